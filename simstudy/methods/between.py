"""From a way to estimate τ², the family of estimators that rest on it.

`tau2_X` estimates τ². `delta_X` and `delta_X_hksj` pool the studies with the weights that it gives,
and `prediction_X` bounds the true effect of a new study.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
import scipy

from ..models.cells import Cell
from ..models.model import Batch, Feature, Model, shared
from ..theory.hedges import Array
from .estimating import Estimate, Estimator, data_of, portable
from .method import Cost, Options
from .solvers.weighted import Sums

Point = Callable[[Batch, Options], Array]

_RANKS = {"tau2": 100, "delta": 200, "prediction": 300}


@lru_cache(maxsize=1024)
def two_sided(confidence: float, df: int | None = None) -> float:
    """The normal quantile for an interval, or that of t with `df` degrees of freedom."""
    level = (1 + confidence) / 2
    return portable(scipy.special.ndtri(level) if df is None else scipy.special.stdtrit(df, level))


def about(centre: Array, reach: Array) -> Estimate:
    """An estimate in the middle of its interval."""
    return Estimate(centre, centre - reach, centre + reach)


def why_no_estimate(model: Model, cell: Cell) -> str:
    return "the search for τ² did not converge, or a study had no finite variance"


def _why_no_prediction(model: Model, cell: Cell) -> str:
    if cell.I == 2:
        return "it has I − 2 degrees of freedom, and so needs at least three studies"
    return why_no_estimate(model, cell)


@shared
def _pooled(batch: Batch, options: Options, point: Point) -> Sums:
    return data_of(batch, options.variance).sums(point(batch, options))


@dataclass(frozen=True, kw_only=True)
class Between:
    """`point` gives τ² for each replicate, and `limits`, if there is one, its interval."""

    suffix: str
    label: str
    remark: str
    rank: int
    point: Point
    limits: Callable[[Batch, Options], tuple[Array, Array]] | None = None
    cost: Cost
    needs: frozenset[Feature] = frozenset()
    most_sizes: int = Estimator.most_sizes

    def estimators(self) -> list[Estimator]:
        """The family's four members."""
        make, label, weights = self._member, self.label, f"{self.label} weights"
        return [
            make("tau2", "", label, self.remark, self._tau2),
            make("delta", "", f"IV, {label}", f"{weights}, normal interval", self._normal),
            make("delta", "_hksj", f"HKSJ, {label}", f"{weights}, Hartung-Knapp", self._hksj),
            make("prediction", "", f"Prediction, {label}", f"{weights}, t on I - 2", self._new),
        ]

    def _member(
        self,
        target: str,
        ending: str,
        label: str,
        remark: str,
        estimate: Callable[[Batch, Options], Estimate],
    ) -> Estimator:
        is_tau2 = target == "tau2"
        return Estimator(
            name=f"{target}_{self.suffix}{ending}",
            label=label,
            remark=remark,
            rank=_RANKS[target] + 2 * self.rank + bool(ending),
            needs=self.needs,
            most_sizes=self.most_sizes,
            cost=self.cost if is_tau2 else self.cost._replace(per_study=self.cost.per_study + 1),
            has_interval=not is_tau2 or self.limits is not None,
            estimates=partial(for_target, target, estimate),
            why_undefined=_why_no_prediction if target == "prediction" else why_no_estimate,
        )

    def _tau2(self, batch: Batch, options: Options) -> Estimate:
        limits = self.limits(batch, options) if self.limits else ()
        return Estimate(self.point(batch, options), *limits)

    def _normal(self, batch: Batch, options: Options) -> Estimate:
        sums = _pooled(batch, options, self.point)
        return about(sums.mean, two_sided(options.confidence) / np.sqrt(sums.W))

    def _hksj(self, batch: Batch, options: Options) -> Estimate:
        sums, df = _pooled(batch, options, self.point), batch.cell.I - 1
        return about(sums.mean, two_sided(options.confidence, df) * np.sqrt(sums.Q / (df * sums.W)))

    def _new(self, batch: Batch, options: Options) -> Estimate:
        sums, df = _pooled(batch, options, self.point), batch.cell.I - 2
        spread = np.sqrt(self.point(batch, options) + 1 / sums.W)
        return about(sums.mean, (two_sided(options.confidence, df) if df else np.nan) * spread)


def for_target(
    target: str, estimate: Callable[[Batch, Options], Estimate], batch: Batch, options: Options
) -> dict[str, Estimate]:
    """What an estimator with one target returns."""
    return {target: estimate(batch, options)}
