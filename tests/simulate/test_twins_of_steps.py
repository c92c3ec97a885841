"""The kernels of a stepwise draw, against the same steps in plain NumPy, through `replay`."""

import numpy as np
import pytest
from inside import MODELS
from scipy.special import gammaln
from scipy.stats import chi2

import simstudy

SIZES = {"n_t": "4 + poisson(3000 if study == 1 else 6)", "n_c": "3 + poisson(9)"}
CONFIG = {"replicates": 300, "keep": "all", "tests": ["chi2"], "estimators": ["delta_fixed"]}
REPLICATES = (0, 63, 255, 256, 299)  # at the edges of blocks


@pytest.mark.parametrize("more", [{}, {"reported": {"published": "y > 0.4"}}], ids=str)
def test_g_its_variance_and_q_with_drawn_sizes(more):
    results = simstudy.run(CONFIG | more | {"studies": SIZES, "grid": {"I": 6, "delta": 0.5}})
    kept = results.replicates.set_index(["method", "replicate"])
    for replicate in REPLICATES:
        x = results.replay(replicate)
        nu, n_eff = x.n_t + x.n_c - 2, x.n_t * x.n_c / (x.n_t + x.n_c)
        J = np.exp(gammaln(nu / 2) - gammaln((nu - 1) / 2)) / np.sqrt(nu / 2)
        pooled_sd = np.sqrt(((x.n_t - 1) * x.sd_t**2 + (x.n_c - 1) * x.sd_c**2) / nu)
        g = J * (x.mean_t - x.mean_c) / pooled_sd
        v, B = 1 / n_eff + g**2 / (2 * (nu + 2)), J**2 * nu / (nu - 2) - 1
        w = 1 / ((1 + B) / n_eff + B * g**2)
        Q = (w * (g - np.average(g, weights=w)) ** 2).sum()
        found = (
            x.effects,
            x.variances,
            kept.estimate["delta_fixed", replicate],
            kept.p["chi2", replicate],
        )
        twins = g, v, np.average(g, weights=1 / v), chi2.sf(Q, 5)
        for ours, twin in zip(found, twins, strict=True):
            np.testing.assert_allclose(ours, twin, rtol=1e-9)  # the twin's J has 11 digits
        assert not more or (g > 0.4).all()


def test_packed_replicates_go_back_to_their_own_places():
    reported = {"y": "study + uniform(0, 1)", "published": "y - study < 1 / study"}
    config = CONFIG | {"effect": "md", "reported": reported, "grid": {"I": 6, "N": 20}}
    results = simstudy.run(config)
    kept = results.replicates.query("method == 'delta_fixed'").set_index("replicate").estimate
    for replicate in REPLICATES:
        x, study = results.replay(replicate), np.arange(1, 7)  # alone, and so with no packing
        assert ((study <= x.effects) & (x.effects < study + 1 / study)).all()
        assert kept[replicate] == pytest.approx(np.average(x.effects, weights=1 / x.variances))


def test_a_model_that_changes_fixed_sizes_is_stopped(monkeypatch):
    def with_dropouts(model, draw):
        draw["n_t"] = draw["n_t"] / 2
        return observe(model, draw)

    observe = MODELS["md"].observe
    monkeypatch.setattr(MODELS["md"], "observe", with_dropouts)
    with pytest.raises(simstudy.SimstudyError, match="'md' changes n_t"):
        simstudy.run({"effect": "md", "replicates": 9, "grid": {"I": 3, "N": 40}}, jobs=1)
