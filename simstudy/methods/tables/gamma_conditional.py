"""A test of equal odds ratios with exact conditional moments. Ours, and not peer reviewed.

Given its margins, a table's treated events a are noncentral hypergeometric, with the log odds
ratio ψ. At the ψ for which Σμ = Σa, and with each a's mean μ and variance V there,

    X = Σh,  with h = (a − μ)²/V

Given Σa as well, the tables' null law is free of ψ. X is referred to the gamma with its exact mean
and variance under that law. Those come from f_r(t) = E[hʳ exp(it(a − its observed value))]:
independent tables combine as (f₀g₀, f₁g₀ + f₀g₁, f₂g₀ + 2f₁g₁ + f₀g₂), and over the angles
t = 2πk/K, E[Xʳ | Σa] = ΣF_r/ΣF₀.
"""

import cmath
import math
from typing import Any

import numpy as np

from ...core.engine.jit import helper, kernel
from ...core.system.arrays import Array
from ...core.theory.curves import Curve
from ...studies.container import Studies
from ..method import OURS, Cost, Test, TestResult
from .pooled import NEEDS_ODDS_RATIOS, tables_of

_MOST_ANGLES = 64  # past 30, every F is negligible
_NEGLIGIBLE = 1e-18


@helper
def _distribution(table: Array, odds: float, mass: Array) -> tuple[float, int, float, float]:
    """Fill `mass` with P(a) from its first value on. Returns that value, their number, μ and V.

    `table` is (a, n_T, n_C, m), and

        P(a + 1)/P(a) = odds (n_T − a)(m − a)/((a + 1)(n_C − m + a + 1))
    """
    n_t, n_c, m = table[1], table[2], table[3]
    least, most = max(0.0, m - n_c), min(n_t, m)
    A = odds * (n_t + m) + n_c - m
    first = 2 * odds * n_t * m / (A + math.sqrt(max(A * A - 4 * odds * (odds - 1) * n_t * m, 0.0)))
    first, height = min(max(np.floor(first), least), most), 1.0  # near the mode
    while first > least and height > _NEGLIGIBLE:
        height *= first * (n_c - m + first) / (odds * (n_t - first + 1) * (m - first + 1))
        first -= 1
    count, total, moment, square = 0, 0.0, 0.0, 0.0
    while first + count <= most and count < len(mass) and height > _NEGLIGIBLE * total:
        a, mass[count] = first + count, height
        total, moment, square = total + height, moment + height * count, square + height * count**2
        height *= odds * (n_t - a) * (m - a) / ((a + 1) * (n_c - m + a + 1))
        count += 1
    for k in range(count):
        mass[k] /= total
    return first, count, first + moment / total, square / total - (moment / total) ** 2


@helper
def _conditional_estimate(tables: Array, psi: float, mass: Array) -> tuple[float, float]:
    """The ψ with Σμ = Σa by Newton's method, from a start, and ΣV there."""
    low, high = -math.inf, math.inf
    for _ in range(100):
        excess = information = 0.0
        for table in tables:
            _, _, mean, variance = _distribution(table, math.exp(psi), mass)
            excess, information = excess + mean - table[0], information + variance
        step = excess / information
        if abs(step) < 1e-5:  # which leaves about its square
            return psi - step, information
        low, high = (psi, high) if excess < 0 else (low, psi)
        psi -= min(max(step, -2.0), 2.0)
        psi = psi if low < psi < high else (low + high) / 2
    return math.nan, math.nan


@kernel("void(f8[:,:,::1], f8[::1], f8[::1], c16[:,::1], f8[:,::1])")
def _moments(replicates: Array, starts: Array, mass: Array, F: Any, results: Array) -> None:
    """Fill the rows of results with X, its mean, its variance and ψ."""
    for r in range(len(replicates)):
        psi, information = _conditional_estimate(replicates[r], starts[r], mass)
        K = 2 * math.ceil(6 + 5 * math.sqrt(information)) if psi == psi else 2
        # The angles past π mirror these, and |F₀| ≤ exp(−ΣV(1 − cos t)).
        last = math.acos(1 - 40 / information) if information > 20 else math.pi
        angles = min(math.ceil(K * last / (2 * math.pi)), K // 2, _MOST_ANGLES - 1) + 1
        for k in range(angles):
            F[0, k], F[1, k], F[2, k], F[3, k] = 1, 0, 0, cmath.rect(1.0, 2 * math.pi * k / K)
        X = 0.0
        for table in replicates[r]:
            first, count, mean, variance = _distribution(table, math.exp(psi), mass)
            if not variance > 0:  # a table that is not informative
                continue
            X += (table[0] - mean) ** 2 / variance
            shift, phase = cmath.rect(1.0, 2 * math.pi * (first - table[0]) / K), 1 + 0j
            for k in range(angles):
                f0 = f1 = f2 = 0j
                turned, turn, per_variance = phase, F[3, k], 1 / variance
                for j in range(count):
                    h = (first + j - mean) * (first + j - mean) * per_variance
                    x, y = mass[j] * turned.real, mass[j] * turned.imag
                    f0, f1 = f0 + complex(x, y), f1 + complex(h * x, h * y)
                    f2 += complex(h * h * x, h * h * y)
                    turned *= turn
                F[2, k] = F[2, k] * f0 + 2 * F[1, k] * f1 + F[0, k] * f2
                F[1, k] = F[1, k] * f0 + F[0, k] * f1
                F[0, k] *= f0
                phase *= shift
        s0 = s1 = s2 = 0.0
        for k in range(angles):
            times = 1 if k == 0 or 2 * k == K else 2
            s0 += times * F[0, k].real
            s1 += times * F[1, k].real
            s2 += times * F[2, k].real
        results[0, r] = X
        results[1, r] = s1 / s0
        results[2, r] = s2 / s0 - (s1 / s0) ** 2
        results[3, r] = psi


def conditional_moments(studies: Studies) -> Array:
    """Rows of X, its mean, its variance and ψ. All are 0 where ψ is infinite, or K < 2."""
    t = tables_of(studies)
    concordant, discordant = (t.a * t.d / t.N).sum(axis=1), (t.b * t.c / t.N).sum(axis=1)
    rows = np.flatnonzero((t.K >= 2) & (concordant > 0) & (discordant > 0))
    tables = np.ascontiguousarray(np.stack([t.a, t.n_t, t.n_c, t.m], axis=2)[rows])
    mass = np.empty(200 + 12 * math.isqrt(int(t.m.max())))
    found, results = np.empty((4, len(rows))), np.zeros((4, len(t.a)))
    starts = np.log(concordant[rows] / discordant[rows])  # Mantel and Haenszel's estimate
    work = mass, np.empty((4, _MOST_ANGLES), complex)
    fill = _moments.for_size(t.a.size * len(mass) // 12) if studies.is_single else _moments
    fill(tables, starts, *work, found)
    results[:, rows] = found
    return results


def gamma_conditional(studies: Studies) -> TestResult:
    """X against its gamma. Where X cannot vary, the data say nothing, and p = 1."""
    X, mean, variance, _ = conditional_moments(studies)
    is_constant = variance <= 1e-7 * mean * mean
    return TestResult(X, np.where(is_constant, 1.0, Curve(mean, variance).tail(X)))


GAMMA_CONDITIONAL = Test(
    name="gamma_conditional",
    label="Conditional gamma",
    remark="for equal odds ratios; not peer reviewed",
    source=OURS,
    result=gamma_conditional,
    needs=NEEDS_ODDS_RATIOS,
    is_usual=True,
    cost=Cost(per_replicate=1000, per_study=1000),
)
