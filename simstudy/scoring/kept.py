"""Replicates' own results, which the key `keep` stores beside the tallies."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..methods.method import NO_TARGET, Method
from ..methods.targets import TARGETS
from ..simulate.batch import Batch
from ..studies.container import Studies
from .errors import truth_for

KEPT = " kept"  # after a method's id, it names this work in the store
SINCE_FORMAT_4 = ("se", "df")
NUMBERS = ("estimate", "low", "high", "truth", "p", *SINCE_FORMAT_4)
TARGET_CODES = (NO_TARGET, *TARGETS)

Columns = dict[str, Any]


def kept_columns(method: Method, studies: Studies, batch: Batch) -> Columns:
    """A row for each replicate and target, in that order."""
    by_target: dict[str, Columns] = {**method.results(studies)}
    for target in by_target.keys() - {NO_TARGET}:
        by_target[target]["truth"] = truth_for(target, studies, batch)
    codes = sorted(map(TARGET_CODES.index, by_target))
    columns: Columns = {
        "replicate": np.arange(batch.first, batch.first + batch.count).repeat(len(codes)),
        "target": np.tile(np.array(codes, np.int8), batch.count),
    }
    for name in NUMBERS:
        values = np.empty((batch.count, len(codes)))
        for k, code in enumerate(codes):
            values[:, k] = by_target[TARGET_CODES[code]].get(name, np.nan)
        columns[name] = values.ravel()
    return columns


class KeptRows:
    """Some such rows: in memory at first, and once they are stored, a way to read them again."""

    def __init__(self, source: Columns | Callable[[], Columns]) -> None:
        self.source = source

    def columns(self) -> Columns:
        return self.source() if callable(self.source) else self.source
