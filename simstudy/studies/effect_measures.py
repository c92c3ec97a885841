"""Each effect measure's estimate y and its variance v, as metafor has them by default.

Every function takes the studies' data, and returns two arrays with an entry for each study.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.engine.arrays import expit, log
from ..core.engine.bits import prefer_wide_vectors
from ..core.engine.elementary import log as scalar_log
from ..core.engine.jit import inline, kernel
from ..core.engine.tiles import by_element, of_flat_arrays
from ..core.system.arrays import Array
from ..core.theory.hedges import ONLY_J, constants_by_nu
from .data import COUNTS, SIZES, SUMMARIES, StudyData


@inline
def variance_of_g(g: Any, n_t: Any, n_c: Any) -> Any:
    """The large-sample variance 1/n_T + 1/n_C + g²/(2N) (Hedges and Olkin 1985)."""
    return 1 / n_t + 1 / n_c + g * g / (2 * (n_t + n_c))


@kernel(of_flat_arrays(9))
def _standardized_differences(
    J: Array,
    n_t: Array,
    n_c: Array,
    mean_t: Array,
    mean_c: Array,
    squares_t: Array,
    squares_c: Array,
    g: Array,
    v: Array,
) -> None:
    prefer_wide_vectors()
    for k in range(len(g)):
        per_variance = (n_t[k] + n_c[k] - 2) / (squares_t[k] + squares_c[k])
        g[k] = J[k] * (mean_t[k] - mean_c[k]) * np.sqrt(per_variance)
        v[k] = variance_of_g(g[k], n_t[k], n_c[k])


def standardized_difference(data: StudyData) -> tuple[Array, Array]:
    """Hedges' g = J (x̄_T − x̄_C)/s, where s² is the pooled variance (Hedges 1981)."""
    (J,) = constants_by_nu(data["n_t"] + data["n_c"] - 2, rows=ONLY_J)
    names = (*SIZES, "mean_t", "mean_c", "squares_t", "squares_c")
    g, v = by_element(_standardized_differences, 2, J, *(data[name] for name in names))
    return g, v


def standardized_mean(data: StudyData) -> tuple[Array, Array]:
    """g = J x̄/s of one sample, with ν = n − 1."""
    n = data["n_t"]
    (J,) = constants_by_nu(n - 1, rows=ONLY_J)
    g = J * data["mean_t"] * np.sqrt((n - 1) / data["squares_t"])
    return g, variance_of_one_sample_g(g, n)


def variance_of_one_sample_g(g: Any, n: Any) -> Any:
    """The large-sample variance 1/n + g²/(2n)."""
    return (1 + g * g / 2) / n


def mean_difference(data: StudyData) -> tuple[Array, Array]:
    """y = x̄_T − x̄_C, and v = s_T²/n_T + s_C²/n_C from each arm's own variance."""
    n_t, n_c = data["n_t"], data["n_c"]
    variances = data["squares_t"] / (n_t * (n_t - 1))
    variances += data["squares_c"] / (n_c * (n_c - 1))
    return data["mean_t"] - data["mean_c"], variances


def log_ratio_of_means(data: StudyData) -> tuple[Array, Array]:
    """y = log(x̄_T/x̄_C) and v = Σs²/(nx̄²) over the two arms (Hedges, Gurevitch and Curtis 1999)."""
    t, c = (data[f"sd_{x}"] ** 2 / (data[f"n_{x}"] * data[f"mean_{x}"] ** 2) for x in "tc")
    return log(data["mean_t"] / data["mean_c"]), t + c


@kernel(of_flat_arrays(6))
def _log_odds_ratios(
    events_t: Array, events_c: Array, n_t: Array, n_c: Array, effects: Array, variances: Array
) -> None:
    for k in range(len(effects)):
        a, b, c, d = events_t[k], n_t[k] - events_t[k], events_c[k], n_c[k] - events_c[k]
        half = 0.5 if a * b * c * d == 0 else 0.0
        a, b, c, d = a + half, b + half, c + half, d + half
        effects[k] = scalar_log(a * d / (b * c))
        variances[k] = (a + b) / (a * b) + (c + d) / (c * d)


def log_odds_ratio(data: StudyData) -> tuple[Array, Array]:
    """y = log(ad/(bc)) and v = 1/a + 1/b + 1/c + 1/d (Woolf 1955), with the cells of `_table`."""
    effects, variances = by_element(_log_odds_ratios, 2, *(data[x] for x in (*COUNTS, *SIZES)))
    return effects, variances


