"""A user's R function, which an R process beside each worker applies to each replicate of a batch.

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
from collections.abc import Iterable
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


def r_sources(script: Path, others: Iterable[str] = ()) -> dict[str, bytes]:
    """The texts by path of a script, of these others, and of the R files that they name."""
    texts, pending = {}, [script.name, *others]
    for name in pending:  # which grows
        if (path := os.path.realpath(script.parent / name)) not in texts and os.path.isfile(path):
            texts[path] = Path(path).read_bytes().removeprefix(b"\xef\xbb\xbf")
            pending += map(os.fsdecode, _SOURCED.findall(texts[path]))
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
        command += map(str, theirs)
        shell = subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=theirs, **options)
        for end in theirs:
            os.close(end)
        self.occasion = ""  # on which its script was loaded,
        self.files: list[str] = []  # and the files that this sourced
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
                said = f" ({last})" if last else ""
                raise RError(f"R died{said}. Finished work is kept") from None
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

    def __init__(self, name: str, folder: str, texts: dict[str, bytes], occasion: str) -> None:
        """The script is loaded anew for each `occasion`, as the data that it reads can change."""
        self._name, self._folder, self._texts, self._occasion = name, folder, texts, occasion
        self.files = self._process().files
        hypothesis, *formals = self._process().exchange(["describe", name])[0]
        self.hypothesis = hypothesis or None
        defaults = {"": inspect.Parameter.empty, "NULL": None}
        self.parameters = [
            _Formal(name, defaults.get(default, default))
            for name, default in zip(formals[::2], formals[1::2], strict=True)
            if name != "..."
        ]

    def _process(self) -> _Process:
        """This thread's R for the script. Each script has its own, so none can disturb another."""
        every, script = vars(_local), next(iter(self._texts))
        if script not in every or not every[script].end.alive:
            for other in [x for x in every if every[x].occasion != self._occasion]:
                every.pop(other).end()
            every[script] = _Process()
        if (process := every[script]).occasion != self._occasion:
            loading = ["load", self._folder, *chain(*self._texts.items())]
            process.files, process.occasion = process.exchange(loading)[0][1:], self._occasion
        return process

    def __call__(self, seeds: list[int], arguments: dict[str, Any]) -> list[Outcome]:
        """One outcome for each seed. An argument is a word, or has a first axis of replicates."""
        words, columns = ["apply", self._name], [np.array(seeds)[:, None]]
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
    return {target: _fields(pairs) for target, pairs in found.items()}


def _fields(pairs: list[tuple[str, float]]) -> Any:
    """A name that is none of ours is one that R has carried along, like that of a coefficient."""
    if dict(pairs).keys() & {"estimate", "low", "high", "se", "df"}:
        return dict(pairs) if len(dict(pairs)) == len(pairs) else pairs
    return [x for _, x in pairs] if pairs[1:] else pairs[0][1]


def r_function(script: Path, name: str, occasion: str) -> tuple[Any, ...]:
    """The arguments of its `RFunction`. The script is run, to learn which files it sources."""
    folder = os.path.realpath(script.parent)
    files = RFunction(name, folder, r_sources(script), occasion).files
    return name, folder, r_sources(script, files), occasion
