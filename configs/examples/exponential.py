"""A user's effect: the mean of n exponential observations, whose variance is θ²/n."""

import numpy as np

import simstudy


def central_moment(r: int, theta: np.ndarray, n: int) -> np.ndarray:
    """The mean is θ/n times a gamma variable of shape n, which has these central moments."""
    of_gamma = {
        2: n,
        3: 2 * n,
        4: 3 * n**2 + 6 * n,
        5: 20 * n**2 + 24 * n,
        6: 15 * n**3 + 130 * n**2 + 120 * n,
    }
    return float(of_gamma[r]) * (theta / n) ** r


exponential_mean = simstudy.Effect(
    weight=lambda theta, n: n / theta**2,
    weight_d1=lambda theta, n: -2 * n / theta**3,
    weight_d2=lambda theta, n: 6 * n / theta**4,
    central_moment=central_moment,
    sample=lambda rng, theta, n: rng.gamma(n, theta / n),
)
