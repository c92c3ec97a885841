"""The errors whose messages are written for users, and helpers to word them."""

import contextlib
import difflib
import importlib
import traceback
from collections.abc import Iterable, Iterator
from pathlib import Path


class SimstudyError(Exception):
    """A failure with a message fit to print as it is. The command exits with status 1."""


class InputError(SimstudyError, ValueError):
    """A config, data file or argument that the user has to mend. The command exits with 2."""


class PluginError(SimstudyError):
    """A fault in a user's code, whose message already says where."""


class RError(Exception):
    """A fault in R that is of no one replicate."""


@contextlib.contextmanager
def blame(what: str) -> Iterator[None]:
    """Turn a fault in a user's code into one line that says where it happened."""
    try:
        yield
    except PluginError:
        raise
    except (Exception, SystemExit) as error:
        where = f" ({place})" if (place := place_of(error)) else ""
        kind = "" if isinstance(error, RError) else f"{type(error).__name__}: "
        raise PluginError(f"{what} failed: {kind}{str(error)[:700].rstrip('.')}{where}.") from error


def place_of(error: BaseException) -> str:
    """The user's file and line at which an exception arose, if it did in their code."""
    machinery = str(Path(__file__).parents[2]), "<", contextlib.__file__, importlib.__file__
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not frame.filename.startswith(machinery)]
    own = [f for f in theirs if Path(f.filename).parent == Path(theirs[0].filename).parent]
    return f"{own[-1].filename}, line {own[-1].lineno}" if own else ""


@contextlib.contextmanager
def located(place: object) -> Iterator[None]:
    """Open the message of a fault in a user's method with the place where it was met."""
    try:
        yield
    except PluginError as error:
        raise PluginError(f"In {place}, {error}") from error.__cause__


def suggest(word: str, choices: Iterable[str]) -> str:
    """The mend for an unknown word: the nearest choices if any are near, and all of them."""
    by_fold = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(word.casefold(), by_fold, n=3)
    guess = f"Did you mean {' or '.join(repr(by_fold[x]) for x in near)}? " if near else ""
    return f"{guess}Choose from: {listed(by_fold.values(), 50)}."


def listed(items: Iterable[object], most: int = 8) -> str:
    """Items joined by commas, cut short after `most`."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"
