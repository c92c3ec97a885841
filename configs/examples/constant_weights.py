"""A user's test: Q with the constant weights ñ, referred to its weighted sum of χ² variables."""

import numpy as np
from scipy.special import chdtrc, poch


def constant_weight_q(
    effects: np.ndarray, weights: np.ndarray, n_t: np.ndarray, n_c: np.ndarray
) -> np.ndarray:
    """One p-value per replicate. `effects` has shape (replicates, I), and the sizes (I,)."""
    n_eff, nu = n_t * n_c / (n_t + n_c), n_t + n_c - 2
    share = n_eff / n_eff.sum()
    pooled = (share * effects).sum(axis=1, keepdims=True)
    Q = (n_eff * (effects - pooled) ** 2).sum(axis=1)

    # Were the effects normal, Q would be Σ λ χ²₁ over the I − 1 positive eigenvalues below.
    inflation = 2 * poch((nu - 1) / 2, 0.5) ** 2 / (nu - 2)  # ν J² / (ν − 2)
    sd = np.sqrt(inflation / n_eff + (inflation - 1) * pooled**2)  # of each g, under the null
    form = np.diag(n_eff) - np.outer(n_eff, share)
    eigenvalues = np.linalg.eigvalsh(sd[:, :, None] * form * sd[:, None, :])[:, 1:]
    return weighted_chi2_tail(Q, eigenvalues)


def weighted_chi2_tail(x: np.ndarray, lam: np.ndarray, most_terms: int = 5000) -> np.ndarray:
    """P(Σ λ χ²₁ > x) for each row, within 1e-9, by Ruben's mixture of central χ² distributions."""
    least, df = lam.min(axis=1), lam.shape[1]
    ratios = 1 - least[:, None] / lam
    term = np.sqrt(1 - ratios).prod(axis=1)
    running, tail, rest = np.zeros_like(lam), np.zeros_like(x), np.ones_like(x)
    for k in range(most_terms):
        # Each row stops for itself, so that its p-value does not depend on the rest of the batch.
        active = rest > 1e-9
        if not active.any():
            break
        tail[active] += term[active] * chdtrc(df + 2 * k, x[active] / least[active])
        rest -= term
        running = ratios * (running + term[:, None])
        term = running.sum(axis=1) / (2 * (k + 1))
    return np.where(rest > 1e-9, np.nan, tail)
