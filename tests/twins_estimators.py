"""Slow, obvious estimators for one meta-analysis. They import nothing of simstudy."""

import numpy as np
from scipy import optimize, special, stats
from twins import constants

TIGHT = {"xtol": 1e-14, "rtol": 1e-13}


def q_at(y, v, tau2):
    w = 1 / (v + tau2)
    return w @ (y - np.average(y, weights=w)) ** 2


def q_root(y, v, target):
    if q_at(y, v, 0) <= target:
        return 0.0
    return optimize.brentq(lambda x: q_at(y, v, x) - target, 0, 1e15, maxiter=500, **TIGHT)


def deviance(y, v, tau2, restricted):
    """At one τ², or at each of an array of them."""
    w = 1 / np.add.outer(tau2, v)
    Q = (w * (y - (w @ y / w.sum(-1))[..., None]) ** 2).sum(-1)
    return Q - np.log(w).sum(-1) + restricted * np.log(w.sum(-1))


def fine_grid(y, v):
    return np.geomspace(1, 1e5 * (1 + np.ptp(y) ** 2 + v.max()) / v.min(), 6000) * v.min() - v.min()


def maxima(y, v, restricted):
    def score(tau2):
        w = 1 / (v + tau2)
        gaps = y - np.average(y, weights=w)
        return (w * w) @ gaps**2 - w.sum() + restricted * (w @ w) / w.sum()

    grid = fine_grid(y, v)
    d = deviance(y, v, grid, restricted)
    found = [0.0] if score(0) <= 0 else []
    for k in np.flatnonzero((d[1:-1] < d[:-2]) & (d[1:-1] <= d[2:])):
        if score(grid[k]) > 0 > score(grid[k + 2]):
            found.append(optimize.brentq(score, grid[k], grid[k + 2], **TIGHT))
    return found or [optimize.brentq(score, 0, grid[2], **TIGHT)]


def likeliest(y, v, restricted):
    return min(maxima(y, v, restricted), key=lambda x: deviance(y, v, x, restricted))


def profile(y, v, confidence):
    best, grid = likeliest(y, v, True), fine_grid(y, v)
    cut = deviance(y, v, best, True) + stats.chi2.ppf(confidence, 1)
    first, last = np.flatnonzero(deviance(y, v, grid, True) <= cut)[[0, -1]]

    def crossing(k):
        return optimize.brentq(lambda x: deviance(y, v, x, True) - cut, *grid[k : k + 2], **TIGHT)

    return best, crossing(first - 1) if first else 0.0, crossing(last)


def everything(y, v, n_eff, confidence=0.95):
    """Each estimator's (estimate, low, high), or (estimate,), by its name."""
    I, w, p, upper = len(y), 1 / v, n_eff / n_eff.sum(), (1 + confidence) / 2
    start = y.var()
    tau2 = {
        "dl": max((q_at(y, v, 0) - I + 1) / (w.sum() - w @ w / w.sum()), 0),
        "he": max(y.var(ddof=1) - v.mean(), 0),
        "pm": q_root(y, v, I - 1),
        "ml": likeliest(y, v, False),
        "reml": likeliest(y, v, True),
        "sj": start * q_at(y, v, start) / (I - 1),
        "ssc": max((p @ (y - p @ y) ** 2 - (p * (1 - p)) @ v) / (p @ (1 - p)), 0),
    }
    found = {f"tau2_{name}": (x,) for name, x in tau2.items()}
    limits = (q_root(y, v, stats.chi2.ppf(x, I - 1)) for x in (upper, 1 - upper))
    found |= {"tau2_qp": (tau2["pm"], *limits), "tau2_pl": profile(y, v, confidence)}
    z, t, t_new = stats.norm.ppf(upper), stats.t.ppf(upper, I - 1), stats.t.ppf(upper, I - 2)

    def around(centre, reach):
        return centre, centre - reach, centre + reach

    for name, x in (tau2 | {"qp": tau2["pm"], "pl": tau2["reml"]}).items():
        W = (1 / (v + x)).sum()
        mean = y @ (1 / (v + x)) / W
        found[f"delta_{name}"] = around(mean, z / W**0.5)
        found[f"delta_{name}_hksj"] = around(mean, t * (q_at(y, v, x) / (I - 1) / W) ** 0.5)
        found[f"prediction_{name}"] = around(mean, t_new * (x + 1 / W) ** 0.5)
    found["delta_fixed"] = around(w @ y / w.sum(), z / w.sum() ** 0.5)
    found["delta_ssw"] = around(p @ y, t * ((p * p) @ (v + tau2["ssc"])) ** 0.5)
    return found


class TwoStudies:
    """beta_exact and tau2_exact for two studies, where Q = (g₁ − g₂)²/(v₁ + v₂) is summed directly.

    Each study's g is binned from its noncentral t density, so nothing here uses a Laplace
    transform, cumulants or a table.
    """

    def __init__(self, arms):
        self.nu, self.n_eff, self.J, _, self.B = np.array([constants(a) for a in arms]).T[..., None]

    def variance(self, g, tau2):
        return (1 + self.B) * (1 / self.n_eff + tau2) + self.B * g * g

    def score(self, g, tau2):
        s2 = 1 / self.n_eff + tau2
        return np.sqrt(self.nu / s2) * g / np.sqrt(g * g + self.nu * self.J**2 * s2)

    def rule(self, delta, tau2):
        s, x = np.sqrt(1 / self.n_eff + tau2), np.linspace(-12, 12, 481)
        mass = np.nan_to_num(stats.nct.pdf(np.sinh(x), self.nu, delta / s)) * np.cosh(x)
        return self.J * s * np.sinh(x), mass / mass.sum(1, keepdims=True)

    def moments(self, delta, tau2):
        g, mass = self.rule(delta, tau2)
        Q = np.subtract.outer(*g) ** 2 / np.add.outer(*self.variance(g, tau2))
        return [mass[0] @ Q**r @ mass[1] for r in (1, 2, 3)]

    def at(self, g, tau2):
        """Q(τ²), its mean, and its upper tail probability."""
        g = np.array(g)[:, None]

        def gap(delta):
            nodes, mass = self.rule(delta, tau2)
            return (mass * self.score(nodes, tau2)).sum() - self.score(g, tau2).sum()

        reach = 2 * np.abs(g).max() + 0.1
        m1, m2, m3 = self.moments(optimize.brentq(gap, -reach, reach, xtol=1e-10), tau2)
        Q, r2, r3 = (g[0, 0] - g[1, 0]) ** 2 / self.variance(g, tau2).sum(), m2 / m1, m3 / m2
        e = (2 * r2 - m1 - r3) / (2 * (r3 - r2))
        h = r2 * (1 + e) - m1
        if e > 0:
            return Q, m1, special.betaincc(m1 / h, 1 / e - m1 / h, min(Q * e / h, 1))
        return Q, m1, stats.betaprime.sf(Q, m1 / h, 1 - 1 / e, scale=-h / e)
