"""Which rows of an earlier release's sweep are taken as done. The keys are from version 0.1.0."""

import pytest
from gnuradio.cogbeam import Scenario
from gnuradio.cogbeam.studies.journal import run_key


@pytest.mark.parametrize(
    ("policy", "old_key", "kept"),
    [
        ("guarded", "3f475d4616d0c5ea1a0525f573ed7217", True),
        ("audited", "6a1b6fd5ef7b28b28acf5ebc2d4ad3b5", False),
    ],
)
def test_only_rows_of_the_old_tracker_are_run_again(policy, old_key, kept):
    assert (run_key(Scenario.load(None, {"transmitter.policy": policy})) == old_key) == kept
