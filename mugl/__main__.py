"""Run the command line as ``python -m mugl``."""

import sys

from mugl._cli import main

if __name__ == "__main__":
    sys.exit(main())
