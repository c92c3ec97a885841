"""The effect `fisher_z`: correlations among N pairs of normal observations."""

import numpy as np

from ...core.engine.arrays import exp
from ...core.engine.samples import draw_chi2
from ...core.system.arrays import Array
from ...core.theory.shapes import NORMAL
from ...studies.data import Range
from ...studies.effect_measures import FISHER_Z
from ..draw import Draw
from ..factors import EFFECT_DISTRIBUTION, SIZE_SPREAD
from ..stepwise import Stepwise

_TRUE_EFFECT = Range(-8, 8, "Past ±8, a correlation cannot be told from ±1. Use smaller effects.")


class Correlation(Stepwise):
    name = "fisher_z"
    account = r"Each study had normal pairs whose true correlation was tanh $\theta$."
    measure = FISHER_Z
    arms = 1
    factors = (EFFECT_DISTRIBUTION, SIZE_SPREAD)
    inputs = ("n_t", "tau2", "theta")
    observed_from = ("n_t", "theta")
    data_names = ("n_t",)

    def observe(self, draw: Draw) -> dict[str, Array]:
        """The sample correlation r when the true one is tanh θ, by Bartlett's decomposition:

        r/√(1 − r²) = (Z + sinh θ √χ²(n − 1)) / √χ²(n − 2)
        """
        n = draw.for_each_study(draw["n_t"])
        growth = exp(draw.checked(draw["theta"], _TRUE_EFFECT, "the true effect is"))
        Z = draw.streams.variates("slope", NORMAL)
        spread = np.sqrt(draw_chi2(*draw.streams["first variable"], n - 1))
        explained = Z + (growth - 1 / growth) / 2 * spread
        residual = draw_chi2(*draw.streams["residuals"], n - 2)
        r = explained / np.sqrt(explained * explained + residual)
        return {"correlations": np.clip(r, -1 + 2.0**-53, 1 - 2.0**-53)}
