"""A user's test: Q with the constant weights ñ, referred to its weighted sum of χ² variables."""

import numpy as np
from scipy.special import poch

import simstudy


def constant_weight_q(
    effects: np.ndarray, weights: np.ndarray, n_t: np.ndarray, n_c: np.ndarray
) -> np.ndarray:
    """One p-value per replicate. `effects` has shape (replicates, I), and the sizes (I,).

    The built-in `q_fixed` takes each study's own variance. This gives it the null variances, at
    the pooled effect.
    """
    n_eff, nu = n_t * n_c / (n_t + n_c), n_t + n_c - 2
    pooled = (n_eff / n_eff.sum() * effects).sum(axis=1, keepdims=True)
    inflation = 2 * poch((nu - 1) / 2, 0.5) ** 2 / (nu - 2)  # ν J² / (ν − 2)
    variances = inflation / n_eff + (inflation - 1) * pooled**2
    found = simstudy.evaluate("q_fixed", effects=effects, variances=variances, n_t=n_t, n_c=n_c)
    return found["q_fixed"]["p"]
