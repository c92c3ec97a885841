"""Selective publication: a study that is not published is drawn again, until one is."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.engine.jit import kernel
from ..core.engine.streams import LANES
from ..core.engine.tiles import blocks_for, to_lanes
from ..studies.data import Range
from .draw import Draw, Mask, is_drawn
from .formulas.program import Formulas

MOST_ATTEMPTS = 2000

Arrays = dict[str, Any]  # by name
Places = NDArray[np.intp]
_NO_CHANCE = Range(
    0, 0, "Write a chance like `1 if y > 0 else 0.2`, or compare it with uniform(0, 1)."
)


def _sifted(draw: Draw, formulas: Formulas) -> Mask:
    """Which studies are published. A value between 0 and 1 is the chance of that.

    An impossible value matters only in those. A study for which the rule has no value counts as
    published, so that it stops the run.
    """
    rule, *_ = formulas.behind_publication
    for formula in formulas.behind_publication:
        for part in formula.tested_numbers:
            values = draw.work_out(formula, part)
            what = f"the formula {formula} takes for a condition the number"
            draw.checked(np.where((values > 0) & (values < 1), values, 0.0), _NO_CHANCE, what)
    chance = draw["published"]
    if rule.tree.is_condition:
        published = chance != 0
    else:
        published = draw.streams.uniforms("publication") < chance
    draw.refuse_impossible(published)
    return published


def until_published(
    first: Draw, formulas: Formulas, attempt: Callable[[Draw], Arrays]
) -> tuple[Arrays, Mask]:
    """The arrays that `attempt` gives of published studies, and which replicates had another.

    Each replicate has its own streams, so a further attempt draws only the unfinished replicates,
    packed together, and gives them the numbers that they would have had in any other batch.
    """
    shape = first.streams.shape
    kept = {name: first.tiles(x).copy() if is_drawn(x) else x for name, x in attempt(first).items()}
    # Tiles of the studies that are still shelved, and the replicate's place in each of their lanes.
    shelved = np.broadcast_to(first.is_wanted() & ~_sifted(first, formulas), shape).copy()
    places = np.arange(first.streams.lanes.size).reshape(-1, LANES)
    was_redrawn = shelved.any(axis=1).ravel()
    for number in range(2, MOST_ATTEMPTS + 1):
        if not shelved.any():
            break
        shelved, places = _packed(shelved, places)
        again = _again(first, f"attempt {number}", places, shelved)
        drawn = attempt(again)
        is_taken = shelved & _sifted(again, formulas)
        source = np.flatnonzero(is_taken)
        target = np.empty_like(source)
        _find_places(source, places, shape[1], target)
        for name, values in drawn.items():
            if is_drawn(values):  # the others are the same in every draw
                kept[name].reshape(-1)[target] = again.tiles(values).take(source)
        shelved = shelved & ~is_taken
    if shelved.any():
        block, lane, study = np.argwhere(shelved.transpose(0, 2, 1))[0]
        first.fail(
            f"the formula {formulas.published} was false {MOST_ATTEMPTS:,} times in a row, the "
            f"limit, for study {study + 1} of replicate "
            f"{first.streams.lanes.flat[places[block, lane]]}. Publish more studies."
        )
    return kept, was_redrawn


def _packed(shelved: Mask, places: Places) -> tuple[Mask, Places]:
    """The two with only the lanes that have a shelved study. Spare lanes have none."""
    lanes = np.flatnonzero(shelved.any(axis=1))
    packed = np.zeros((blocks_for(len(lanes)), *shelved.shape[1:]), bool)
    _move_lanes(shelved, lanes, packed)
    return packed, to_lanes(places.ravel()[lanes])


@kernel("void(b1[:,:,::1], i8[::1], b1[:,:,::1])")
def _move_lanes(tiles: Mask, lanes: Places, packed: Mask) -> None:
    for k in range(len(lanes)):
        for i in range(tiles.shape[1]):
            packed[k // LANES, i, k % LANES] = tiles[lanes[k] // LANES, i, lanes[k] % LANES]


@kernel("void(i8[::1], i8[:,::1], i8, i8[::1])")
def _find_places(packed: Places, places: Places, I: int, found: Places) -> None:
    """Where some entries of flattened packed tiles lie in those of the whole batch."""
    for k in range(len(packed)):
        row, lane = packed[k] // LANES, packed[k] % LANES
        place = places[row // I, lane]
        found[k] = (place // LANES * I + row % I) * LANES + place % LANES


def _again(first: Draw, occasion: str, places: Places, wanted: Mask) -> Draw:
    """A further draw of some of a draw's replicates, which keep their means and sums."""
    streams = first.streams.again(occasion, first.streams.lanes.ravel()[places])
    totals = {
        key: x.ravel()[places][:, None, :] if is_drawn(x) else x for key, x in first.totals.items()
    }
    return Draw(first.cell, streams, first.defaults, lambda: wanted, totals)
