"""Reading what users saved, and writing so that a crash leaves the old file or the new one."""

import codecs
import contextlib
import os
import uuid
from pathlib import Path
from typing import BinaryIO

from .errors import InputError, SimstudyError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_limited(source: Path | BinaryIO, name: str, megabytes: int) -> bytes:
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
        text, guessed = data.decode("cp1252", errors="replace"), True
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


def write_atomic(path: Path, data: bytes | str) -> None:
    data = data.encode() if isinstance(data, str) else data
    target = Path(os.path.realpath(path))  # a link stays a link
    scratch = target.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
            path.write_bytes(data)
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        with scratch.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, target)
    except OSError as error:
        raise SimstudyError(
            f"Cannot write {path}: {error.strerror}. Files written earlier are intact. "
            "Free some space or choose a folder you can write to, then run the command again."
        ) from None
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()