def _table(data: StudyData) -> tuple[Array, Array, Array, Array]:
    """The treated with and without the event, a and b, and likewise the controls, c and d.

    A table with an empty cell gets ½ added to all four.
    """
    a, c = data["events_t"], data["events_c"]
    b, d = data["n_t"] - a, data["n_c"] - c
    half = np.where(a * b * c * d == 0, 0.5, 0.0)
    return a + half, b + half, c + half, d + half


def log_risk_ratio(data: StudyData) -> tuple[Array, Array]:
    """y = log(p_T/p_C) and v = (1 − p_T)/a + (1 − p_C)/c (Katz et al. 1978)."""
    a, b, c, d = _table(data)
    return log(a * (c + d) / (c * (a + b))), b / (a * (a + b)) + d / (c * (c + d))


def risk_difference(data: StudyData) -> tuple[Array, Array]:
    """y = p_T − p_C and v = p_T(1 − p_T)/(a + b) + p_C(1 − p_C)/(c + d), with p_T = a/(a + b)."""
    a, b, c, d = _table(data)
    n_t, n_c = a + b, c + d
    return a / n_t - c / n_c, a * b / (n_t * n_t * n_t) + c * d / (n_c * n_c * n_c)


def logit(data: StudyData) -> tuple[Array, Array]:
    """y = log(a/b) and v = 1/a + 1/b, for one group of a with the event and b without.

    If either is 0, ½ is added to both.
    """
    a, b = data["events_t"], data["n_t"] - data["events_t"]
    half = np.where(a * b == 0, 0.5, 0.0)
    return log((a + half) / (b + half)), 1 / (a + half) + 1 / (b + half)


def fisher_z(data: StudyData) -> tuple[Array, Array]:
    """y = atanh r of a correlation r among n pairs, and v = 1/(n − 3) (Fisher 1921)."""
    r = data["correlations"]
    return log((1 + r) / (1 - r)) / 2, np.broadcast_to(1 / (data["n_t"] - 3), np.shape(r))


@dataclass(frozen=True)
class EffectMeasure:
    """`estimate` gives y and v from the data that it `needs`. Without one, they are given.

    A measure that is pooled on another scale is shown as `shown_as`, through the function `back`.
    """

    name: str
    label: str
    needs: tuple[str, ...] = ()
    estimate: Callable[[StudyData], tuple[Array, Array]] | None = None
    least_arm: int = 1
    least_total: int = 2
    shown_as: str = ""
    back: Callable[[Any], Any] = np.asarray

    @property
    def is_ratio(self) -> bool:
        return self.back is np.exp


def _ratio(name: str, shown_as: str, *rest: Any) -> EffectMeasure:
    return replace(EffectMeasure(name, f"log {shown_as}", *rest), shown_as=shown_as, back=np.exp)


SMD = EffectMeasure("smd", "Hedges' g", (*SIZES, *SUMMARIES), standardized_difference, 1, 5)
PAIRED = EffectMeasure("paired", "Hedges' g", ("n_t", "mean_t", "sd_t"), standardized_mean, 5, 5)
MD = EffectMeasure("md", "mean difference", (*SIZES, *SUMMARIES), mean_difference, 2, 4)
LOG_OR = _ratio("log_or", "odds ratio", (*SIZES, *COUNTS), log_odds_ratio)
LOG_RR = _ratio("log_rr", "risk ratio", (*SIZES, *COUNTS), log_risk_ratio)
RD = EffectMeasure("rd", "risk difference", (*SIZES, *COUNTS), risk_difference)
FISHER_Z = EffectMeasure(
    "fisher_z", "Fisher's z", ("n_t", "correlations"), fisher_z, 4, 4, "correlation", np.tanh
)
LOG_ROM = _ratio("log_rom", "ratio of means", (*SIZES, *SUMMARIES), log_ratio_of_means, 2, 4)
LOGIT = EffectMeasure("logit", "logit", ("n_t", "events_t"), logit, 1, 1, "proportion", expit)
LOG_HR = _ratio("log_hr", "hazard ratio")
LOG_RATIO = _ratio("log_ratio", "ratio")  # of another kind, or of one that a file does not name
GENERIC = EffectMeasure("generic", "effect")
OF_COUNTS = (LOG_OR, LOG_RR, RD)
_ALL = (SMD, PAIRED, MD, LOG_ROM, *OF_COUNTS, LOG_HR, LOG_RATIO, FISHER_Z, LOGIT, GENERIC)
EFFECT_MEASURES = {x.name: x for x in _ALL}
