"""Hedges' g for studies of fixed sizes, or of sizes that differ from replicate to replicate.

    g = J (δ + Z/√ñ) / √(χ²_ν/ν),  with Z standard normal, ν = N − 2 and ñ = n_T n_C/N

J and the central moments are differences of nearly equal numbers when ν is large, so their
constants are worked out in 60-digit decimals. That also makes them the same on every machine,
which a C library's lgamma would not. Functions of g or δ take an array of any shape, and keep it.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from functools import cached_property, lru_cache
from math import comb, nan, prod
from typing import Any

import numpy as np

from ..engine.jit import kernel
from ..engine.tiles import aligned
from ..system.arrays import Array

_PRECISION = Context(prec=60)
# log Γ(x + ½) − log Γ(x) − ½ log x = Σ c_k / x^(2k − 1). From x = 200 the rest is under 1e-31.
_STIRLING = ((-1, 8), (1, 192), (-1, 640), (17, 14336), (-31, 18432), (691, 180224))
_STIRLING_FROM = 200
_MOST_TABLED = 2**18
_LEAST_TABLED = 1000  # entries; fewer are not worth loading a kernel for
ONLY_J, ONLY_B = slice(0, 1), slice(1, 2)  # rows of the order 0
_tables: dict[int, Array] = {}  # by order: rows of constants with a column for each ν, or infinity


@lru_cache(maxsize=4096)
def _correction(nu: float) -> Decimal:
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
        return ratio * Decimal(series).exp() * (2 * x / Decimal(nu)).sqrt()


@lru_cache(maxsize=4096)
def moment_coefficients(nu: float, r: int) -> tuple[float, ...]:
    """The c_k in E[(g − δ)^r] = Σ c_k δ^(r − 2k) / ñ^k, for k from 0 to r/2. They need ν > r.

    With S = J/√(χ²_ν/ν), g − δ = δ(S − 1) + SZ/√ñ, and only even powers of Z have a mean. So

        c_k = C(r, 2k) (2k − 1)!! E[(S − 1)^(r − 2k) S^(2k)]
        E[S] = 1,  E[S^j] = E[S^(j − 2)] J²ν/(ν − j)
    """
    with localcontext(_PRECISION):
        raw = [Decimal(1), Decimal(1)]  # E[S^j]
        for j in range(2, r + 1):
            raw.append(raw[j - 2] * _correction(nu) ** 2 * Decimal(nu) / Decimal(nu - j))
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

    nu: Any  # whole, unless a control arm is divided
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
def hedges(arms: tuple[float, ...]) -> Hedges:
    """The constants for a study of two arms (n_T, n_C), or of one sample (n,)."""
    nu = sum(arms) - len(arms)
    n_eff = effective_size(arms)
    B, square_of_S = moment_coefficients(nu, 2)
    return Hedges(nu, n_eff, float(_correction(nu)), square_of_S / n_eff, B)


def effective_size(arms: tuple[float, ...]) -> float:
    """ñ: n_T n_C / N for two arms, n for one."""
    return prod(arms) / sum(arms) if len(arms) == 2 else float(arms[0])


def _constants(nu: float, order: int) -> tuple[float, ...]:
    """J and B for the order 0, or else the coefficients of that central moment, if it exists."""
    if order:
        return moment_coefficients(nu, order) if nu > order else (np.nan,) * (order // 2 + 1)
    study = hedges((nu + 1,))
    return study.J, study.B


def constants_by_nu(nu: Array, order: int = 0, rows: slice = slice(None)) -> Array:
    """`_constants` down the first axis, for an array of ν ≥ 3. Each is worked out once."""
    nu = np.asarray(nu, float)
    if nu.size >= _LEAST_TABLED:
        if order not in _tables:
            _tables[order] = np.full((len(_constants(9, order)), _MOST_TABLED), np.inf)
        table, flat = _tables[order], np.require(nu, requirements=["C", "W"]).reshape(-1)
        found = aligned((len(table[rows]), nu.size))
        if not _look_up(table[rows], flat, found):
            return found.reshape(-1, *nu.shape)
        if flat.max() < _MOST_TABLED - 1 and not (flat % 1).any():
            for new in np.unique(flat[np.isinf(found[-1])]).astype(int).tolist():
                table[:, new] = _constants(new, order)
            return constants_by_nu(nu, order, rows)
    distinct, where = np.unique(nu, return_inverse=True)
    each = [_constants(x if x % 1 else int(x), order) for x in distinct.tolist()]
    return np.array(each).T[rows][:, where]


@kernel("b1(f8[:,::1], f8[::1], f8[:,::1])")
def _look_up(table: Array, nu: Array, found: Array) -> bool:
    """Fill each row with the table's at these ν, and say if it lacks any. Its last is never set."""
    is_lacking = False
    for row in range(len(table)):
        known, values = table[row], found[row]
        for k in range(len(nu)):
            values[k] = known[min(np.uint64(np.int64(nu[k])), np.uint64(_MOST_TABLED - 1))]
            is_lacking |= values[k] == np.inf
    for k in range(len(nu)):  # nor has it any fractional ν
        is_lacking |= nu[k] != np.floor(nu[k])
    return is_lacking


@dataclass(frozen=True, eq=False)
class DrawnSizes:
    """Arrays of ν and ñ, of any one shape.

    With the shape (I, replicates), this stands in for `StudySizes` in the expansions.
    """

    nu: Array
    n_eff: Array

    @property
    def I(self) -> int:  # noqa: E743
        return len(self.nu)

    @property
    def counts(self) -> tuple[int, ...]:
        return (1,) * self.I

    @cached_property
    def constants(self) -> Hedges:
        """The constants of every study, as arrays: J and B from a table by ν, and A = (1 + B)/ñ."""
        J, B = constants_by_nu(self.nu)
        fields: Any = self.nu, self.n_eff, J, (1 + B) / self.n_eff, B
        return Hedges(*fields)

    def evaluate(self, function: str, theta: Array, *order: int) -> Array:
        """One of the effect's functions for each study, at its replicate's theta."""
        if not order:
            return getattr(self.constants, function)(theta)
        coefficients = constants_by_nu(self.nu, order[0])
        return central_moment(coefficients, self.n_eff, order[0], theta)
