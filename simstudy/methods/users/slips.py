"""Checking a user's function, on a few replicates, for slips that give a confident wrong table."""

from typing import Any

import numpy as np

from ...core.system.arrays import Array
from ...core.system.errors import PluginError
from ...studies.container import Studies
from .arguments import Arguments, parameters
from .functions import UserMethod

_LEAST_ROWS, _COPIES = 8, 32
# How far a result may move with the other rows, as a share of its SD over the replicates. A search
# that goes on until all rows have converged moves it a little, and a slip a lot.
_WARNED, _STOPPED = 1e-4, 1e-2
_ROUNDING = 1e-7  # relative
_NAMES_OF = {
    "variances": ("variances", "variance", "vi", "var", "vars", "v"),
    "weights": ("weights", "weight", "wi", "w"),
    "standard errors": ("se", "sei", "ses", "standard_errors"),
}


def misnamed_argument(method: UserMethod) -> str | None:
    """A warning if the second argument is named after something that it does not get."""
    for p in parameters(method.plugin.load())[1:2]:
        for meaning, names in _NAMES_OF.items():
            if p.name.lower() in names and meaning != method.second:
                return (
                    f"The {method.kind} '{method.name}' calls its second argument '{p.name}', but "
                    f"it gets the {method.second} there, and not the {meaning}. Rename it, and "
                    "convert them if it needs the others."
                )
    return None


def check(method: UserMethod, studies: Studies) -> str | None:
    """Raise an error that names a slip. Returns a warning if there is a slight one."""
    if studies.count < _LEAST_ROWS:
        return None
    arguments, some = method.arguments(studies), np.arange(1, studies.count, 4)
    whole = method.results(studies)
    for fields in whole.values():
        if "low" in fields and _is_below(fields["estimate"], fields["low"]):
            raise PluginError(
                f"{method} returned estimates that are never above their lower limits. Give "
                "(estimates, low, high), in that order."
            )
    together = np.array([x for fields in whole.values() for x in fields.values()])
    shift = _shift(together, some, _results(method, arguments, some, whole))
    if shift <= _WARNED or _is_random(method, arguments, some, whole):
        return None
    if shift > _STOPPED:
        raise PluginError(
            f"{method} gives a replicate another result when the other replicates change. Each row "
            "is a meta-analysis of its own: look for a sum, mean or std without axis=1, or len(x) "
            "in place of x.shape[1]."
        )
    return (
        f"The results of {method} change a little with the other replicates, so they depend on how "
        "the run is split. If it searches for a root, stop each row when that row has converged."
    )


def _is_below(estimate: Array, low: Array) -> bool:
    return not (estimate > low).any() and (estimate < low).sum() >= _LEAST_ROWS / 2


def _results(method: UserMethod, arguments: Arguments, rows: Any, like: dict[str, Any]) -> Array:
    """The fields that `like` has, for these rows: an array of shape (fields, rows)."""
    found = {k: x._asdict() for k, x in method.call(arguments.of_rows(rows)).items()}
    lacking = np.full(len(rows), np.nan)
    values = (found.get(target, {}).get(name) for target in like for name in like[target])
    return np.array([lacking if x is None else x for x in values])


def _shift(together: Array, rows: Any, again: Array) -> float:
    """The most that any result of these rows has moved, as a share of that field's SD."""
    before = together[:, rows]
    with np.errstate(all="ignore"):
        spread = np.ma.masked_invalid(together).std(axis=1, keepdims=True).filled(0.0)
        moved = np.abs(again - before) / np.maximum(spread, _ROUNDING)
    is_same = np.isclose(again, before, rtol=_ROUNDING, atol=0, equal_nan=True)
    return float(np.nan_to_num(np.where(is_same, 0.0, moved), nan=np.inf).max())


def _is_random(method: UserMethod, arguments: Arguments, rows: Any, like: Any) -> bool:
    """Whether it gives two results for copies of one replicate, in one call or in two."""
    for row in rows:
        copies = np.full(_COPIES, row)
        both = np.hstack([_results(method, arguments, copies, like) for _ in range(2)])
        if not np.allclose(both, both[:, :1], rtol=_ROUNDING, atol=0, equal_nan=True):
            return True
    return False
