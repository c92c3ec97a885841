"""A local worker's first steps. This file imports little, so that workers can start early."""

import importlib
import os
import signal
import threading
import time
from typing import Any

from ..system.garbage import collect_less


def start_worker(parent: int, module: str | None = None) -> None:
    """Leave Ctrl-C to the parent, exit if it is killed, and import what later jobs need."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_less()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":  # on Windows a launcher can stand between parent and worker
        threading.Thread(target=watch, daemon=True).start()
    if module:
        importlib.import_module(module)


def call(module: str, function: str, *arguments: Any) -> Any:
    """Call a function by name, so that whoever hands out the job need not import its module."""
    return getattr(importlib.import_module(module), function)(*arguments)
