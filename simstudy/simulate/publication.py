"""Selective publication: a study that is not published is drawn again, until one is."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.engine.streams import LANES
from ..core.engine.tiles import to_lanes
from ..studies.ranges import Range
from .draw import Draw, Mask, is_drawn
from .formulas.program import Formula

MOST_ATTEMPTS = 2000

Arrays = dict[str, Any]  # by name
Places = NDArray[np.intp]
_NO_CHANCE = Range(
    0, 0, "Write a chance like `1 if y > 0 else 0.2`, or compare it with uniform(0, 1)."
)


def is_published(draw: Draw, rule: Formula) -> Mask:
    """Whether each study is. A value between 0 and 1 is the chance of that.

    A study for which the rule has no value counts as published, so that it stops the run.
    """
    for part in (x for node in rule.tree.walk() for x in node.tested if not x.is_condition):
        values = draw.work_out(rule, part)
        chances = np.where((values > 0) & (values < 1), values, 0.0)
        draw.checked(chances, _NO_CHANCE, f"the formula {rule} takes for a condition the number")
    chance = draw["published"]
    if rule.tree.is_condition:
        return chance != 0
    return draw.streams.uniforms("publication") < chance


def until_published(
    first: Draw, rule: Formula, attempt: Callable[[Draw], Arrays]
) -> tuple[Arrays, Mask]:
    """The arrays that `attempt` gives of published studies, and which replicates had another.

    Each replicate has its own streams, so a further attempt draws only the unfinished replicates,
    packed together, and gives them the numbers that they would have had in any other batch.
    """
    I = first.cell.I
    kept = {name: first.tiles(x).copy() if is_drawn(x) else x for name, x in attempt(first).items()}
    is_shelved = first.is_wanted() & ~_sifted(first, rule)
    # The shelved studies, in the order of their replicates.
    rows: Any = np.broadcast_to(is_shelved, first.streams.shape).transpose(0, 2, 1).reshape(-1, I)
    replicate, study = np.nonzero(rows)
    for number in range(2, MOST_ATTEMPTS + 1):
        if not len(study):
            return kept, rows.any(axis=1)
        is_next = np.diff(replicate, prepend=-1) > 0
        unfinished = replicate[is_next]
        packed = _in_tiles(np.cumsum(is_next) - 1, study, I)
        again = _again(first, f"attempt {number}", unfinished, packed)
        drawn = attempt(again)
        is_taken = np.broadcast_to(_sifted(again, rule), again.streams.shape).ravel()[packed]
        taken, left = np.flatnonzero(is_taken), np.flatnonzero(~is_taken)
        source, target = packed[taken], _in_tiles(replicate[taken], study[taken], I)
        for name, values in drawn.items():
            if is_drawn(values):  # the others are the same in every draw
                kept[name].reshape(-1)[target] = again.tiles(values).ravel()[source]
        replicate, study = replicate[left], study[left]
    if len(study):
        first.fail(
            f"the formula {rule} was false {MOST_ATTEMPTS:,} times in a row, the limit, for study "
            f"{study[0] + 1} of replicate {first.streams.lanes.flat[replicate[0]]}. Publish more "
            "studies."
        )
    return kept, rows.any(axis=1)


def _sifted(draw: Draw, rule: Formula) -> Mask:
    """Which studies are published. An impossible value matters only in those."""
    published = is_published(draw, rule)
    draw.refuse_impossible(published)
    return published


def _in_tiles(replicate: Places, study: Places, I: int) -> Places:
    """Where these studies of these replicates lie in flattened tiles."""
    return replicate + (replicate // LANES * (I - 1) + study) * LANES


def _again(first: Draw, occasion: str, unfinished: Places, wanted: Places) -> Draw:
    """A further draw of some of a draw's replicates, which keep their means and sums."""
    places = to_lanes(unfinished)
    streams = first.streams.again(occasion, first.streams.lanes.ravel()[places])
    totals = {
        key: x.ravel()[places][:, None, :] if is_drawn(x) else x for key, x in first.totals.items()
    }
    return Draw(first.cell, streams, first.defaults, partial(_mask, streams.shape, wanted), totals)


def _mask(shape: tuple[int, ...], places: Places) -> Mask:
    mask = np.zeros(shape, bool)
    mask.flat[places] = True
    return mask
