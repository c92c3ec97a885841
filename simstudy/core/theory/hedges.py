"""Hedges' g in one study (Hedges 1981; Kulinskaya, Dollinger and Bjørkestøl 2009, section 3).

    g = J (δ + Z/√ñ) / √(χ²_ν/ν),  with Z standard normal, ν = N − 2 and ñ = n_T n_C/N

J and the central moments are differences of nearly equal numbers when ν is large, so their
constants are worked out in 60-digit decimals. That also makes them the same on every machine,
which a C library's lgamma would not. Functions of g or δ take an array of any shape, and keep it.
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
    """The factor that makes g unbiased: J = Γ(ν/2) / (√(ν/2) Γ((ν − 1)/2)) (Hedges 1981).

    With x = (ν − 1)/2, Γ(x + 1) = xΓ(x) raises x to where Stirling's series holds.
    """
    with localcontext(_PRECISION):
        x = Decimal(nu - 1) / 2
        ratio = Decimal(1)
        while x < _STIRLING_FROM:
            ratio *= 2 * x / (2 * x + 1)
            x += 1
        series = sum(Decimal(a) / b / x ** (2 * k + 1) for k, (a, b) in enumerate(_STIRLING))
        return ratio * Decimal(series).exp() * (2 * x / nu).sqrt()


@lru_cache(maxsize=4096)
def moment_coefficients(nu: int, r: int) -> tuple[float, ...]:
    """The c_k in E[(g − δ)^r] = Σ c_k δ^(r − 2k) / ñ^k, for k from 0 to r/2. They need ν > r.

    With S = J/√(χ²_ν/ν), g − δ = δ(S − 1) + SZ/√ñ, and only even powers of Z have a mean. So

        c_k = C(r, 2k) (2k − 1)!! E[(S − 1)^(r − 2k) S^(2k)]
        E[S] = 1,  E[S^j] = E[S^(j − 2)] J²ν/(ν − j)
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
    """One study's constants: ν, ñ, J, and A and B in Var g = A + Bδ².

    B = νJ²/(ν − 2) − 1 and A = (1 + B)/ñ (the 2009 paper, section 3.1).
    """

    nu: int
    n_eff: float
    J: float
    A: float
    B: float

    def weight(self, g: Array) -> Array:
        """The estimated inverse variance, w = f(g) = 1/(A + Bg²)."""
        return 1 / (self.A + self.B * g * g)

    def variance_terms(self, formula: str, N: Any) -> tuple[float, float]:
        """a and b in an estimate a + bg² of the variance of g, for a study of total size N.

        paper         A + Bg²
        unbiased      1/ñ + g² B/(1 + B)   (Hedges 1983)
        large_sample  1/ñ + g²/(2N)        (Hedges and Olkin 1985)
        """
        if formula == "paper":
            return self.A, self.B
        return 1 / self.n_eff, self.B / (1 + self.B) if formula == "unbiased" else 1 / (2 * N)

    def weight_d1(self, g: Array) -> Array:
        """The weight's first derivative, f′(g) = −2Bgw²."""
        w = self.weight(g)
        return -2 * self.B * g * w * w

    def weight_d2(self, g: Array) -> Array:
        """The weight's second derivative, f″(g) = 2Bw²(4Bg²w − 1)."""
        w = self.weight(g)
        return 2 * self.B * w * w * (4 * self.B * g * g * w - 1)

    def central_moment(self, r: int, delta: Array) -> Array:
        """E[(g − δ)^r], which exists for ν > r and is NaN otherwise."""
        if self.nu <= r:
            return delta * nan
        return central_moment(moment_coefficients(self.nu, r), self.n_eff, r, delta)


def central_moment(coefficients: Iterable[Any], n_eff: Any, r: int, delta: Array) -> Array:
    """E[(g − δ)^r] = Σ c_k δ^(r − 2k)/ñ^k by Horner's rule, for one study or arrays of them."""
    total: Any = 0.0
    scale = 1.0
    square = delta * delta
    for c in coefficients:
        total = total * square + c * scale
        scale = scale / n_eff
    return total * delta if r % 2 else total


@lru_cache(maxsize=2**17)
def hedges(arms: tuple[int, ...]) -> Hedges:
    """The constants for a study of two arms (n_T, n_C), or of one sample (n,)."""
    nu = sum(arms) - len(arms)
    n_eff = effective_size(arms)
    B, square_of_S = moment_coefficients(nu, 2)
    return Hedges(nu, n_eff, float(_correction(nu)), square_of_S / n_eff, B)


def effective_size(arms: tuple[int, ...]) -> float:
    """ñ: n_T n_C / N for two arms, n for one."""
    return prod(arms) / sum(arms) if len(arms) == 2 else float(arms[0])
