"""Checking a user's function, on a few replicates, for slips that give a confident wrong table."""

from typing import Any

import numpy as np

from ...core.system.arrays import Array
from ...core.system.errors import PluginError
from ...studies.container import Studies
from .arguments import CONFIDENCE, EMPTY, Arguments, further, is_for_one, parameters
from .functions import UserMethod

_LEAST_ROWS, _COPIES = 8, 32
# How far a result may move with the other rows, as a share of its scale. A search that goes on
# until all rows have converged moves it a little, and a slip a lot.
_WARNED, _STOPPED = 1e-4, 0.05
_ROUNDING, _NUDGE = 1e-7, 1e-4  # relative
SWAPPED = (
    "returned estimates that are never above their lower limits. Give (estimates, low, high), in "
    "that order."
)
_NAMES_OF = {
    "variances": ("variances", "variance", "vi", "var", "vars", "v"),
    "weights": ("weights", "weight", "wi", "w"),
    "standard errors": ("se", "sei", "ses", "standard_errors"),
}


def misnamed_argument(method: UserMethod) -> str | None:
    """A warning if the second argument is named after something that it does not get."""
    function = method.plugin.load()
    for p in [] if is_for_one(function) else parameters(function)[1:2]:
        for meaning, names in _NAMES_OF.items():
            if p.name.lower() in names and meaning != method.second:
                return (
                    f"The {method.kind} '{method.name}' calls its second argument '{p.name}', but "
                    f"it gets the {method.second} there, and not the {meaning}. Rename it, and "
                    "convert them if it needs the others."
                )
    return None


def kept_confidence(method: UserMethod, confidence: float) -> str | None:
    """A warning if a function for batches keeps a default `confidence` that is not the config's."""
    function = method.plugin.load()
    for p in [] if is_for_one(function) else further(function):
        if p.name == CONFIDENCE and p.default not in (EMPTY, confidence):
            return (
                f"The {method.kind} '{method.name}' keeps its default confidence={p.default}, but "
                f"the config has {confidence}. Remove the default, and it gets the config's."
            )
    return None


def check(method: UserMethod, studies: Studies) -> str | None:
    """Raise an error that names a slip. Returns a warning if there is a slight one."""
    if studies.count < _LEAST_ROWS or method.fields:
        return None
    arguments, every = method.arguments(studies), np.arange(studies.count)
    some = every[1::4]
    whole = method.results(studies)
    for fields in whole.values():
        if "low" in fields and _is_below(fields["estimate"], fields["low"]):
            raise PluginError(f"{method} {SWAPPED}")
    together = np.array([x for fields in whole.values() for x in fields.values()])
    scales = _scales(whole, studies)

    def shift_in(again: Array) -> float:
        with np.errstate(all="ignore"):
            moved = np.abs(again - together[:, some]) / scales
        is_same = np.isclose(again, together[:, some], rtol=_ROUNDING, atol=0, equal_nan=True)
        return float(np.nan_to_num(np.where(is_same, 0.0, moved), nan=np.inf).max())

    shift = shift_in(_results(method, arguments, some, whole))
    if shift <= _WARNED or _is_random(method, arguments, some, whole):
        return None
    effects, *others = arguments.positional
    nudged = arguments._replace(positional=(effects * (1 + _NUDGE), *others))
    if shift_in(_results(method, nudged, every, whole)[:, some]) > _STOPPED:
        return None  # it draws random numbers, with a seed from the data
    if shift > _STOPPED:
        raise PluginError(
            f"{method} gives a replicate another result when the other replicates change. Each row "
            "is a meta-analysis of its own: look for a sum, mean or std without axis=1, or len(x) "
            "in place of x.shape[1]."
        )
    return (
        f"The results of {method} change a little with the other replicates, so they depend on how "
        "the run is split. Look for a sum or mean without axis=1. If it searches for a root, stop "
        "each row when that row has converged."
    )


def _is_below(estimate: Array, low: Array) -> bool:
    return not (estimate > low).any() and (estimate < low).sum() >= _LEAST_ROWS / 2


def _results(method: UserMethod, arguments: Arguments, rows: Any, like: dict[str, Any]) -> Array:
    """The fields that `like` has, for these rows: an array of shape (fields, rows)."""
    found = {k: x._asdict() for k, x in method.call(arguments.of_rows(rows)).items()}
    lacking = np.full(len(rows), np.nan)
    values = (found.get(target, {}).get(name) for target in like for name in like[target])
    return np.array([lacking if x is None else x for x in values])


def _scales(results: dict[str, Any], studies: Studies) -> Array:
    """A column with each field's SD over the replicates, or if that is small, its usual size."""
    variance = float(np.median(studies.copy_of("variances")))
    least = {"tau2": variance, "delta": _ROUNDING, "prediction": _ROUNDING}
    spreads = (
        max(np.ma.filled(np.ma.masked_invalid(x).std(), 0.0), least.get(target, 0.01))
        for target, fields in results.items()
        for x in fields.values()
    )
    return np.array([*spreads])[:, None]


def _is_random(method: UserMethod, arguments: Arguments, rows: Any, like: Any) -> bool:
    """Whether it gives two results for copies of one replicate, in one call or in two."""
    for row in rows:
        copies = np.full(_COPIES, row)
        both = np.hstack([_results(method, arguments, copies, like) for _ in range(2)])
        if not np.allclose(both, both[:, :1], rtol=_ROUNDING, atol=0, equal_nan=True):
            return True
    return False
