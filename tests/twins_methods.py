"""Slow and plain forms of the methods with kernels or searches, for one meta-analysis.

They share no code with the package.
"""

import itertools
import math

import numpy as np
from scipy import integrate, optimize, special, stats


def quadratic_form_tail(Q, a, variances):
    """By Ruben's mixture of central χ² distributions, from the eigenvalues."""
    sd = np.sqrt(variances)
    form = np.diag(a) - np.outer(a, a) / a.sum()
    roots = np.linalg.eigvalsh(sd[:, None] * form * sd)[1:]
    ratios = 1 - roots.min() / roots
    terms, running = [np.sqrt(1 - ratios).prod()], np.zeros(len(roots))
    while 1 - math.fsum(terms) > 1e-12:
        running = ratios * (running + terms[-1])
        terms.append(running.sum() / (2 * len(terms)))
    return np.dot(terms, stats.chi2.sf(Q / roots.min(), len(roots) + 2 * np.arange(len(terms))))


def Q_of(y, w):
    return w @ (y - w @ y / w.sum()) ** 2


def profile_effect(y, v, confidence):
    """The outermost δ at which the likelihood, maximised over a fine grid of τ², meets the cut."""
    grid = np.concatenate([[0], np.geomspace(v.min() / 1e3, 1e4 * (np.ptp(y) ** 2 + v.max()), 400)])

    def profile(delta):
        def deviance(tau2):
            return (np.log(v + tau2) + (y - delta) ** 2 / (v + tau2)).sum(axis=-1)

        k = deviance(grid[:, None]).argmin()
        bounds = grid[max(k - 1, 0)], grid[min(k + 1, len(grid) - 1)]
        near = optimize.minimize_scalar(deviance, bounds=bounds, options={"xatol": 1e-12})
        return min(near.fun, deviance(grid[k]))

    reach = 5 * (np.ptp(y) + np.sqrt(v.max()))
    deltas = np.union1d(np.linspace(y.min(), y.max(), 60), [y.min() - reach, y.max() + reach])
    values = np.array([profile(delta) for delta in deltas])
    k = values.argmin()
    best = optimize.minimize_scalar(profile, bounds=deltas[[k - 1, k + 1]], options={"xatol": 1e-9})
    cut = best.fun + stats.chi2.ppf(confidence, 1)
    first, last = np.flatnonzero(values < cut)[[0, -1]]
    ends = deltas[[first - 1, first]], deltas[[last, last + 1]]
    return [optimize.brentq(lambda delta: profile(delta) - cut, *x, xtol=1e-12) for x in ends]


def henmi_copas_half_width(y, v, confidence):
    u, df = 1 / v, len(y) - 1
    W2, W3, W4 = ((u**j).sum() / u.sum() for j in (2, 3, 4))
    c, D = u.sum() - W2, W3 - W2**2
    t = max(0, (Q_of(y, u) - df) / c)
    s = 1 + t * W2

    def integrand(r, x):
        e = (r * r - 1) / s
        mean = df + t * c + t**2 * D * e
        variance = 2 * df + 4 * t * c + 2 * t**2 * (W2 * u.sum() - 2 * W3 + W2**2)
        variance += 4 * t**2 * e * (D + t * (W4 - 2 * W2 * W3 + W2**3))
        variance += 2 * t**4 * D**2 * (1 - 2 * r * r) / s**2
        at = df + c / W2 * (r * r / x**2 - 1)
        return special.gammainc(mean**2 / variance, at * mean / variance) * math.exp(-r * r / 2)

    def tail(x):
        edges = np.geomspace(x, 9, 12)
        pieces = (integrate.quad(integrand, *ends, (x,))[0] for ends in itertools.pairwise(edges))
        return sum(pieces) / math.sqrt(2 * math.pi)

    x = optimize.brentq(lambda x: tail(x) - (1 - confidence) / 2, 1e-3, 4, xtol=1e-12)
    return x * s / math.sqrt(u.sum())


def gamma_conditional(a, n_t, c, n_c):
    """X with its mean, its variance and its p, by listing every set of tables with the same Σa."""
    tables = [x for x in zip(a, n_t, n_c, a + c, strict=True) if 0 < x[3] < x[1] + x[2]]
    values = [np.arange(max(0, m - q), min(p, m) + 1) for _, p, q, m in tables]
    ways = [
        special.comb(p, x) * special.comb(q, m - x)
        for (_, p, q, m), x in zip(tables, values, strict=True)
    ]
    seen = np.array([table[0] for table in tables])
    if len(tables) < 2 or seen.sum() in (sum(x[0] for x in values), sum(x[-1] for x in values)):
        return None

    def moments(psi):
        masses = [w * np.exp(psi * x) for w, x in zip(ways, values, strict=True)]
        mean, square = (
            np.array([np.average(x**k, weights=w) for x, w in zip(values, masses, strict=True)])
            for k in (1, 2)
        )
        return mean, square - mean**2

    psi = optimize.brentq(lambda psi: (moments(psi)[0] - seen).sum(), -20, 20, xtol=1e-14)
    mean, variance = moments(psi)
    every = np.array(list(itertools.product(*values)))
    chances = np.array(list(itertools.product(*ways))).prod(axis=1) * (every.sum(1) == seen.sum())
    X, every_X = (((x - mean) ** 2 / variance).sum(axis=-1) for x in (seen, every))
    M = np.average(every_X, weights=chances)
    V = np.average((every_X - M) ** 2, weights=chances)
    return X, M, V, stats.gamma.sf(X, M * M / V, scale=V / M) if V > 1e-9 else 1.0


