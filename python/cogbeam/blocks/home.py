"""Lets flowgraphs run where the home folder cannot be written, as in a container or a batch job."""

import os
import tempfile

from ..files import read_only_settings_folder

_VARIABLES = ("HOME", "GR_PREFS_PATH", "XDG_CONFIG_HOME")


def stand_in_for_home() -> None:
    """GNU Radio saves which kind of buffer works when it makes its first, and fails if it cannot.

    So that first buffer is made here, while a temporary folder is the home.
    """
    if not read_only_settings_folder():
        return
    from gnuradio import blocks, gr

    before = {name: os.environ[name] for name in _VARIABLES if name in os.environ}
    with tempfile.TemporaryDirectory() as folder:
        os.environ.update(dict.fromkeys(_VARIABLES, folder))
        try:
            flowgraph = gr.top_block()
            flowgraph.connect(blocks.vector_source_b([0]), blocks.null_sink(1))
            flowgraph.run()
        finally:
            for name in _VARIABLES:
                del os.environ[name]
            os.environ.update(before)
