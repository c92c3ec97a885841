"""Earlier formats, upgraded as they are read. Nothing else in the package knows of them."""

import json
from collections.abc import Container, Iterable
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..config.recipe import Recipe, short_hash
from ..core.theory.limits import UNIT_BITS
from ..methods.method import HOMOGENEITY
from ..methods.targets import TARGETS
from ..scoring.measures import (
    ESTIMATES,
    SPREADS,
    UNDEFINED,
    Result,
    key,
    rejections_at,
    relative_to,
    root_of,
)
from ..scoring.q_sums import FORMULAS, POWERS
from ..scoring.tally import Tally
from .formats import checked_rows
from .ledger import Record
from .tables import ESTIMATE_COLUMNS, SUMMARY_COLUMNS, factor_column


def folder_of_format_1(recipe: Recipe) -> str:
    """Where under parts/ format 1 kept the work of exactly this recipe."""
    later = ("revisions", "used_code")
    provenance = {name: x for name, x in recipe.provenance().items() if name not in later}
    return short_hash([recipe.settings(), provenance])


def read_part_of_format_1(path: Path, recipe: Recipe) -> list[Record]:
    """A record for each method of each row, which held all tests' counts by position.

    `recipe` is the one that the folder is named after.
    """
    recipe = replace(recipe, revisions=())  # all were at their first
    levels = [rejections_at(alpha) for alpha in recipe.options.alpha]
    records = []
    for row in checked_rows(path):
        sums = (int(Fraction(text) * 2**UNIT_BITS) for text in row["sums"])
        formulas = dict(zip(FORMULAS, row["formulas"], strict=False))  # only with replicate 0
        of_Q = Tally(row["replicates"], {}, dict(zip(POWERS, sums, strict=True)), formulas)
        tallies = {recipe.q_sums_id: of_Q}
        rejections = iter(row["rejections"])  # for each test, for each level
        for test_id, undefined in zip(recipe.tests, row["undefined"], strict=True):
            counts = {name: next(rejections) for name in levels} | {UNDEFINED: undefined}
            tallies[test_id] = Tally(row["replicates"], counts)
        records += [Record(row["cell"], name, row["start"], x) for name, x in tallies.items()]
    return records


def record_of_format_2(record: Record) -> Record:
    """Format 2 had no revision in a built-in method's id. A user's has the digest of its code."""
    if '"code": ' in record.method_id:
        return record
    name, settings = record.method_id.split(" {", 1)
    revised = json.loads("{" + settings) | {"revision": 1}
    return replace(record, method_id=f"{name} {json.dumps(revised, sort_keys=True)}")


def can_grow(tally: Tally) -> bool:
    """An estimator's tally of format 2 lacks the sums for `empirical_se` and `excludes_zero`."""
    counts = tally.counts
    return all(key(x, SPREADS) in counts for x in TARGETS if key(x, ESTIMATES) in counts)


def kept_of_format_3(record: Record) -> Record:
    """An estimator's kept results lack `se` and `df`. Only a test's id names the levels."""
    return replace(record, can_grow='"alpha": ' in record.method_id)


def upgraded_table(
    frame: pd.DataFrame, factors: Iterable[str] = (), true_factors: Container[str] = ()
) -> pd.DataFrame:
    """A table of any format, with the columns that came since, as far as they follow.

    In format 3 one of the `factors` could take the place of a result's column of the same name.
    `true_factors` are the columns that are known to hold the truth of their target.
    """
    own = SUMMARY_COLUMNS if "rate" in frame else ESTIMATE_COLUMNS if "mse" in frame else {}
    renamed = {x: factor_column(x, own) for x in factors if factor_column(x, own) not in frame}
    if renamed:
        frame = frame.rename(columns=renamed)
    new: dict[str, Any] = {name: np.nan for name in own if name != "reason"}
    if {"mcse", "tau2"} <= {*frame}:
        new["hypothesis"] = np.full(len(frame), HOMOGENEITY)
        new["null_true"] = pd.array(frame["tau2"] == 0, dtype="boolean")
        return _inserted(frame, "mcse", new)
    if {"mse", "mse_mcse", "above_mcse"} <= {*frame} and "rmse" not in frame:
        pairs = zip(frame["mse"], frame["mse_mcse"], strict=True)
        roots = np.array([root_of(Result(*pair)) for pair in pairs], float).reshape(-1, 2)
        new["rmse"], new["rmse_mcse"] = roots.T
    if {"bias", "bias_mcse"} <= {*frame} and "relative_bias" not in frame:
        rows = frame.to_dict("records")
        truths = (row[row["target"]] if row["target"] in true_factors else np.nan for row in rows)
        biases = map(Result, frame["bias"], frame["bias_mcse"])
        shares = np.array([*map(relative_to, biases, truths)], float).reshape(-1, 2)
        new["relative_bias"], new["relative_bias_mcse"] = shares.T
    return _inserted(frame, "above_mcse", new) if "above_mcse" in frame else frame


def _inserted(frame: pd.DataFrame, after: str, new: dict[str, Any]) -> pd.DataFrame:
    """The frame with those of the new columns that it lacks, of the ones that follow `after`."""
    later = [*new][[*new].index(after) + 1 :]
    lacking = [name for name in later if name not in frame]
    wider = frame.copy() if lacking else frame
    for before, name in pairwise([after, *later]):
        if name in lacking:
            wider.insert(wider.columns.get_loc(before) + 1, name, new[name])
    return wider
