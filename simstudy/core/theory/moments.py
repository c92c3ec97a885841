"""`q_moments`: the checked, public way to the moments of Q."""

import math
import reprlib
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ..system.errors import InputError, suggest
from .effects import StudySizes
from .exact import exact_moments
from .expansion import ORDER_FOR_MEAN, ORDER_FOR_SECOND, expanded_moments, missing_moment
from .limits import MAX_DELTA, MAX_I, MAX_N, MAX_TAU2, MIN_N, Arms

_METHODS = ("published", "derived", "exact")


@dataclass(frozen=True)
class Moments:
    """E[Q], E[Q²] and E[Q³]. The expansions have no third, and give NaN for it.

    Another that does not exist is NaN too, and `reason` says why.
    """

    mean: float
    second: float
    reason: str | None = None
    third: float = math.nan

    @property
    def variance(self) -> float:
        return self.second - self.mean**2


def q_moments(
    n_t: ArrayLike, n_c: ArrayLike, delta: float, method: str = "published", *, tau2: float = 0.0
) -> Moments:
    """The moments of Q for standardized mean differences with true effects N(`delta`, `tau2`).

    `n_t` and `n_c` hold one arm size per study. `method` is "published" (the paper's expansion as
    printed), "derived" (the expansion without its slips) or "exact" (quadrature, and the only one
    that allows tau2 > 0). The result has `.mean`, `.second`, `.variance` and `.third`.
    """
    if method not in _METHODS:
        raise InputError(f"Unknown method {method!r}. {suggest(str(method), _METHODS)}")
    ranges = ("delta", delta, -MAX_DELTA, MAX_DELTA), ("tau2", tau2, 0, MAX_TAU2)
    for name, value, low, high in ranges:
        if not (isinstance(value, Real) and low <= float(value) <= high):
            shown = reprlib.repr(value)
            raise InputError(f"{name} is {shown}. Give one number from {low} to {high:,}.")
    studies = StudySizes.of(_arms(n_t, n_c))
    if method == "exact":
        mean, second, third = exact_moments(studies, float(delta), float(tau2), order=3)
        return Moments(mean, second, third=third)
    if tau2:
        raise InputError(f"tau2 is {tau2}, but the expansions assume 0. Use method='exact'.")
    (mean,), (second,) = expanded_moments(studies, np.array([float(delta)]), method)
    reason = missing_moment(studies, ORDER_FOR_MEAN) or missing_moment(studies, ORDER_FOR_SECOND)
    return Moments(float(mean), float(second), reason)


def _arms(n_t: ArrayLike, n_c: ArrayLike) -> list[Arms]:
    try:
        sizes = np.array(np.broadcast_arrays(np.asarray(n_t, float), np.asarray(n_c, float))).T
    except (TypeError, ValueError):
        raise InputError("n_t and n_c must be lists of numbers of the same length.") from None
    if sizes.ndim != 2 or not 2 <= len(sizes) <= MAX_I:
        raise InputError(f"n_t and n_c must list one size per study, for 2 to {MAX_I:,} studies.")
    for i, (t, c) in enumerate(sizes.tolist()):
        if not (t.is_integer() and c.is_integer() and min(t, c) >= 1 and MIN_N <= t + c <= MAX_N):
            raise InputError(
                f"n_t[{i}] is {t:g} and n_c[{i}] is {c:g}. Arm sizes must be whole numbers of "
                f"at least 1 that add up to between {MIN_N} and {MAX_N:,}."
            )
    return [(int(t), int(c)) for t, c in sizes]
