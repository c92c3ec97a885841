"""A local worker's first steps. This file imports little, so that workers can start early."""

import contextlib
import importlib
import os
import pickle
import signal
import sys
import threading
import time
from typing import Any

from ..system.garbage import collect_less, collect_nothing


def start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and exit if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_less()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":  # on Windows a launcher can stand between parent and worker
        threading.Thread(target=watch, daemon=True).start()


def serve(parent: int, module: str) -> None:
    """Import the module, then do the pickled jobs on standard input and answer on standard output.

    The first fault ends this process in silence. The parent then does the job itself, and reports
    any error as its own. The jobs must be few, as their garbage is not collected.
    """
    start_worker(parent)
    collect_nothing()
    with contextlib.suppress(Exception), open(os.dup(1), "wb") as answers:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # a stray print would garble an answer
        importlib.import_module(module)
        while True:
            job = pickle.load(sys.stdin.buffer)
            answers.write(pickle.dumps(job()))
            answers.flush()


def call(module: str, function: str, *arguments: Any) -> Any:
    """Call a function by name, so that whoever hands out the job need not import its module."""
    return getattr(importlib.import_module(module), function)(*arguments)
