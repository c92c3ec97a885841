"""Reproduce the paper: the same as `simstudy reproduce`."""

import sys

from simstudy.cli import main

if __name__ == "__main__":
    sys.exit(main(["reproduce", *sys.argv[1:]]))
