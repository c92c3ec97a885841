"""A user's studies as batches, to which a grid's methods apply as they are."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..core.engine.tiles import to_tiles
from ..core.system.errors import InputError
from ..simulate.batch import Batch
from ..simulate.built_in.standardized import StandardizedDifference, StandardizedMean
from ..simulate.cells import NO_SIZES, Cell, Pattern
from ..simulate.model import Feature, Model, batch_spans
from .checks import completed
from .data import COUNTS, SUMMARIES, StudyData
from .effect_measures import PAIRED, SMD, EffectMeasure

_BATCH_STUDIES = 2**17


class _Reported(Model):
    """Effects with their variances. No theory of Hedges' g covers them."""

    name = "given effects"

    def draw(self, cell: Cell, start: int, stop: int, keep: bool = False) -> Iterator[Batch]:
        raise InputError(
            "A bootstrap is for standardized mean differences, and needs the arm sizes, with "
            "variances that follow from them. Give those, or leave out --bootstrap."
        )

    def cost(self, cell: Cell) -> int:
        return 0


def given_batches(given: StudyData, measure: EffectMeasure) -> Iterator[Batch]:
    """Batches of sound data, whose arrays have the shape (replicates, I). They have no truth."""
    data = completed(given, measure)
    replicates, I = data["effects"].shape
    names = [name for name in ("n_t", "n_c") if name in data and data[name].any()]
    is_fixed = names and all((data[name] == data[name][0]).all() for name in names)
    arms = zip(*(data[name][0].astype(int).tolist() for name in names), strict=True)
    cell = Cell(I, Pattern(arms) if is_fixed else NO_SIZES, None, np.nan, np.nan)
    model = _model_for(data, measure, len(names))
    if names == ["n_t"]:
        data["n_c"] = np.zeros((replicates, I))
    for first, count in batch_spans(0, replicates, _BATCH_STUDIES // I):
        tiles = StudyData(
            (name, x[:, :, None].copy() if replicates == 1 else to_tiles(x[first : first + count]))
            for name, x in data.items()
        )
        if isinstance(model, _Reported):
            yield Batch.of_studies(model, cell, first, count, tiles)
        else:
            own = tiles["variances"] if "variances" in given else None
            yield replace(model.batch_of(cell, first, count, tiles), variances=own)


def _model_for(
    data: StudyData, measure: EffectMeasure, arms: int
) -> _Reported | StandardizedDifference | StandardizedMean:
    model: _Reported | StandardizedDifference | StandardizedMean = _Reported()
    is_large_enough = arms and (data["n_t"] + data.get("n_c", 0)).min() >= SMD.least_total
    if is_large_enough and (measure, arms) in ((SMD, 2), (PAIRED, 1)):
        model = StandardizedDifference() if arms == 2 else StandardizedMean()
    offered = {
        Feature.SIZES: arms > 0,
        Feature.FIXED_SIZES: arms > 0,
        Feature.SUMMARIES: all(map(data.has, SUMMARIES)),
        Feature.COUNTS: all(map(data.has, COUNTS)),
        Feature.ODDS_RATIOS: all(map(data.has, COUNTS)),
        Feature.TRUTH: False,
    }
    model.features = frozenset(x for x in Feature if offered.get(x, x in model.features))
    return model
