"""The errors and warnings of a user's function of one meta-analysis: counted, and put in words."""

from collections import Counter

from ..core.system.errors import counted
from ..methods.method import Method
from ..methods.users.functions import UserMethod
from ..studies.container import Studies
from .tally import Tally

_MOST_SHOWN = 3


def messages_of(method: Method, studies: Studies, first: int) -> Tally:
    """A count for each message, and as its constant, the first replicate that gave it."""
    found = method.messages(studies) if isinstance(method, UserMethod) else []
    firsts = {message: float(first + row) for row, message in reversed(found)}
    return Tally(0, dict(Counter(message for _, message in found)), {}, firsts)


def in_words(tally: Tally, kind: str) -> str | None:
    """The commonest messages of a kind, FAILED or WARNED, each with a replicate to replay."""
    every = sorted((-n, name) for name, n in tally.counts.items() if name.startswith(kind))
    shown = [
        f'"{name.removeprefix(kind)}" in {counted(-n, "replicate")} (the first is number '
        f"{tally.constants[name]:.0f})"
        for n, name in every[:_MOST_SHOWN]
    ]
    if rest := -sum(n for n, _ in every[_MOST_SHOWN:]):
        shown.append(f"other messages in {rest:,}")
    return f"it {kind}{', '.join(shown)}" if shown else None
