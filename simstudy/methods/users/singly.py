"""A user's function of one meta-analysis, in Python or R, applied to each replicate in turn."""

import re
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from ...core.system.errors import place_of
from ...core.system.r_bridge import Outcome, RFunction
from ...studies.container import Studies
from ...studies.data import SIZES
from .arguments import Offer, named_arguments

F = TypeVar("F", bound=Callable[..., Any])
Numbers = dict[tuple[str, str], Any]  # by target and field

_NUMBER = re.compile(r"(?<![\w.])-?\d[\d.]*(e[-+]?\d+)?")


def one_at_a_time(function: F) -> F:
    """Mark a test or an estimator that takes one meta-analysis, and not a batch of them.

    Its arguments go by name: `effects`, `variances` and other data of shape (I,), any factor,
    `confidence`, and `rng` for random numbers. A test returns its p-value. An estimator returns a
    dictionary like {"tau2": t, "delta": {"estimate": m, "low": low, "high": high, "se": se}}.
    An exception is a failure of that replicate, which is counted with its message.
    """
    function.one_at_a_time = True  # type: ignore[attr-defined]
    return function


def outcomes_of(function: Any, studies: Studies, offer: Offer, rows: slice) -> list[Outcome]:
    """What the function does with each of these replicates."""
    seeds = [int(x.generate_state(2)[1] >> 1) for x in studies.seeds(offer.method)[rows]]
    named = {}
    for name, x in named_arguments(function, studies, offer).items():
        x = x.astype(int) if name in SIZES and studies.design.has_whole_sizes else x
        if name in offer.factors or not np.ndim(x):
            x = np.broadcast_to(x, (studies.count, 1))[:, 0]
        named[name] = x[rows]
    if isinstance(function, RFunction):
        words = {k: str(x[0]) for k, x in named.items() if x.dtype.kind == "U"}
        flags = {k: str(x[0]).lower() for k, x in named.items() if x.dtype == bool}
        return function(seeds, named | words | flags)
    columns = {name: x.tolist() if x.ndim == 1 else x for name, x in named.items()}
    state = np.random.get_state()
    try:
        each = ({name: x[row] for name, x in columns.items()} for row in range(len(seeds)))
        return [_outcome(function, *pair) for pair in zip(seeds, each, strict=True)]
    finally:
        np.random.set_state(state)


def _outcome(function: Any, seed: int, arguments: dict[str, Any]) -> Outcome:
    np.random.seed(seed)  # for libraries that draw from NumPy's global generator
    try:
        return Outcome(function(**arguments))
    except (ImportError, MemoryError):  # the machine's fault, and not the replicate's
        raise
    except Exception as error:
        return Outcome(None, f"{type(error).__name__}: {error}", place_of(error))


def numbers_in(value: Any, is_test: bool) -> Numbers:
    """One replicate's result, field by field. A ValueError if it has another form."""
    has_one_entry = isinstance(value, Mapping) and len(value) == 1
    if has_one_entry and ((is_test and "statistic" not in value) or "" in value):
        (value,) = value.values()
    if value is None or (isinstance(value, float) and np.isnan(value)):
        return {}
    found = {}
    for target, fields in ({"": {"p": value}} if is_test else dict(value)).items():
        if not isinstance(fields, Mapping):
            names = ("estimate", "low", "high") if np.size(fields) == 3 else ("estimate",)
            fields = dict(zip(names, fields if np.size(fields) == 3 else [fields], strict=True))
        for field, x in fields.items():
            if np.size(x) != 1 or np.asarray(np.nan if x is None else x).dtype.kind not in "fiu":
                raise ValueError
            found[target, field] = np.nan if x is None or np.ma.is_masked(x) else np.ravel(x)[0]
    return found


def message_of(words: str, place: str = "") -> str:
    """A message as it is counted: on one line, and without the numbers that differ each time."""
    plain = _NUMBER.sub("#", " ".join(words.split()))[:200].rstrip(".").replace("; ", ", ")
    return plain + (f" ({place.rpartition('/')[2]})" if place else "")
