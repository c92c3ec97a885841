import os
import sys

# `python -m` puts the current folder first, where a user's random.py would hide Python's own.
if sys.path[:1] == [os.getcwd()] and not os.path.isdir("simstudy"):
    sys.path.append(sys.path.pop(0))

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
