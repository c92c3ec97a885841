"""Slow, obvious versions of the mathematics and the kernels. They import nothing of simstudy."""

import hashlib
import itertools
import math
from fractions import Fraction
from functools import cache

import mpmath
import numpy as np
from numpy.random.bit_generator import ISeedSequence

MASK = 2**64 - 1


@cache
def constants(arms):
    """ν, ñ, J, A and B, from the paper's section 3.1."""
    nu = sum(arms) - len(arms)
    n_eff = arms[0] * arms[1] / sum(arms) if len(arms) == 2 else arms[0]
    with mpmath.workdps(50):
        half = mpmath.mpf(nu) / 2
        J = mpmath.gammaprod([half], [half - 0.5]) / mpmath.sqrt(half)
        inflation = nu * J**2 / (nu - 2)
        return nu, n_eff, float(J), float(inflation / n_eff), float(inflation - 1)


def central_moment(arms, r, delta):
    """Section 3.2, through the raw moments of the noncentral t, with digits to spare."""
    nu, n_eff, *_ = constants(arms)
    with mpmath.workdps(100):
        half, shift = mpmath.mpf(nu) / 2, mpmath.sqrt(n_eff) * delta
        raw = [
            half ** (mpmath.mpf(k) / 2)
            * mpmath.gammaprod([half - mpmath.mpf(k) / 2], [half])
            * sum(
                math.comb(k, 2 * j) * math.prod(range(1, 2 * j, 2)) * shift ** (k - 2 * j)
                for j in range(k // 2 + 1)
            )
            for k in range(r + 1)
        ]
        J = mpmath.gammaprod([half], [half - 0.5]) / mpmath.sqrt(half)
        central = sum((-raw[1]) ** k * math.comb(r, k) * raw[r - k] for k in range(r + 1))
        return float(central * (J / mpmath.sqrt(n_eff)) ** r)


class Words(ISeedSequence):
    def __init__(self, words):
        self.words = words

    def generate_state(self, n_words, dtype=np.uint32):
        return np.array(self.words, dtype=np.uint64)


def generator(key, replicate):
    """NumPy's own SFC64, seeded as docs/results.md says."""

    def mix(z):
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 & MASK
        z = (z ^ z >> 27) * 0x94D049BB133111EB & MASK
        return z ^ z >> 31

    return np.random.SFC64(Words([mix(k + replicate * 0x9E3779B97F4A7C15 & MASK) for k in key]))


def stream_key(seed, effect, sampler, I, pattern, delta, tau2, ratio):
    arms = " ".join("+".join(map(str, study)) for study in pattern)
    text = f"I={I};arms={arms};delta={delta.hex()};tau2={tau2.hex()}"
    text += f";variance_ratio={ratio.hex()}" if ratio != 1 else ""
    cell = hashlib.sha256(text.encode()).hexdigest()[:32]
    digest = hashlib.sha256(f"{seed};{effect};{sampler};{cell}".encode()).digest()
    return [int.from_bytes(digest[k : k + 8], "little") for k in (0, 8, 16)]


def box_muller(bits):
    first, second = bits.random_raw(2).tolist()
    radius = math.sqrt(-2 * math.log(((first >> 12) + 0.5) / 2**52))
    angle = ((second >> 12) / 2**52 - 0.5) * math.pi / 2
    x, y = math.cos(angle) * (-1 if second & 1 else 1), math.sin(angle)
    x, y = (y, x) if second & 2 else (x, y)
    return radius * x, radius * y, (first & 4095) / 4096


def normal_and_chi2(bits, nu):
    z, x, head = box_muller(bits)
    if nu < 2:
        return z, nu * x * x
    d = nu / 2 - 1 / 3
    y = x / math.sqrt(9 * d)
    if head * min(1, 1 + y) > 0.75 * d * y**4:
        return z, 2 * d * (1 + y) ** 3
    while True:
        V = head + ((bits.random_raw(2).tolist()[0] >> 12) + 0.5) / 2**64
        v = (1 + x / math.sqrt(9 * d)) ** 3
        if v > 0 and math.log(1 - V) < x * x / 2 + d - d * v + d * math.log(v):
            return z, 2 * d * v
        _, x, head = box_muller(bits)


def replicate(bits, studies, delta, tau2, ratio, sampler):
    """One meta-analysis: its effects, weights, Q and the two pooled estimates."""
    g, w, fixed = [], [], []
    for arms in studies:
        nu, n_eff, J, A, B = constants(arms)
        if sampler == "arms" and len(arms) == 2:
            (z_t, ss_t), (z_c, ss_c) = (normal_and_chi2(bits, n - 1) for n in arms)
            mean_t = delta + z_t * math.sqrt(ratio / arms[0] + tau2)
            gap, squares = mean_t - z_c / math.sqrt(arms[1]), ratio * ss_t + ss_c
        else:
            z, squares = normal_and_chi2(bits, nu)
            gap = delta + z * math.sqrt(1 / n_eff + tau2)
        g.append(J * gap / math.sqrt(squares / nu))
        w.append(1 / (A + B * g[-1] ** 2))
        fixed.append(1 / A)
    pooled = np.average(g, weights=w)
    return g, w, np.dot(w, (g - pooled) ** 2), pooled, np.average(g, weights=fixed)


def taylor_moments(studies):
    """The O(1/n) parts of E[Q] and E[Q²], from Q's power series in exact arithmetic.

    A study is (w, f′, f″, {r: m_r}). The r-th moment has order n^−⌈r/2⌉ and the weights order n.
    """
    I = len(studies)

    def times(a, b):
        product = {}
        for (p, x), (q, y) in itertools.product(a.items(), b.items()):
            if sum(p) + sum(q) <= 6:
                power = tuple(i + j for i, j in zip(p, q, strict=True))
                product[power] = product.get(power, 0) + x * y
        return product

    def plus(*terms):
        return {p: sum(t.get(p, 0) for t in terms) for p in set().union(*terms)}

    def monomial(i, k, coefficient):
        return {tuple(k * (j == i) for j in range(I)): Fraction(coefficient)}

    def weighted(k):
        series = ((i, enumerate((w, f, h / 2))) for i, (w, f, h, _) in enumerate(studies))
        return plus(*(monomial(i, k + j, c) for i, terms in series for j, c in terms))

    W = sum(study[0] for study in studies)
    excess = plus(times(weighted(0), monomial(0, 0, -1 / W)), monomial(0, 0, 1))
    inverse = monomial(0, 0, 1 / W)
    for _ in range(4):
        inverse = plus(monomial(0, 0, 1 / W), times(excess, inverse))
    Q = plus(
        weighted(2), times(times(weighted(1), weighted(1)), times(inverse, monomial(0, 0, -1)))
    )

    def expect(series, order):
        return sum(
            c * math.prod({0: 1, 1: 0, **s[3]}[r] for r, s in zip(power, studies, strict=True))
            for power, c in series.items()
            if sum((r + 1) // 2 for r in power) <= order
        )

    return expect(Q, 2), expect(times(Q, Q), 3)
