"""Continuous data in one or two arms, and the effect `md`."""

import numpy as np

from ...core.engine.samples import draw_normal_samples, draw_raw_samples
from ...core.system.arrays import Array
from ...core.theory.shapes import NORMAL, Shape, read_shape
from ...studies.data import SIZES, SUMMARIES, Range
from ...studies.design import Feature
from ...studies.effect_measures import MD
from ..cells import Cell, Scenario
from ..draw import Draw
from ..factors import (
    CONTROL_DISTRIBUTION,
    DISTRIBUTION,
    EFFECT_DISTRIBUTION,
    SIZE_SPREAD,
    VARIANCE_RATIO,
)
from ..model import Refusal
from ..sizes import extreme_pattern
from ..stepwise import Stepwise

_MOST_OBSERVATIONS = 10**7  # in one replicate of raw data
_PER_PAIR = {"uniform": 1, "exponential": 2}  # nanoseconds for two observations; otherwise 4


class Continuous(Stepwise):
    """Observations of the cell's shapes, which the treatment shifts by θ."""

    features = Stepwise.features | {Feature.SUMMARIES}
    inputs: tuple[str, ...] = (*Stepwise.inputs, "sd_t", "sd_c")
    observed_from: tuple[str, ...] = (*Stepwise.observed_from, "sd_t", "sd_c")
    data_names: tuple[str, ...] = (*SIZES, *SUMMARIES)

    def observe(self, draw: Draw) -> dict[str, Array]:
        mean, squares = self._sample(draw, 0)
        mean += self.shift(draw)
        data = {"mean_t": mean, "squares_t": squares}
        if self.arms == 2:
            data["mean_c"], data["squares_c"] = self._sample(draw, 1)
        return data

    def shift(self, draw: Draw) -> Array:
        """The difference between the arms' true means."""
        return draw["theta"]

    def _sample(self, draw: Draw, arm: int) -> tuple[Array, Array]:
        """Tiles of an arm's mean and sum of squares, before any shift. Arm 0 is the treatment."""
        cell, purpose = draw.cell, ("treatment", "control")[arm]
        shape, sizes = shapes_in(cell)[arm], draw.for_each_study(draw[SIZES[arm]])
        if shape == NORMAL:
            mean, squares = draw_normal_samples(*draw.streams[purpose], sizes)
        elif pattern := self.scenario(cell).pattern:
            longest = extreme_pattern(cell, pattern, +1).filling(cell.I)[arm].copy()
            mean, squares = draw_raw_samples(*draw.streams[purpose], sizes, shape, longest)
        else:
            mean, squares = _study_by_study(draw, purpose, shape, draw.tiles(sizes))
        if self.formulas.defined.keys() & {"sd_t", "sd_c"}:
            sd = draw[("sd_t", "sd_c")[arm]]
            return sd * mean, sd * sd * squares
        ratio = 1 if arm else cell[VARIANCE_RATIO]
        return (mean, squares) if ratio == 1 else (np.sqrt(ratio) * mean, ratio * squares)

    def cost(self, cell: Cell) -> int:
        per_pair = _PER_PAIR.get(cell[DISTRIBUTION].lstrip("-"), 4)
        return super().cost(cell) + per_pair * _observations(self.scenario(cell)) // 2

    def refusal(self, cell: Cell) -> Refusal | None:
        scenario = self.scenario(cell)
        if scenario.pattern and (count := _observations(scenario)) > _MOST_OBSERVATIONS:
            factor = DISTRIBUTION if shapes_in(cell)[0] != NORMAL else CONTROL_DISTRIBUTION
            return Refusal(
                factor,
                f"'{cell[factor]}' draws every observation, and I = {cell.I:,} with N = "
                f"{scenario.pattern.mean_size:,.0f} is {count:,} in one replicate, past the limit "
                f"of {_MOST_OBSERVATIONS:,}. Use fewer or smaller studies.",
            )
        return super().refusal(cell)


def shapes_in(cell: Cell) -> tuple[Shape, Shape]:
    """The shapes of the treatment's data and the control's."""
    treated, control = cell[DISTRIBUTION], cell[CONTROL_DISTRIBUTION]
    is_same = control == CONTROL_DISTRIBUTION.default
    return read_shape(treated), read_shape(treated if is_same else control)


def _observations(scenario: Scenario) -> int:
    """How many are drawn one by one in a replicate. For drawn sizes, that is a guess."""
    cell, pattern = scenario.cell, scenario.pattern
    if shapes_in(cell) == (NORMAL, NORMAL):
        return 0
    if not pattern:
        return 200 * cell.I
    return extreme_pattern(cell, pattern, +1).total * cell.I // len(pattern)


def _study_by_study(draw: Draw, purpose: str, shape: Shape, sizes: Array) -> tuple[Array, Array]:
    """Sizes without a bound: each study has its own streams, as a batch draws its longest arm."""
    most = _MOST_OBSERVATIONS // (2 * draw.cell.I)
    mend = (
        f"Data that are not normal are drawn one by one, so here an arm can have {most:,} at most."
    )
    sizes = draw.checked(sizes, Range(1, most, mend), "the formulas give an arm of")
    samples = []
    for i in range(draw.cell.I):
        own = sizes[:, i : i + 1].copy()
        longest = np.array([own.max()], np.int64)
        samples.append(draw_raw_samples(*draw.streams[f"{purpose} {i}"], own, shape, longest))
    means, squares = np.concatenate(samples, axis=2)
    return means, squares


class MeanDifference(Continuous):
    name = "md"
    account = r"Each study had two arms of continuous data, whose true means differed by $\theta$."
    measure = MD
    factors = (VARIANCE_RATIO, DISTRIBUTION, EFFECT_DISTRIBUTION, SIZE_SPREAD, CONTROL_DISTRIBUTION)

    def tail_index(self, cell: Cell, least_size: float = np.inf) -> float:
        return min(super().tail_index(cell), *(shape.tail_index for shape in shapes_in(cell)))
