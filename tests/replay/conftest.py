import json

import numpy as np
import pytest
from gnuradio.cogbeam.cli import main


class Replayer:
    """Runs `cogbeam replay` in this process, which saves starting Python each time."""

    def __init__(self, capfd):
        self._capfd = capfd

    def text(self, recording, *options, status=0):
        if isinstance(recording, np.ndarray):
            np.save("heard.npy", recording.astype("c8"))
            recording = "heard.npy"
        found = main(["replay", str(recording), *map(str, options)])
        out, err = self._capfd.readouterr()
        assert found == status, out + err
        return err if status else out

    def __call__(self, recording, *options):
        """The JSON document, with what `--transmit` saved as "sent"."""
        document = json.loads(self.text(recording, *options, "--transmit", "sent.npy", "--json"))
        return document | {"sent": np.load("sent.npy")}

    def refusal(self, recording, *options):
        message = self.text(recording, *options, status=2)
        assert message.count("\n") == 1
        return message


@pytest.fixture
def replay(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    return Replayer(capfd)
