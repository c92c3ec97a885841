"""One core: what formulas cost, against a plain grid and against vectorised NumPy."""

from functools import partial

import numpy as np
from raw_data import BATCH_DRAWS, I, _rejections
from scipy.special import expit, gammaln
from timing import header, race, row

import simstudy

REPLICATES = 100_000
SIZES = {"n_t": "round(uniform(10, 100))", "n_c": "n_t"}
RISKS = {
    "base": "normal(-2, 0.3)",
    "p_c": "expit(base - theta / 2)",
    "p_t": "expit(base + theta / 2)",
}


def _ours(effect: str, studies: dict[str, str], **grid: object) -> partial[object]:
    config = {"effect": effect, "tests": "chi2", "grid": {"I": I, "delta": 0.5, **grid}}
    config |= {"studies": studies} if studies else {}
    return partial(simstudy.run, config, replicates=REPLICATES, jobs=1)


def _numpy(effect: str) -> None:
    """The design with drawn sizes, as one would write it by hand."""
    rng, shape = np.random.default_rng(0), (BATCH_DRAWS // I, I)
    for _ in range(REPLICATES // shape[0]):
        n, theta = np.rint(rng.uniform(10, 100, shape)), rng.normal(0.5, 0.1**0.5, shape)
        if effect == "log_or":
            base = rng.normal(-2, 0.3, shape)
            a, c = (rng.binomial(n.astype(int), expit(base + x * theta)) for x in (0.5, -0.5))
            cells = np.array([a, n - a, c, n - c])
            cells += 0.5 * (cells == 0).any(0)
            _rejections(np.log(cells[0] * cells[3] / (cells[1] * cells[2])), (1 / cells).sum(0))
            continue
        y, nu = rng.normal(theta, np.sqrt(2 / n)), 2 * n - 2
        variance = (rng.chisquare(n - 1) + rng.chisquare(n - 1)) / nu
        if effect == "md":
            _rejections(y, 2 * variance / n)
            continue
        g = np.exp(gammaln(nu / 2) - gammaln((nu - 1) / 2)) * y / np.sqrt(variance * nu / 2)
        _rejections(g, 2 / n + g * g / (4 * n))


def compare() -> None:
    """Whole runs with one χ² test at I = 30, in ns per study."""
    fixed = {"n_t": "100 if study <= 2 else 20", "n_c": "n_t", "tau2": "0.1"}
    pattern = [[200] * 2 + [40] * (I - 2)]
    header("effect", "fixed sizes", "by formulas", "ratio", "drawn sizes, NumPy", "ours", "ratio")
    for effect in ("smd", "md", "log_or"):
        drawn = _ours(effect, SIZES | (RISKS if effect == "log_or" else {}), tau2=0.1)
        rivals = (
            _ours(effect, {}, N=pattern, tau2=0.1),
            _ours(effect, fixed),
            partial(_numpy, effect),
            drawn,
        )
        race(*rivals, rounds=1)  # compiles
        plain, formulas, base, ours = np.array(race(*rivals, rounds=7)) * 1e9 / (REPLICATES * I)
        first = f"{plain:.0f}", f"{formulas:.0f}", f"{formulas / plain:.2f}"
        row(effect, *first, f"{base:.0f}", f"{ours:.0f}", f"{base / ours:.1f}×")
