"""A one-dimensional quadrature rule for expectations over the distribution of g."""

import math
from functools import lru_cache

import numpy as np
import scipy

from ..system.arrays import Array
from .hedges import Hedges

_TAIL = 1e-13  # probability left outside the rule, for each of Z and χ²
_LARGEST_Z = 7.4  # the normal quantile of _TAIL


@lru_cache(maxsize=4096)
def _spread_limits(nu: int) -> tuple[float, float]:
    """The range of V = √(χ²_ν/ν)."""
    low = scipy.special.gammaincinv(nu / 2, _TAIL)
    high = scipy.special.gammainccinv(nu / 2, _TAIL)
    return math.sqrt(2 * low / nu), math.sqrt(2 * high / nu)


@lru_cache(maxsize=4096)
def quadrature(study: Hedges, delta: float, tau2: float) -> tuple[Array, Array]:
    """Nodes g and their probabilities, for g = J (δ + σZ)/V with σ² = 1/ñ + τ².

    Trapezoids in x = asinh(g/√(A/B)). In x the heavy tails fall exponentially, the density is
    about equally wide everywhere, and the weight's poles stay π/2 from the axis.
    """
    sigma, scale = math.sqrt(1 / study.n_eff + tau2), math.sqrt(study.A / study.B)
    corners = [
        study.J * (delta + z * sigma) / V
        for z in (-_LARGEST_Z, _LARGEST_Z)
        for V in _spread_limits(study.nu)
    ]
    low = min(corners)
    high = max(corners)
    # The density's width in x is monotone in |g|, so it is least at an end or at zero.
    width = min(
        math.sqrt((sigma * sigma + g * g / (2 * study.nu)) / (scale * scale + g * g))
        for g in (low, high, min(max(0.0, low), high))
    )
    first, last = math.asinh(low / scale), math.asinh(high / scale)
    x = np.linspace(first, last, 2 + int((last - first) / min(0.16, 0.6 * width)))
    g = scale * np.sinh(x)
    mass = _density(g / (study.J * sigma), delta / sigma, study.nu) * np.cosh(x)
    return g, mass / mass.sum()


def _density(t: Array, shift: float, nu: int) -> Array:
    """The noncentral t density up to a constant: trapezoids in log V about each integrand's mode.

    The integrand is V^(ν+1) exp(−ν V²/2 − (tV − shift)²/2), whose left tail is long for small ν.
    """
    a, b = nu + t * t, t * shift
    root = np.sqrt(b * b + 4 * a * (nu + 1))
    mode = np.where(b > 0, (root + b) / (2 * a), 2 * (nu + 1) / (root + np.abs(b)))
    width = 1 / np.sqrt(a * mode * mode + nu + 1)
    steps = np.arange(-8 - 32 / math.sqrt(nu + 1), 8, 0.45 if nu < 30 else 0.7)
    log_V = np.log(mode)[:, None] + width[:, None] * steps
    excess = np.expm1(log_V)  # V − 1: keeps the digits that ν log V − ν V²/2 would lose
    gap = t[:, None] * (1 + excess) - shift
    exponent = (nu + 1) * log_V - nu * excess * (1 + excess / 2) - gap * gap / 2
    return np.exp(exponent).sum(1) * width
