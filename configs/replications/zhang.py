"""Two tests in the forms that Zhang and others (2021) gave them.

Each asks for the counts by name.
"""

import numpy as np
from scipy.special import chdtrc

Array = np.ndarray


def breslow_day(
    effects: Array, weights: Array, n_t: Array, n_c: Array, events_t: Array, events_c: Array
) -> Array:
    """Breslow and Day's test with 0.5 added to every cell, and without Tarone's correction."""
    a, b, c, d = (x + 0.5 for x in (events_t, n_t - events_t, events_c, n_c - events_c))
    n = a + b + c + d
    ratio = ((a * d / n).sum(axis=1) / (b * c / n).sum(axis=1))[:, None]
    # The root of (a − e)(d − e) = ratio (b + e)(c + e) that keeps the four cells positive.
    linear, constant = a + d + ratio * (b + c), a * d - ratio * b * c
    e = 2 * constant / (linear + np.sqrt(linear * linear - 4 * (1 - ratio) * constant))
    statistic = (e * e * (1 / (a - e) + 1 / (b + e) + 1 / (c + e) + 1 / (d - e))).sum(axis=1)
    return chdtrc(effects.shape[1] - 1, statistic)


def peto(
    effects: Array, weights: Array, n_t: Array, n_c: Array, events_t: Array, events_c: Array
) -> Array:
    """Peto's test. A table without events adds nothing, but still counts in I − 1."""
    N, events = 1.0 * (n_t + n_c), events_t + events_c
    excess = events_t - events * n_t / N
    V = events * (N - events) * n_t * n_c / (N * N * (N - 1))
    squares = np.divide(excess * excess, V, out=np.zeros_like(V), where=V > 0)
    statistic = squares.sum(axis=1) - excess.sum(axis=1) ** 2 / np.maximum(V.sum(axis=1), 1e-300)
    return chdtrc(effects.shape[1] - 1, np.maximum(statistic, 0))
