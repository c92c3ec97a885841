"""Standard output, the log and progress, in any encoding, and even if the log is unwritable."""

import contextlib
import os
import sys
import time
from collections.abc import Iterator
from typing import Any, TextIO

_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} so far, {remaining} left"
_LOG_EVERY = 30  # seconds


def prepare_streams() -> None:
    """Files and pipes get UTF-8. A terminal keeps its own encoding, with escapes for the rest."""
    if sys.stdout is None:
        sys.stdout = _in_place_of_closed(1)
    if sys.stderr is None:
        sys.stderr = _in_place_of_closed(2)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            if stream.isatty() and stream.encoding.lower() not in ("ascii", "utf-8"):
                stream.reconfigure(errors="backslashreplace")
            else:  # a path that the locale could not decode goes out as the bytes that came in
                stream.reconfigure(encoding="utf-8", errors="surrogateescape")


def _in_place_of_closed(number: int) -> TextIO:
    """A stream to nowhere, or the next file to be opened would take the closed stream's number."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), number)
    os.set_inheritable(number, True)
    return os.fdopen(number, "w")


def readable(text: str) -> str:
    """An argument or a path as proper text. Bytes that the locale left undecoded are UTF-8."""
    return text.encode(errors="surrogateescape").decode(errors="replace")


def native(path: str) -> str:
    """A path from a UTF-8 file, in the form that the file system takes in this locale."""
    try:
        os.fsencode(path)
    except UnicodeEncodeError:
        return os.fsdecode(path.encode())
    return path


def say(message: str) -> None:
    """Write a line to the log. If that fails, the work matters more, and the log is dropped."""
    if sys.stderr:
        try:
            print(message, file=sys.stderr, flush=True)
        except OSError:
            discard(sys.stderr)


def discard(stream: Any) -> None:
    """Send a failed stream nowhere, as Python would try it again on the way out."""
    with contextlib.suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@contextlib.contextmanager
def log_silenced() -> Iterator[None]:
    """For a compiled library that writes to the log what it also raises."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
            log = os.dup(2)
            stack.callback(os.close, log)
            stack.callback(os.dup2, log, 2)
            os.dup2(nowhere.fileno(), 2)
        yield


class Progress:
    """Counts work in any unit. Without a label it shows nothing."""

    def __init__(self, label: str | None, total: float) -> None:
        self._label = label
        self._total = max(total, 1e-9)
        self._done = 0.0
        self._began = time.monotonic()
        self._logged = self._began - _LOG_EVERY + 2
        self._bar = None
        if label and sys.stderr and sys.stderr.isatty():
            from tqdm import tqdm

            self._bar = tqdm(total=self._total, desc=label, bar_format=_FORMAT, smoothing=0.05)

    def advance(self, work: float) -> None:
        self._done = min(self._done + work, self._total)
        if self._bar:
            self._bar.update(min(work, self._total * (1 - 1e-9) - self._bar.n))
        elif self._label and time.monotonic() - self._logged > _LOG_EVERY:
            self._log()

    def close(self) -> None:
        if self._bar:
            self._bar.close()
        elif self._label and self._done:
            self._log()

    def _log(self) -> None:
        from tqdm import tqdm

        self._logged = time.monotonic()
        elapsed = self._logged - self._began
        style = {"prefix": self._label, "bar_format": _FORMAT.replace("|{bar}|", ",")}
        say(tqdm.format_meter(self._done, self._total, elapsed, **style))
