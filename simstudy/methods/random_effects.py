"""From a way to estimate τ², the estimators that rest on it.

`tau2_X` estimates τ². `delta_X`, `delta_X_hksj` and `delta_X_mkh` pool the studies with the weights
w = 1/(v + τ²) at that estimate, and `prediction_X` bounds the true effect of a new study.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..core.system.arrays import Array
from ..core.theory.curves import two_sided
from ..studies.container import Studies
from ..studies.design import Design, Feature
from ..studies.weighted import WeightedSums
from .method import Cost, Estimate, Estimator, from_variance, symmetric

_OF_PREDICTION = "Higgins, Thompson and Spiegelhalter 2009"
_Estimating = Callable[[Studies], Estimate]


@dataclass(frozen=True, kw_only=True, eq=False)
class Tau2Method:
    """`estimate` gives τ² for each replicate, and `limits`, if there is one, its interval.

    The other fields are as for any `Method`, and hold for all the estimators that rest on it.
    """

    suffix: str
    label: str
    remark: str
    source: str
    estimate: Callable[[Studies], Array]
    limits: Callable[[Studies], tuple[Array, Array]] | None = None
    is_usual: bool = False
    printed: tuple[str, ...] = ()  # the names of those that `simstudy test` always prints
    cost: Cost = Cost(per_replicate=10, per_study=3)  # noqa: RUF009 (it is immutable)
    limits_cost: Cost | None = None  # that of `tau2_X`, if its interval costs far more
    needs: frozenset[Feature] = frozenset()
    most_sizes: int = Estimator.most_sizes
    revision: int = 1

    def estimators(self) -> list[Estimator]:
        """All that rest on this estimate of τ²."""
        name = self.suffix

        def pooling(full_name: str, kind: str, interval: str, estimate: _Estimating) -> Estimator:
            label, remark = f"{kind}, {self.label}", f"{self.label} weights, {interval}"
            return self._estimator(full_name, label, remark, estimate)

        own = self._estimator(f"tau2_{name}", self.label, self.remark, self._tau2)
        normal = pooling(f"delta_{name}", "IV", "normal interval", self._normal)
        hksj = pooling(f"delta_{name}_hksj", "HKSJ", "Hartung-Knapp", self._hartung_knapp)
        modified = pooling(f"delta_{name}_mkh", "mKH", "Hartung-Knapp with a floor", self._modified)
        new = pooling(f"prediction_{name}", "Prediction", "t on I - 2", self._prediction)
        return [
            replace(own, has_interval=self.limits is not None, cost=self.limits_cost or self.cost),
            normal,
            replace(hksj, source="Hartung and Knapp 2001"),
            replace(modified, source="Knapp and Hartung 2003", is_usual=name in ("reml", "pm")),
            replace(new, source=_OF_PREDICTION, why_undefined=why_no_prediction),
        ]

    def _estimator(self, name: str, label: str, remark: str, estimate: _Estimating) -> Estimator:
        return Estimator(
            name=name,
            label=label,
            remark=remark,
            target=name.split("_")[0],
            estimate=estimate,
            is_printed=name in self.printed,
            cost=self.cost._replace(per_study=self.cost.per_study + 1),
            weights=self._weights,
            source=self.source,
            needs=self.needs,
            most_sizes=self.most_sizes,
            revision=self.revision,
            is_usual=self.is_usual,
        )

    def _weights(self, studies: Studies) -> Array:
        return 1 / (studies.variances + studies.once(self.estimate)[:, None])

    def _tau2(self, studies: Studies) -> Estimate:
        limits = self.limits(studies) if self.limits else ()
        return Estimate(studies.once(self.estimate), *limits)

    def _normal(self, studies: Studies) -> Estimate:
        """The weighted mean Σwy/Σw ± z/√Σw (DerSimonian and Laird 1986)."""
        sums = studies.once(_sums_at, self.estimate)
        z = two_sided(studies.options.confidence)
        return symmetric(sums.mean, z / np.sqrt(sums.W), z)

    def _hartung_knapp(self, studies: Studies) -> Estimate:
        """The weighted mean ± t √(Q_w/((I − 1)Σw)), with t on I − 1 degrees of freedom.

        The variance has no floor (Hartung and Knapp 2001; Sidik and Jonkman 2002).
        """
        sums, df = studies.once(_sums_at, self.estimate), studies.I - 1
        return from_variance(studies, sums.mean, sums.Q / (df * sums.W), df)

    def _modified(self, studies: Studies) -> Estimate:
        """The same with the variance max(1, Q_w/(I − 1))/Σw (Knapp and Hartung 2003)."""
        sums, df = studies.once(_sums_at, self.estimate), studies.I - 1
        return from_variance(studies, sums.mean, np.maximum(sums.Q / df, 1) / sums.W, df)

    def _prediction(self, studies: Studies) -> Estimate:
        """The weighted mean ± t √(τ² + 1/Σw), with t on I − 2 degrees of freedom.

        It is for a new study's true effect (Higgins, Thompson and Spiegelhalter 2009).
        """
        sums, tau2 = studies.once(_sums_at, self.estimate), studies.once(self.estimate)
        return from_variance(studies, sums.mean, tau2 + 1 / sums.W, studies.I - 2)


def _sums_at(studies: Studies, estimate: Callable[[Studies], Array]) -> WeightedSums:
    return studies.weighted(studies.once(estimate))


def why_no_prediction(design: Design) -> str:
    if design.I == 2:
        return "it has I − 2 degrees of freedom, and so needs at least three studies"
    return Estimator.why_undefined(design)
