"""The sums behind the moments of Q. Every run keeps them, as it would a method's."""

from dataclasses import dataclass

import numpy as np

from ..core.engine.sums import exact_sum
from ..core.system.arrays import Array
from ..core.theory.expansion import expanded_moments
from ..methods.method import Cost, Method, Tallier
from ..simulate.batch import Batch
from ..simulate.cells import Cell
from ..simulate.model import Feature, Model
from ..studies.container import Options, Studies
from .facts import facts_of
from .tally import Tally

POWERS = {"Q^1": 1, "Q^2": 2, "Q^3": 3, "Q^4": 4}
FORMULAS = ("formula_EQ", "formula_EQ2")
_FOR_FORMULAS = frozenset({Feature.EXPANSION, Feature.FIXED_SIZES})


class _PowersOfQ:
    def __init__(self, options: Options) -> None:
        self._expansion = options.expansion
        self._tally = Tally(0)

    def add(self, studies: Studies) -> None:
        batch = studies.batch
        sums = {name: exact_sum(batch.Q, power) for name, power in POWERS.items()}
        formulas = {} if batch.first else _formulas(batch, self._expansion)
        self._tally += Tally(batch.count, {}, sums, formulas) + facts_of(batch)

    def total(self) -> Tally:
        return self._tally


def _formulas(batch: Batch, expansion: str) -> dict[str, float]:
    """The expansions at the true effect. They are stored, as they can need a user's code."""
    if not _FOR_FORMULAS <= batch.model.features_in(batch.cell):
        return {}
    sizes = batch.model.study_sizes(batch.cell)
    moments = expanded_moments(sizes, np.array([batch.cell.delta]), expansion)
    return {name: float(value[0]) for name, value in zip(FORMULAS, moments, strict=True)}


@dataclass(frozen=True, kw_only=True, eq=False)
class _QSums(Method):
    def outputs(self, studies: Studies) -> dict[str, Array]:
        """All that the model gives, so that this method's probe is the model's."""
        batch = studies.batch
        formulas = _formulas(batch, studies.options.expansion)
        outputs = {name: np.array([value]) for name, value in formulas.items()}
        outputs |= {f"true {name}": np.ravel(x).astype(float) for name, x in batch.truths.items()}
        given = batch.given_data if batch.model.plugin and batch.given_data else {}
        outputs |= {name: batch.rows(x) for name, x in given.items()}
        outputs.pop("variances", None)
        outputs["effects"] = batch.rows(batch.effects)
        outputs["weights"] = batch.rows(batch.model.weights(batch))
        return outputs

    def tallier(self, model: Model, cell: Cell, options: Options) -> Tallier:
        return _PowersOfQ(options)


Q_SUMS = _QSums(
    name="moments of Q",
    reads=("expansion",),
    reads_only_Q=True,
    cost=Cost(per_size=150_000, per_replicate=4),
)
