"""Reading and writing sample files, and replaying them through the transmitter."""

from .opening import open_recording
from .recording import Recording
from .writing import RecordingWriter

__all__ = ["Recording", "RecordingWriter", "open_recording"]
