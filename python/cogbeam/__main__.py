"""`python3 -m gnuradio.cogbeam` is the `cogbeam` command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
