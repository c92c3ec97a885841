"""A user's model: studies that are not significant are published only some of the time."""

import numpy as np
from scipy.special import poch, stdtrit


def draw(
    rng: np.random.Generator,
    replicates: int,
    n_t: np.ndarray,
    n_c: np.ndarray,
    delta: float,
    tau2: float,
    selection: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Published g and its variance. `selection` is the chance that a null result is shelved."""
    shape = (replicates, n_t.shape[-1])
    N, n_eff = (np.broadcast_to(x, shape) for x in (n_t + n_c, n_t * n_c / (n_t + n_c)))
    critical = np.broadcast_to(stdtrit(n_t + n_c - 2, 0.975), shape)
    d, shelved = np.empty(shape), np.ones(shape, dtype=bool)
    while shelved.any():  # each shelved study is replaced by a new one of the same size
        nu, size = N[shelved] - 2, n_eff[shelved]
        d[shelved] = rng.normal(delta, np.sqrt(tau2 + 1 / size)) / np.sqrt(rng.chisquare(nu) / nu)
        is_null = d[shelved] * np.sqrt(size) < critical[shelved]
        shelved[shelved] = is_null & (rng.random(len(nu)) < selection)
    g = d * poch((n_t + n_c - 3) / 2, 0.5) / np.sqrt((N - 2) / 2)
    return g, 1 / n_eff + g * g / (2 * N)
