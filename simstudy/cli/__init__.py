"""The command line. Nothing heavy is imported until a command runs."""

import os
import sys
import warnings
from collections.abc import Sequence

from ..system.errors import InputError, SimstudyError
from ..system.garbage import collect_less
from .parser import build_parser

_THREAD_POOLS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    for name in _THREAD_POOLS:  # parallel work is by process; these would ignore Slurm's share
        os.environ.setdefault(name, "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    if argv is None:  # the process is ours, not that of a program which called us
        collect_less()
    from . import commands

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            status = getattr(commands, arguments.command)(arguments) or 0
            sys.stdout.flush()
            return status
    except SimstudyError as error:
        _say(f"error: {error}")
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        resumes = arguments.command in ("run", "reproduce")
        _say(
            "Stopped." + resumes * " Finished work is kept: to resume, run the same command again."
        )
    except MemoryError:
        _say("error: out of memory. Try again with fewer jobs or more memory.")
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            _say(f"error: {error}")
        # Standard output may be what failed, and Python would try it again on the way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 1


def _say(message: str) -> None:
    print(message, file=sys.stderr)
