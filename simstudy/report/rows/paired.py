"""Measures from the replicates' own results, with what each replicate adds to them.

Each measure here is, to first order, the mean of one *term* for each replicate. So its standard
error is the terms' SD over √n, and that of a difference between two methods comes from the
differences of their terms. The measures are those of Morris, White and Crowther (2019).
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...core.system.arrays import Array
from ...scoring.errors import Columns
from ...scoring.measures import COVERAGE, SHARES, Result, Share
from .views import View


class Terms(NamedTuple):
    value: float
    terms: Array


def _mean(values: Array) -> Terms:
    return Terms(values.mean(), values.astype(float))


def _root(square: Terms) -> Terms:
    root = np.sqrt(square.value)
    return Terms(root, square.terms / (2 * root) if root else square.terms)


def _errors(kept: Columns) -> Array:
    return kept["estimate"] - kept["truth"]


def _relative_bias(kept: Columns) -> Terms:
    truth = kept["truth"].mean()
    ratio = _errors(kept).mean() / truth
    return Terms(ratio, (_errors(kept) - ratio * kept["truth"]) / truth)


def _share(share: Share, kept: Columns) -> Terms:
    return _mean(share.event(kept["low"], kept["high"], kept["truth"]))


def _empirical_se(kept: Columns) -> Terms:
    x = kept["estimate"]
    return _root(_mean((x - x.mean()) ** 2 * len(x) / (len(x) - 1)))


def _model_se(kept: Columns) -> Terms:
    """The root of the mean squared standard error that the method reports."""
    return _root(_mean(kept["se"] ** 2))


def _model_se_error(kept: Columns) -> Terms:
    """100 (model SE/empirical SE − 1). Its terms allow for the correlation of the two."""
    model, empirical = _model_se(kept), _empirical_se(kept)
    ratio = 100 * model.value / empirical.value
    relative_terms = model.terms / model.value - empirical.terms / empirical.value
    return Terms(ratio - 100, ratio * relative_terms)


def _centred_coverage(kept: Columns) -> Terms:
    """The share of intervals that hold the estimates' own mean m.

    The error of m counts too, by the share's slope in m over two standard errors to each side.
    """
    x = kept["estimate"]
    step = 2 * x.std() / np.sqrt(len(x))
    centres = x.mean() + np.array([-step, 0, step])
    under, holds, over = (COVERAGE.event(kept["low"], kept["high"], m) for m in centres)
    slope = (over.mean() - under.mean()) / (2 * step) if step else 0.0
    return Terms(holds.mean(), holds + slope * x)


_RATES = ("rate", "level", "power", "level_error")
TERMS: dict[str, Callable[[Columns], Terms]] = {
    **dict.fromkeys(_RATES, lambda kept: _mean(kept["p"] < kept["alpha"])),
    "bias": lambda kept: _mean(_errors(kept)),
    "relative_bias": _relative_bias,
    "mse": lambda kept: _mean(_errors(kept) ** 2),
    "rmse": lambda kept: _root(_mean(_errors(kept) ** 2)),
    "width": lambda kept: _mean(kept["high"] - kept["low"]),
    **{share.name: partial(_share, share) for share in SHARES},
    "empirical_se": _empirical_se,
    "model_se": _model_se,
    "model_se_error": _model_se_error,
    "centred_coverage": _centred_coverage,
}


def measure_of(name: str, own: Columns, other: Columns | None = None) -> Result:
    """The measure over some replicates, less that of another method in the same replicates."""
    if len(own["p"]) < 2:
        return Result()
    with np.errstate(all="ignore"):
        value, terms = TERMS[name](own)
        if other:
            theirs = TERMS[name](other)
            value, terms = value - theirs.value, terms - theirs.terms
        return Result(value, terms.std(ddof=1) / np.sqrt(len(terms)))


def has_result(kept: Columns, view: View) -> Any:
    """Which replicates have a p-value, or an estimate with any limits or se that it needs."""
    has_none = np.isnan(kept["low"]).all() and not view.is_of_intervals
    is_whole = np.isfinite(kept["estimate"]) & ((kept["low"] <= kept["high"]) | has_none)
    if view.name.startswith("model_se"):
        is_whole &= ~np.isnan(kept["se"])
    return is_whole | ~np.isnan(kept["p"])
