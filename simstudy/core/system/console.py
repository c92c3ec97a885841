"""Standard output and the log, whatever their encoding, and even if the log cannot be written."""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import Any, TextIO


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
