"""Turning SIGTERM and Ctrl-C into one exception, so that finished work is saved on the way out."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class _Handler:
    def __init__(self) -> None:
        self._received = 0

    def __call__(self, _number: int, _frame: Any) -> None:
        self._received += 1
        if self._received == 1:
            self.check()

    def check(self) -> None:
        if self._received:
            raise KeyboardInterrupt


@contextlib.contextmanager
def stoppable() -> Iterator[Callable[[], None]]:
    """The first signal raises KeyboardInterrupt; later ones leave the saving to finish.

    Python drops an exception that is raised inside a destructor or a C callback, so the loop
    should also call the yielded function, which raises it again. Blocks can be nested.
    """
    if threading.current_thread() is not threading.main_thread():
        yield lambda: None
        return
    outer = (x for x in map(signal.getsignal, _SIGNALS) if isinstance(x, _Handler))
    handler = next(outer, _Handler())
    with contextlib.ExitStack() as stack:
        for number in _SIGNALS:
            if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                stack.callback(signal.signal, number, signal.signal(number, handler))
        yield handler.check
