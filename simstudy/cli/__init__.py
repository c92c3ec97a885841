"""The command line. Nothing heavy is imported until a command runs."""

import atexit
import gc
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from ..core.system.console import discard, prepare_streams, readable, say
from ..core.system.errors import InputError, SimstudyError
from .parser import build_parser

_THREAD_POOLS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_FOR_THE_SYSTEM = ("file", "directive", "setup", "style")  # arguments that keep their bytes


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    arguments = build_parser().parse_args(argv)
    for name in _THREAD_POOLS:  # parallel work is by process; these would ignore Slurm's share
        os.environ.setdefault(name, "1")
    atexit.register(gc.freeze)  # to look for garbage on the way out takes half a second
    prepare_streams()
    _decode_words(arguments)
    try:
        from . import commands

        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            for kind in (DeprecationWarning, PendingDeprecationWarning):  # some are both kinds
                warnings.simplefilter("ignore", kind)
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            status = getattr(commands, arguments.command)(arguments) or 0
            sys.stdout.flush()
            return status
    except SimstudyError as error:
        say(f"error: {error}")
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        resumes = arguments.command in ("run", "reproduce")
        kept = " Finished work is kept: to resume, run the same command again." if resumes else ""
        say(f"Stopped.{kept}")
    except MemoryError:
        say("error: out of memory. Try again with fewer jobs or more memory.")
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            say(f"error: {error}")
        discard(sys.stdout)  # it may be what failed
    return 1


def _decode_words(arguments: Namespace) -> None:
    """Mend the arguments that are compared with text or shown, if the locale garbled them."""

    def decoded(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return type(value)(map(decoded, value))
        return readable(value) if isinstance(value, str) else value

    for name, value in vars(arguments).items():
        if name not in _FOR_THE_SYSTEM:
            setattr(arguments, name, decoded(value))
