"""Every setting of the transmitter, declared once.

To add one, give `Settings` a field in transmitter.py, use it in `core`, and run
`./run python tools/generate.py`. It then has its check, its place in each signature, a flag, a key
in scenarios and testbed configs, a GRC parameter and a row in the manual.
"""

from .declaration import Samples, Setting, Stage
from .takers import Section, section, takes
from .transmitter import SETTINGS, Settings

__all__ = ["SETTINGS", "Samples", "Section", "Setting", "Settings", "Stage", "section", "takes"]
