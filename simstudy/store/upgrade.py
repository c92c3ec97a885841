"""Reading the parts of format 1, which held all tests' counts by position in one row."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from ..config.recipe import Recipe, short_hash
from ..core.theory.limits import UNIT_BITS
from ..scoring.measures import UNDEFINED, rejections_at
from ..scoring.q_sums import FORMULAS, POWERS
from ..scoring.tally import Tally
from .formats import checked_rows
from .ledger import Record


def folder_name(recipe: Recipe) -> str:
    """Where under parts/ that format kept the work of exactly this recipe."""
    provenance = {key: x for key, x in recipe.provenance().items() if key != "revisions"}
    return short_hash([recipe.settings(), provenance])


def read_old_part(path: Path, recipe: Recipe) -> list[Record]:
    """A record for each method of each row. `recipe` is the one that the folder is named after."""
    recipe = replace(recipe, stored_revisions=())  # all were at their first
    levels = [rejections_at(alpha) for alpha in recipe.options.alpha]
    records = []
    for row in checked_rows(path):
        sums = (int(Fraction(text) * 2**UNIT_BITS) for text in row["sums"])
        formulas = dict(zip(FORMULAS, row["formulas"], strict=False))  # only with replicate 0
        tallies = {
            recipe.q_sums_id: Tally(
                row["replicates"], {}, dict(zip(POWERS, sums, strict=True)), formulas
            )
        }
        rejections = iter(row["rejections"])  # for each test, for each level
        for test_id, undefined in zip(recipe.tests, row["undefined"], strict=True):
            counts = {name: next(rejections) for name in levels} | {UNDEFINED: undefined}
            tallies[test_id] = Tally(row["replicates"], counts)
        records += [Record(row["cell"], key, row["start"], x) for key, x in tallies.items()]
    return records
