"""Turning SIGTERM and Ctrl-C into one exception, so that finished work is saved on the way out."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any


@contextlib.contextmanager
def stoppable() -> Iterator[Callable[[], None]]:
    """The first signal raises KeyboardInterrupt; later ones leave the saving to finish.

    Python drops an exception that is raised inside a destructor or a C callback, so the loop
    should also call the yielded function, which raises it again.
    """
    received: list[int] = []

    def check() -> None:
        if received:
            raise KeyboardInterrupt

    def handle(number: int, _frame: Any) -> None:
        received.append(number)
        if len(received) == 1:
            check()

    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                    stack.callback(signal.signal, number, signal.signal(number, handle))
        yield check
