"""Runs the command line as ``python -m mimpc``."""

import sys

from mimpc.cli import main

if __name__ == "__main__":
    sys.exit(main())
