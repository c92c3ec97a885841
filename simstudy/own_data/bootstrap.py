"""The parametric bootstrap of Q, as in the paper's section 4.2."""

from dataclasses import dataclass
from numbers import Integral, Real

from ..core.system.errors import InputError
from ..core.theory.shapes import NORMAL, read_shape
from ..simulate.cells import Cell
from ..simulate.factors import DISTRIBUTION
from ..simulate.registry import MODELS
from ..studies.container import Studies
from ..studies.design import Feature, Pattern

_MOST_REPLICATES = 10**9
_MOST_OBSERVATIONS = 1e12


@dataclass(frozen=True)
class Bootstrap:
    replicates: int
    seed: int
    distribution: str

    def p_value(self, observed: Studies) -> float:
        """(k + 1)/(R + 1), where k of R simulated Q reach the observed one."""
        design = observed.design
        if not (design.pattern and design.measure and Feature.HEDGES in design.features):
            raise InputError(
                "A bootstrap is for standardized mean differences, and needs the arm sizes, as "
                "whole numbers from which the variances follow. Give those, or drop --bootstrap."
            )
        # Sorted and rounded, so that the order of the rows does not change the streams.
        pattern = Pattern(sorted(design.pattern))
        delta = round(float(observed.pooled_effect[0]), 10) + 0.0
        model = MODELS[design.measure](self.seed, "pooled")
        is_normal = self.distribution == str(NORMAL)
        shape = () if is_normal else ((DISTRIBUTION.name, self.distribution),)
        cell = Cell(len(pattern), pattern, None, delta, 0.0, shape)
        if refusal := model.refusal(cell):
            raise InputError(f"No bootstrap: {refusal.message}")
        if shape and (count := self.replicates * pattern.total) > _MOST_OBSERVATIONS:
            raise InputError(
                f"That bootstrap would draw {count:.2g} observations, past the limit of "
                f"{_MOST_OBSERVATIONS:g}. Ask for fewer replicates."
            )
        batches = model.draw(cell, 0, self.replicates)
        reached = sum(int((x.studies.Q[: x.count] >= observed.Q[0]).sum()) for x in batches)
        return (1 + reached) / (1 + self.replicates)


def checked_bootstrap(
    replicates: int | None, seed: int, distribution: str | None
) -> Bootstrap | None:
    """The bootstrap that the options ask for, if any."""
    is_whole = isinstance(replicates, Real) and replicates % 1 == 0
    if replicates is not None and not (is_whole and 1 <= replicates <= _MOST_REPLICATES):
        raise InputError(f"bootstrap is {replicates!r}. Give 1 to {_MOST_REPLICATES:,} replicates.")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed is {seed!r}. Give a whole number that is not negative.")
    if distribution is not None and not replicates:
        raise InputError("A distribution is for the bootstrap. Add --bootstrap 100000.")
    try:
        shape = NORMAL if distribution is None else read_shape(str(distribution))
    except ValueError as error:
        raise InputError(f"distribution: {error}") from None
    return Bootstrap(int(replicates), int(seed), str(shape)) if replicates else None
