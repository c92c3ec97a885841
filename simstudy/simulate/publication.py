"""Selective publication: a study for which the formula `published` is false is drawn again."""

from typing import Any

import numpy as np

from ..core.engine.streams import LANES
from ..studies.data import StudyData
from .draw import Draw

MOST_ATTEMPTS = 2000


def published_studies(draw: Draw) -> tuple[StudyData, dict[str, Any]]:
    """The studies' data, and facts about each: `theta`, `tau2`, and whether it was `redrawn`."""
    data, facts = draw.studies(), _facts(draw)
    if "published" not in draw.model.formulas.reset:
        return data, facts | {"redrawn": False}
    is_used = np.arange(draw.shape[0] * LANES).reshape(-1, 1, LANES) < draw.count
    redrawn = shelved = np.broadcast_to((draw["published"] == 0) & is_used, draw.shape)
    for attempt in range(2, MOST_ATTEMPTS + 1):
        if not shelved.any():
            break
        again = draw.again(f"attempt {attempt}", shelved)
        for kept, new in ((data, again.studies()), (facts, _facts(again))):
            for name, values in new.items():
                if np.shape(values)[2:] == (LANES,):  # the others are the same in every draw
                    kept[name] = np.where(shelved, values, kept[name])
        shelved = shelved & (again["published"] == 0)
    if shelved.any():
        block, study, lane = np.argwhere(shelved)[0]
        (formula,) = (x for x in draw.model.formulas.reported if x.name == "published")
        draw.fail(
            f"the formula {formula} was false {MOST_ATTEMPTS:,} times in a row, the limit, for "
            f"study {study + 1} of replicate {draw.first + block * LANES + lane}. Publish more "
            f"studies."
        )
    return data, facts | {"redrawn": redrawn}


def _facts(draw: Draw) -> dict[str, Any]:
    return {"theta": draw.model.true_effects(draw), "tau2": draw["tau2"]}
