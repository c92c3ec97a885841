"""Checks of each column of effects against those that are pooled, or against the arms' data."""

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cache
from itertools import product

from ....studies.effect_measures import GENERIC, EffectMeasure
from ..cells.sources import Row
from ..cells.text import estimate_and_limits, fold, readings, rounding_of
from ..roles.header import Header
from ..roles.layouts import Layout
from ..roles.measure_names import is_effect_role
from .precisions import SCALES, Transform, fewest, named_rows, on_scale
from .study import Scale, Study, usable_studies

Column = dict[int, dict[str, float]]  # by row, what its cell can mean


def about_effect_columns(
    header: Header,
    layouts: list[Layout],
    rows: list[Row],
    measure: EffectMeasure,
    studies: list[Study],
    turned: Collection[int],
) -> Iterator[str]:
    """The first layout is the one in use. A row that is `turned` can have either sign.

    A column that fits in most rows is the same effect, and the other rows are named. One that does
    not is another effect, which needs no mention if the user has chosen.
    """
    used, *others = layouts
    data = next((x for x in layouts if x.measures and x.kind != "rows"), None)
    is_chosen = header.options.effect or header.roles.mapped.keys() - {"study"}
    labels = {study.row: study.label for study in studies}

    @cache
    def worked_out(measure: EffectMeasure) -> list[Study]:
        assert data
        found = usable_studies(header, data, rows, Scale(measure))
        return [replace(found[row], label=labels[row]) for row in labels if row in found]

    for k, name in enumerate(header.names):
        named, is_used = header.roles.measure(k), k == used.effect_column
        is_a_share = used.kind == "group" and re.match("prevalence|proportion", fold(name))
        if not (named or is_effect_role(name) or is_a_share) or (
            data and k in data.columns.values()
        ):
            continue
        if not (column := _effects_in(rows, k)):
            continue
        pooled = () if is_used else (measure,)
        of_data = data.measures if data and (is_used or data == used) else ()
        sources = {
            each: studies if each in pooled else worked_out(each)
            for each in (*pooled, *of_data)
            if not named or named.can_be(each.name) or each is GENERIC
        }
        found = [(*_compared(column, own, turned), each) for each, own in sources.items()]
        odd, alike, fitting = max(found, key=lambda x: x[1], default=([], 0, GENERIC))
        rival = next((x for x in others if x.effect_column == k and not is_used), None)
        if alike > len(odd) and fitting is not measure and not (is_used or is_chosen):
            mend = f"To pool that, add --effect {fitting.name}"
            yield f"'{name}' holds the {fitting.shown_as or fitting.label}, but goes unused. {mend}"
        if rival and alike <= len(odd) and not is_chosen:
            flags = header.flags_for(rival.columns)
            yield f"'{name}' holds other effects, and is not used. To pool those instead: {flags}"
        elif odd and (alike > len(odd) or (data and named and named.effect == measure.name)):
            signs = "" if _compared(column, sources[fitting], labels)[0] else "Only signs differ. "
            mend = f"{signs}It is {'' if is_used else 'not '}used. Check which is right."
            yield f"'{name}' is not what the other columns give in {named_rows(odd)}. {mend}"


def _effects_in(rows: list[Row], k: int) -> Column:
    """Empty if all are whole numbers, as those are codes or counts."""
    cells = {row: (estimate_and_limits(x[k]) or [x[k]])[0] for row, x in rows}
    column = {row: x for row, cell in cells.items() if (x := readings(cell))}
    return column if any(y % 1 for x in column.values() for y in x.values()) else {}


def _compared(
    column: Column, studies: list[Study], turned: Collection[int]
) -> tuple[list[Study], int]:
    """The studies whose effects are not those in the column, and the number of those that are.

    One scale and one sign hold for all. Beside rounding, the usual formulas for a measure differ by
    up to about 8% of an effect and a quarter of its standard error.
    """

    def fits(study: Study, scale: Transform, sign: int) -> bool:
        found = (on_scale(scale, x, rounding_of([x])) for x in {*column[study.row].values()})
        signs = (1, -1) if study.row in turned else (sign,)
        allowed = 0.08 * abs(study.effect) + math.sqrt(study.variance) / 4
        return any(
            abs(s * y - study.effect) <= allowed + error for y, error in found for s in signs
        )

    studies = [study for study in studies if study.row in column and not study.has_zero_cell]
    odd = fewest([s for s in studies if not fits(s, *way)] for way in product(SCALES, (1, -1)))
    return odd, len(studies) - len(odd)
