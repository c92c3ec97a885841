"""Hedges' g in one study: g = J (δ + Z/√ñ) / √(χ²_ν/ν), as in sections 3.1 and 3.2 of the paper.

J and the central moments are differences of nearly equal numbers when ν is large, so their
constants are worked out in 60-digit decimals. That also makes them the same on every machine,
which a C library's lgamma would not.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from functools import lru_cache
from math import comb, nan, prod
from typing import Any

from ..system.arrays import Array

_PRECISION = Context(prec=60)
# log Γ(x + ½) − log Γ(x) − ½ log x = Σ c_k / x^(2k − 1). From x = 200 the rest is under 1e-31.
_STIRLING = ((-1, 8), (1, 192), (-1, 640), (17, 14336), (-31, 18432), (691, 180224))
_STIRLING_FROM = 200


@lru_cache(maxsize=4096)
def _correction(nu: int) -> Decimal:
    """J = Γ(ν/2) / (√(ν/2) Γ((ν − 1)/2))."""
    with localcontext(_PRECISION):
        x, ratio = Decimal(nu - 1) / 2, Decimal(1)
        while x < _STIRLING_FROM:
            ratio *= 2 * x / (2 * x + 1)
            x += 1
        series = sum(Decimal(a) / b / x ** (2 * k + 1) for k, (a, b) in enumerate(_STIRLING))
        return ratio * Decimal(series).exp() * (2 * x / nu).sqrt()


@lru_cache(maxsize=4096)
def moment_coefficients(nu: int, r: int) -> tuple[float, ...]:
    """c_k in E[(g − δ)^r] = Σ c_k δ^(r − 2k) / ñ^k.

    With S = J/√(χ²_ν/ν), g − δ = δ(S − 1) + SZ/√ñ, and only even powers of Z have a mean.
    """
    with localcontext(_PRECISION):
        raw = [Decimal(1), Decimal(1)]  # E[S^j]
        for j in range(2, r + 1):
            raw.append(raw[j - 2] * _correction(nu) ** 2 * nu / (nu - j))
        return tuple(
            float(
                comb(r, k)
                * prod(range(1, k, 2))
                * sum((-1) ** j * comb(r - k, j) * raw[r - j] for j in range(r - k + 1))
            )
            for k in range(0, r + 1, 2)
        )


@dataclass(frozen=True)
class Hedges:
    """One study's constants. Var g = A + Bδ²."""

    nu: int
    n_eff: float
    J: float
    A: float
    B: float

    def weight(self, g: Array) -> Array:
        return 1 / (self.A + self.B * g * g)

    def variance_terms(self, formula: str, N: Any) -> tuple[float, float]:
        """a and b in an estimate a + bg² of the variance of g, for a study of total size N."""
        if formula == "paper":
            return self.A, self.B
        return 1 / self.n_eff, self.B / (1 + self.B) if formula == "unbiased" else 1 / (2 * N)

    def weight_d1(self, g: Array) -> Array:
        w = self.weight(g)
        return -2 * self.B * g * w * w

    def weight_d2(self, g: Array) -> Array:
        w = self.weight(g)
        return 2 * self.B * w * w * (4 * self.B * g * g * w - 1)

    def central_moment(self, r: int, delta: Array) -> Array:
        """E[(g − δ)^r], which exists for ν > r and is NaN otherwise."""
        if self.nu <= r:
            return delta * nan
        return central_moment(moment_coefficients(self.nu, r), self.n_eff, r, delta)


def central_moment(coefficients: Iterable[Any], n_eff: Any, r: int, delta: Array) -> Array:
    """E[(g − δ)^r] from `moment_coefficients`, for one study or for arrays of them."""
    total: Any = 0.0
    scale, square = 1.0, delta * delta
    for c in coefficients:
        total = total * square + c * scale
        scale = scale / n_eff
    return total * delta if r % 2 else total


@lru_cache(maxsize=2**17)
def hedges(arms: tuple[int, ...]) -> Hedges:
    """The constants for a study of two arms (n_T, n_C), or of one sample (n,)."""
    nu, n_eff = sum(arms) - len(arms), effective_size(arms)
    B, square_of_S = moment_coefficients(nu, 2)
    return Hedges(nu, n_eff, float(_correction(nu)), square_of_S / n_eff, B)


def effective_size(arms: tuple[int, ...]) -> float:
    """ñ: n_T n_C / N for two arms, n for one."""
    return prod(arms) / sum(arms) if len(arms) == 2 else float(arms[0])
