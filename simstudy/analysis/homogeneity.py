"""`homogeneity_test`: every test of Q, applied to a user's studies."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..design.cells import Cell
from ..design.recipe import Recipe
from ..errors import InputError, listed
from ..theory.effects import MAX_I, Studies, cochran_q, fixed_weight
from ..theory.hedges import Array, hedges
from ..theory.tests import Reference, p_value, why_undefined
from .columns import find_header
from .sources import open_sheets
from .studies import Group, Study, read_groups

_MAX_BOOTSTRAP = 10**9


@dataclass(frozen=True, kw_only=True)
class Homogeneity:
    """The tests of one meta-analysis. docs/own-data.md describes each field."""

    group: str | None
    I: int
    Q: float
    pooled_effect: float
    p_values: dict[str, float | None]
    moments: dict[str, dict[str, float | None]]
    undefined: dict[str, str]
    bootstrap: dict[str, float] | None
    metafor_Q: float
    studies: list[dict[str, Any]] = field(repr=False)
    warnings: list[str]

    def __str__(self) -> str:
        from .display import display

        return display(self)


def homogeneity_test(
    data: Any,
    *,
    by: str | None = None,
    bootstrap: int | None = None,
    seed: int = Recipe.seed,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    drop_small: bool = False,
) -> Any:
    """Test whether studies share one standardized mean difference.

    `data` is a data frame, or the path of a CSV, TSV, workbook or Parquet file. The result has
    `I`, `Q`, `pooled_effect` and `p_values`, and prints as a report; with `by`, the name of a
    column, it is a list with one for each value there. `bootstrap` is a number of replicates.
    `columns` maps our names to yours, like {"n_t": "Treated"}. `decimal` and `encoding` settle an
    ambiguous file, and `drop_small` leaves out studies with N < 5.
    """
    _check_options(bootstrap, seed, decimal)
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns is {columns!r}. Give a mapping, like {{'n_t': 'Treated'}}.")
    mapping, by = {k: str(v) for k, v in (columns or {}).items()}, None if by is None else str(by)
    header = find_header(open_sheets(data, sheet, encoding), mapping)
    name = header.sheet.name
    groups = read_groups(header, by, decimal, drop_small)
    shared = groups.pop(None).warnings() if by and None in groups else []
    texts = [*groups, *(study.label for group in groups.values() for study in group.studies)]
    if header.sheet.guessed_encoding and not all(str(text).isascii() for text in texts):
        shared.append("not UTF-8, so read as Windows-1252. If names look wrong, give --encoding.")
    testable = {key: group for key, group in groups.items() if len(group.studies) >= 2}
    untested = [_too_few(by, *entry) for entry in groups.items() if entry[0] not in testable]
    if testable:
        shared += [f"no test for {reason}." for reason in untested]
    for note in [*shared, *(note for group in groups.values() for note in group.warnings())]:
        warnings.warn(f"{name}: {note}", stacklevel=2)
    if not testable:
        reason = listed(untested, 3) or f"no studies under row {header.row}"
        raise InputError(f"{name}: {reason}. A test needs at least two studies.")
    if (most := max(len(group.studies) for group in testable.values())) > MAX_I:
        raise InputError(f"{name}: {most:,} studies is past the limit of {MAX_I:,}. Split them.")
    results = [
        _test(key, group.studies, shared + group.warnings(), bootstrap, seed)
        for key, group in testable.items()
    ]
    return results if by else results[0]


def _too_few(by: str | None, key: str | None, group: Group) -> str:
    count = (
        f"only 1 usable study (row {group.studies[0].row})" if group.studies else "no usable study"
    )
    return f"'{key}' in column '{by}', which has {count}" if by else count


def _check_options(bootstrap: int | None, seed: int, decimal: str | None) -> None:
    if bootstrap is not None and not (
        isinstance(bootstrap, Real) and 1 <= bootstrap <= _MAX_BOOTSTRAP and bootstrap % 1 == 0
    ):
        raise InputError(f"bootstrap is {bootstrap!r}. Give 1 to {_MAX_BOOTSTRAP:,} replicates.")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed is {seed!r}. Give a whole number that is not negative.")
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal is {decimal!r}. Give '.' or ','.")


def _test(
    group: str | None, studies: list[Study], notes: list[str], replicates: int | None, seed: int
) -> Homogeneity:
    arms = [(study.n_t, study.n_c) for study in studies]
    g = np.array([study.g for study in studies])
    w = np.array([hedges(sizes).weight(x) for sizes, x in zip(arms, g, strict=True)])
    Q, pooled = map(float, cochran_q(g, w))
    unbiased = float(np.average(g, weights=[fixed_weight(sizes) for sizes in arms]))
    metafor_weights = 1 / np.array([study.usual_variance for study in studies])

    reference = Reference(Studies.of(arms), "published")
    nulls = reference.moments(["chi2", "chi2_fractional", "gamma"], np.array([pooled]))
    nulls |= reference.moments(["gamma_exact"], np.array([unbiased]))
    p_values = {test: _number(p_value(Q, *moments)) for test, moments in nulls.items()}
    undefined = {t: why_undefined(t, reference.studies) for t, p in p_values.items() if p is None}
    bootstrap = None
    if replicates:
        p = p_values["bootstrap"] = _bootstrap(Q, pooled, arms, int(replicates), int(seed))
        mcse = math.sqrt(p * (1 - p) / replicates)
        bootstrap = {"replicates": int(replicates), "seed": int(seed), "mcse": mcse}
    return Homogeneity(
        group=group,
        I=len(studies),
        Q=Q,
        pooled_effect=pooled,
        p_values=p_values,
        moments={t: {"mean": _number(m), "variance": _number(v)} for t, (m, v) in nulls.items()},
        undefined=undefined,
        bootstrap=bootstrap,
        metafor_Q=float(cochran_q(g, metafor_weights)[0]),
        studies=[
            {"study": s.label, "n_t": s.n_t, "n_c": s.n_c, "g": s.g, "weight": float(weight)}
            for s, weight in zip(studies, w, strict=True)
        ],
        warnings=notes,
    )


def _number(value: Array) -> float | None:
    return float(value[0]) if np.isfinite(value[0]) else None


def _bootstrap(
    Q: float, pooled: float, arms: list[tuple[int, int]], replicates: int, seed: int
) -> float:
    """The paper's section 4.2. The observed Q counts as one replicate, so p is never 0."""
    from ..engine.draws import draw  # Numba, which nothing else here waits for

    # Sorted and rounded, so that the order of the rows does not change the streams.
    cell = Cell(len(arms), tuple(sorted(arms)), None, round(pooled, 10) + 0.0)
    batches = draw(Recipe(seed=seed, sampler="pooled"), cell, 0, replicates)
    return (1 + sum(int((batch.Q >= Q).sum()) for batch in batches)) / (1 + replicates)
