"""Reading what users saved, and writing files whole, whatever crashes or runs meanwhile."""

import codecs
import contextlib
import errno
import os
import stat
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO, TypeVar

from .console import readable
from .errors import InputError, SimstudyError

T = TypeVar("T")

_PAUSES = (0.01, 0.03, 0.1, 0.3, 0.6, 1.0)  # seconds
_MOST_LINKS = 40
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_PATIENCE = 120  # seconds
_HELD = (errno.EWOULDBLOCK, errno.EACCES)


def read_limited(source: Path | BinaryIO, name: str, megabytes: int) -> bytes:
    """The contents of a file or a stream, unless they are larger than the limit."""
    limit = megabytes * 2**20
    try:
        with source.open("rb") if isinstance(source, Path) else contextlib.nullcontext(source) as f:
            data = f.read(limit + 1)
    except OSError as error:
        raise InputError(f"{name}: cannot read it: {error.strerror}. Check the path.") from None
    if len(data) > limit:
        raise InputError(f"{name}: larger than the limit of {megabytes} MB. Is it the right file?")
    return data


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, bool]:
    """The text with plain newlines, and whether its code page had to be guessed."""
    encoding = encoding or _marked_encoding(data)
    guessed = False
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"Unknown encoding '{encoding}'. Try utf-8, cp1252 or cp1250.") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"{name}: not {encoding} text ({error}). Save it as UTF-8.") from None
        text = data.decode("cp1252", errors="replace")
        guessed = True
    if "\0" in text:
        raise InputError(f"{name}: holds binary data, not text. Is it the right file?")
    # A byte-order mark can be doubled, and DOS tools end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), guessed


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) / 4:
            return encoding
    return None


def patiently(action: Callable[[], T]) -> T:
    """Do something to a file that another process may be replacing or reading just now.

    NFS then reports a stale handle, and Windows a lack of permission. Both pass.
    """
    for pause in _PAUSES:
        try:
            return action()
        except OSError as error:
            if error.errno not in (errno.ESTALE, errno.EACCES, errno.EBUSY):
                raise
        time.sleep(pause)
    return action()


def unreadable(path: Path, error: BaseException) -> SimstudyError:
    """The error for a file that could not be read, and that may well be sound."""
    why = "out of memory" if isinstance(error, MemoryError) else getattr(error, "strerror", None)
    return SimstudyError(f"Cannot read {path}: {why or error}. Nothing is lost, so try again.")


def descriptor_of(path: Path) -> int | None:
    """The number of our own open file that a path like /dev/stdout stands for, if it does."""
    for _ in range(_MOST_LINKS):
        folder = os.path.realpath(path.parent)
        if folder in ("/dev/fd", f"/proc/{os.getpid()}/fd") and path.name.isdigit():
            return int(path.name)
        if not os.path.islink(path):
            break
        path = Path(folder, os.readlink(path))
    return None


def write_atomic(path: Path, data: bytes | str) -> None:
    """Write a whole file. One that exists keeps its permissions, and a link stays a link."""
    data = readable(data).encode() if isinstance(data, str) else data
    with _failure_reported(path):
        if (descriptor := descriptor_of(path)) is not None:  # at its own position, as after >>
            with open(descriptor, "wb", closefd=False) as stream:
                stream.write(data)
        elif os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device
            path.write_bytes(data)
        else:
            with _replacing(Path(os.path.realpath(path))) as file:
                file.write(data)


@contextlib.contextmanager
def writing_atomic(path: Path) -> Iterator[BinaryIO]:
    """The same for an ordinary file that is too large to hold in memory."""
    with _failure_reported(path), _replacing(Path(os.path.realpath(path))) as file:
        yield file


@contextlib.contextmanager
def _failure_reported(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SimstudyError(
            f"Cannot write {path}: {error.strerror}. Files written earlier are intact. "
            "Free some space or choose a folder you can write to, then run the command again."
        ) from None


@contextlib.contextmanager
def _replacing(target: Path) -> Iterator[BinaryIO]:
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        with scratch.open("wb") as file:
            with contextlib.suppress(OSError):  # there may be no target, or no permissions here
                old = target.stat()
                scratch.chmod(stat.S_IMODE(old.st_mode))
                if hasattr(os, "chown"):
                    os.chown(scratch, -1, old.st_gid)
            yield file
            file.flush()
            os.fsync(file.fileno())
            written = os.fstat(file.fileno())
        try:
            patiently(lambda: os.replace(scratch, target))
        except OSError:  # on NFS, a rename that was sent twice is done, and yet reports a failure
            if scratch.exists() or not _is_file(target, written):
                raise
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def _is_file(path: Path, status: os.stat_result) -> bool:
    """Whether the path leads to the file that had this status."""
    return path.exists() and os.path.samestat(path.stat(), status)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold the lock, or go on without it where the file system cannot give one.

    Some cluster file systems have no locks. A marker file is no substitute, as it outlives a killed
    job. Callers write atomically, so a lock saves repeated work and orders writers, but no stored
    result depends on it.
    """
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
            stack.callback(os.close, descriptor)  # which releases the lock
            deadline = time.monotonic() + _PATIENCE
            while not _acquire(descriptor) and time.monotonic() < deadline:
                time.sleep(0.02)
        yield


def _acquire(descriptor: int) -> bool:
    """False if another process holds the lock. An OSError if there are no locks here."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in _HELD:
            return False
        raise
    return True
