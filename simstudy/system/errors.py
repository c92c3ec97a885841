"""The errors whose messages are written for users, and helpers to word them."""

import difflib
from collections.abc import Iterable


class SimstudyError(Exception):
    """A failure with a message fit to print as it is. The command exits with status 1."""


class InputError(SimstudyError, ValueError):
    """A config, data file or argument that the user has to mend. The command exits with 2."""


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
