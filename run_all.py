"""Reproduce the paper: the same as `simstudy reproduce`."""

import sys

from simstudy.cli import main

if __name__ == "__main__":
    sys.argv.insert(1, "reproduce")
    sys.exit(main())
