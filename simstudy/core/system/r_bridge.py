"""A user's R function, which one R process for each worker applies to each replicate of a batch.

A message in either direction holds some words and some doubles. It travels in binary on a pipe of
its own, so nothing is rounded, and nothing that R prints can disturb it. bridge.R is the other end.
"""

import inspect
import os
import re
import shutil
import subprocess
import tempfile
import threading
import weakref
from itertools import chain, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array
from .errors import PluginError, RError

# The shell waits for the end of its input, which comes however this process ends. It then kills R
# and all that R has started. If R ends first, so does the shell.
_WATCHED = """export TMPDIR="$(mktemp -d)"; end() { rm -rf "$TMPDIR"; kill -9 0; }
{ "$@" </dev/null; end; } & read line; end"""
_SOURCED = re.compile(rb"""["']([^"'\n]+\.[rR])["']""")
_local = threading.local()


class Outcome(NamedTuple):
    """What a function did with one replicate."""

    value: Any = None
    error: str = ""
    place: str = ""  # of the error
    warning: str = ""


def r_sources(script: Path) -> dict[str, bytes]:
    """The texts of a script and of the R files that it names, directly or not, by those names."""
    texts, pending = {}, [script.name]
    for name in pending:  # which grows
        if name not in texts and os.path.isfile(script.parent / name):
            texts[name] = (script.parent / name).read_bytes().removeprefix(b"\xef\xbb\xbf")
            pending += map(os.fsdecode, _SOURCED.findall(texts[name]))
    return texts


class _Process:
    def __init__(self) -> None:
        if not (program := shutil.which("Rscript")):
            raise PluginError(
                "an R function needs R, and Rscript is not on the PATH. Install R, as with `apt "
                "install r-base-core`, `conda install r-base` or a cluster's `module load R`."
            )
        (their_input, ours_out), (ours_in, their_output) = os.pipe(), os.pipe()
        self._log = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        self._requests, self._replies = os.fdopen(ours_out, "wb", 0), os.fdopen(ours_in, "rb")
        theirs = their_input, their_output
        command = ["sh", "-c", _WATCHED, "sh", program, str(Path(__file__).with_name("bridge.R"))]
        options: Any = {"stdout": self._log, "stderr": self._log, "start_new_session": True}
        shell = subprocess.Popen(
            [*command, *map(str, theirs)], stdin=subprocess.PIPE, pass_fds=theirs, **options
        )
        for end in theirs:
            os.close(end)
        self.loaded: dict[str, list[str]] = {}  # by the function's id: the reply to its loading
        self.end = weakref.finalize(self, _end, shell, self._log, self._requests, self._replies)

    def exchange(self, words: list[Any], numbers: Any = ()) -> tuple[list[str], Array]:
        """R's reply. Whatever interrupts this ends R, which would otherwise be out of step."""
        texts, doubles = [*map(os.fsencode, words)], np.asarray(numbers, float).ravel()
        head = np.array([len(texts), len(doubles), *map(len, texts)], np.int32)
        try:
            self._log.truncate(0)
            with open(self._requests.fileno(), "wb", closefd=False) as pipe:
                pipe.write(b"".join([head.tobytes(), *texts, doubles.tobytes()]))
            count, length = self._read(2, np.int32)
            ends = np.cumsum([0, *self._read(count, np.int32)])
            text, found = self._read(ends[-1], np.uint8).tobytes(), self._read(length, float)
        except BaseException as error:
            self._log.seek(0)
            last = " ".join(self._log.read()[-600:].decode(errors="replace").split())
            self.end()
            if isinstance(error, OSError):
                raise RError(f"R died. Finished work is kept. {last}") from None
            raise
        reply = [text[a:b].decode(errors="replace") for a, b in pairwise(ends)]
        if reply[0] == "fatal":
            mend = ". Install it in R, on every node" * ("no package called" in reply[1])
            raise RError(" ".join(reply[1].split()) + mend)
        return reply, found

    def _read(self, count: int, kind: type) -> Any:
        size = int(count) * np.dtype(kind).itemsize
        if len(data := self._replies.read(size)) < size:
            raise BrokenPipeError
        return np.frombuffer(data, kind)


def _end(shell: Any, *files: Any) -> None:
    for file in (shell.stdin, *files):
        file.close()
    shell.wait()


class RFunction:
    """It has the signature and the hypothesis of the function in R."""

    one_at_a_time = True

    def __init__(self, digest: str, name: str, folder: str, texts: dict[str, bytes]) -> None:
        self._id = f"{digest} {folder} {name}"
        self._loading = ["load", self._id, name, folder, *chain(*texts.items())]
        hypothesis, *formals = self._process().loaded[self._id]
        self.hypothesis = hypothesis or None
        defaults = {"": inspect.Parameter.empty, "NULL": None}
        self.parameters = [
            _Formal(name, defaults.get(default, default))
            for name, default in zip(formals[::2], formals[1::2], strict=True)
            if name != "..."
        ]

    def _process(self) -> _Process:
        """This thread's R, with the script loaded."""
        if not (hasattr(_local, "r") and _local.r.end.alive):
            _local.r = _Process()
        if self._id not in _local.r.loaded:
            _local.r.loaded[self._id] = _local.r.exchange(self._loading)[0]
        return _local.r

    def __call__(self, seeds: list[int], arguments: dict[str, Any]) -> list[Outcome]:
        """One outcome for each seed. An argument is a word, or has a first axis of replicates."""
        words, columns = ["apply", self._id], [np.array(seeds)[:, None]]
        for name, x in arguments.items():
            shape = "" if isinstance(x, str) else " ".join(map(str, x.shape[1:] or [1]))
            words += [name, "" if shape else x, shape]
            columns += [x.reshape(len(seeds), -1)] if shape else []
        reply, numbers = self._process().exchange(words, np.hstack(columns))
        values = iter(numbers.tolist())
        return [
            Outcome(_rebuilt(reply[k + 3], values), *reply[k : k + 3])
            for k in range(1, len(reply), 4)
        ]


class _Formal(NamedTuple):
    """Like an `inspect.Parameter`, which would refuse R's names with a dot."""

    name: str
    default: Any


def _rebuilt(keys: str, values: Any) -> Any:
    """An R value as Python would have it, from a line `target<tab>field` for each number."""
    if "\t" not in keys:
        return f"an R {keys}" if keys else None
    found: dict[str, list[tuple[str, float]]] = {}
    for target, _, field in (line.partition("\t") for line in keys.split("\n")):
        found.setdefault(target, []).append((field.partition(".")[0], next(values)))
    return {
        target: x[0][1] if len(x) == 1 else dict(x) if len(dict(x)) == len(x) else [v for _, v in x]
        for target, x in found.items()
    }