def gamma_kd(a, n_t, c, n_c):
    """Q and its p, with each expectation a sum over both arms' counts."""
    counts = (a + c > 0) & (a + c < n_t + n_c)
    x, n = np.array([a, c])[:, counts], np.array([n_t, n_c])[:, counts]
    K = counts.sum()

    def logit(x, n):
        return np.log((x + 0.5) / (n - x + 0.5))

    def weights(logits):
        return 1 / ((2 + 2 * np.cosh(logits)) / (n + 1)).sum(axis=0)

    l = logit(x, n)
    y, w = l[0] - l[1], weights(l)
    Q = Q_of(y, w)
    l[0] = l[1] + w @ y / w.sum()
    w = weights(l)
    W, U = w.sum(), 1 - w / w.sum()
    mu, E = 0.0, []
    for i in range(K):
        events = np.meshgrid(*(np.arange(size + 1) for size in n[:, i]))
        arms = [(events[k], n[k, i], l[k, i]) for k in (0, 1)]
        chance = np.prod([stats.binom.pmf(e, m, special.expit(at)) for e, m, at in arms], axis=0)
        errors = [(logit(e, m) - at, m, at) for e, m, at in arms]
        D = errors[0][0] - errors[1][0]
        A = -2 * w[i] ** 2 * sum(e * np.sinh(at) / (m + 1) for e, m, at in errors)
        C = A**2 * (1 / w[i] - 1 / W)
        C -= w[i] ** 2 * sum(e**2 * np.cosh(at) / (m + 1) for e, m, at in errors)
        mu += (chance * D**2 * (w[i] * U[i] + U[i] ** 2 * (A + C))).sum()
        E.append([(chance * z).sum() for z in (D**2, C, D * A)])
    for i, j in itertools.permutations(range(K), 2):
        mu += w[i] ** 2 * E[i][0] * E[j][1] / W**2
        mu += (w[i] * U[j] + w[j] * U[i] - W) * E[i][2] * E[j][2] / W**2
    mean = 0.687 * mu + 0.313 * (K - 1)
    variance = 4.7414 * (K - 1) - 12.174 * mean + 9.4236 * mean**2 / (K - 1)
    return Q, stats.gamma.sf(Q, mean**2 / variance, scale=variance / mean)


def _B(nu):
    J = math.exp(math.lgamma(nu / 2) - math.lgamma((nu - 1) / 2)) / math.sqrt(nu / 2)
    return nu * J * J / (nu - 2) - 1


def f_robust(g, n_t, sd_t, n_c, sd_c, null_moments):
    """The p-value. `null_moments` gives the mean and variance of Q at a δ."""
    B = np.array([_B(nu) for nu in n_t + n_c - 2])
    A, df = (1 + B) * (1 / n_t + 1 / n_c), len(g) - 1
    # The log of χ²_ν/ν is a log-gamma variable.
    treated, control = (stats.loggamma((n - 1) / 2, -np.log((n - 1) / 2)) for n in (n_t, n_c))
    L = np.log(sd_t**2 / sd_c**2) - treated.mean() + control.mean()
    rho = Q_of(L, 1 / (treated.var() + control.var())) / df
    delta = np.average(g, weights=1 / A)
    f = np.mean(B * delta**2 / (A + B * delta**2))
    inflation = 1 - f + f * rho
    M, V = null_moments(delta)
    F = Q_of(g, 1 / (A + B * g * g)) / (M * inflation)
    return stats.f.sf(F, 2 * M * M / V, df * (inflation / (f * rho)) ** 2)


def delta_effective(y, v, sizes, confidence):
    """The estimate and its limits. `sizes` are the two arms', or None."""

    def weights(tau2):
        if sizes is None:
            return 1 / (v + tau2)
        n_eff, B = 1 / (1 / sizes).sum(axis=0), np.array([_B(nu) for nu in sizes.sum(axis=0) - 2])
        return 1 / ((1 + B) * (1 / n_eff + tau2) + B * np.average(y, weights=n_eff) ** 2)

    def excess(tau2):
        return Q_of(y, weights(tau2)) - (len(y) - 1)

    w = weights(optimize.brentq(excess, 0, 1e6, xtol=1e-14) if excess(0) > 0 else 0)
    df = min(max(1 / ((w / w.sum()) ** 2).sum(), 1), len(y) - 1)
    centre = np.average(y, weights=w)
    return centre, *stats.t.interval(confidence, df, centre, w.sum() ** -0.5)
