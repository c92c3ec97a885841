"""From runs and a filter to a `Selection`."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ...core.system.errors import InputError, listed
from ...scoring.measures import BIAS
from ...simulate.factors import SIZE, SPELLINGS
from ...store.frames import results_of
from ...store.results import Results, load
from ...studies.design import Pattern
from .. import labels
from .filters import matching
from .paired import TERMS
from .points import Points, points_of
from .selection import Selection, Where, column_of
from .several import check_comparable, joined, named
from .views import ALPHA, EFFECT, ESTIMATOR, METHOD, MOMENTS, RUN, TARGET, TEST, VIEWS, View

OneSource: TypeAlias = Results | pd.DataFrame | str | os.PathLike[str]
Source: TypeAlias = OneSource | Sequence[OneSource]

_DEFAULTS = {"summary": "rate", "estimates": BIAS.name, "moments": "mean_error"}  # by table


def as_results(source: OneSource) -> Results:
    if isinstance(source, pd.DataFrame):
        return results_of(source)
    if not isinstance(source, Results | str | os.PathLike):
        raise InputError(
            f"results is a {type(source).__name__}. Give a run's results, its folder, or rows of "
            "one of its tables as a data frame."
        )
    return (source if isinstance(source, Results) else load(source))._for_reports


def runs_of(source: Source) -> list[Results]:
    return [*map(as_results, source if isinstance(source, list | tuple) else [source])]


def select(
    source: Source, measure: str | None, where: Where | None = None, versus: str | None = None
) -> Selection:
    """The points of one measure of some runs that pass the filter, less those of `versus`.

    The default measure is the rate, or for a run without tests, the bias.
    """
    runs = named(runs_of(source))
    first, *others = runs.values()
    view = _view_of(measure, versus, first)
    points = {name: _points(run, view, f"{name}: " if others else "") for name, run in runs.items()}
    (frame, names), keys = joined(runs, points) if others else (points.popitem()[1], first._keys)
    factors = keys.factors | {ALPHA.name: ALPHA, METHOD: TEST}
    if view.table == "estimates":
        factors = keys.factors | {TARGET.name: TARGET, METHOD: ESTIMATOR}
    tables = [getattr(run, view.table) for run in runs.values()]
    unremarkable = tuple(
        name
        for name, f in keys.factors.items()
        if f.quiet and all(x[name].dropna().eq(f.default).all() for x in tables if name in x)
    )
    unequal = {"": False} | {arms: len(pattern) > 1 for arms, pattern in keys.patterns.items()}
    frame = frame.assign(unequal=frame["arms"].map(unequal), alpha=frame.get("alpha", np.nan))
    for factor, wanted in (where or {}).items():
        if factor == "sizes":
            kinds = frame["unequal"].map({False: "equal", True: "unequal"})
            frame = frame[matching(kinds, wanted, factor)]
        elif SPELLINGS.get(factor, factor) != ALPHA.name or view.table == "summary":
            column = column_of(factor, factors)
            is_of_other_run = frame[column].isna() & bool(others)
            frame = frame[_kept(frame, column, wanted, factor) | is_of_other_run]
    if versus and (frame := frame[~frame.pop("is reference")]).empty:
        raise InputError(f"No other method can be compared with '{versus}'. Select one like it.")
    if others:
        is_chosen = (where or {}).keys() & {RUN.name, EFFECT.name}
        check_comparable(frame, keys, view, [] if is_chosen else [*runs])
    for name, declared in keys.factors.items():
        if not pd.api.types.is_numeric_dtype(frame[name]):
            words = sorted(frame[name].dropna().unique(), key=declared.sort_key)
            frame = frame.assign(**{name: pd.Categorical(frame[name], words, ordered=True)})
    if SIZE.name not in keys.derived:
        frame = _tell_sizes_apart(frame, keys.patterns)
    return Selection(frame, view, names, factors, unremarkable, keys, bool(others))


def _view_of(measure: str | None, versus: str | None, results: Results) -> View:
    """Without a measure, that of the first table that has rows, or that has the method `versus`."""
    filled = [name for name in _DEFAULTS if len(getattr(results, name))]
    if versus and versus in [*results.estimates.get(METHOD, ())]:
        filled = ["estimates"]
    measure = measure or _DEFAULTS[filled[0]]
    view = MOMENTS if measure == MOMENTS.name else VIEWS[measure]
    if versus and measure not in TERMS:
        raise InputError(
            f"'{measure}' is no mean over replicates. With --versus, use: {listed(TERMS, 20)}."
        )
    return replace(view, versus=versus, ideal="No difference", starred=True) if versus else view


def _points(results: Results, view: View, opening: str) -> Points:
    """One run's points. Any message has the `opening`, which names the run."""
    try:
        if (view.kept_like or view.versus) and not results._kept:
            asked = "--versus" if view.versus else f"'{view.name}'"
            raise InputError(
                f"{asked} needs each replicate's own results. Add `keep: all` to the config, run "
                "it again, and give the whole run."
            )
        if len(getattr(results, view.table)) and len((found := points_of(results, view)).frame):
            return found
        raise InputError(f"'{view.name}' needs {_lacking(results, view)}")
    except InputError as error:
        raise InputError(f"{opening}{error}") from None


def _kept(frame: pd.DataFrame, column: str, wanted: Any, factor: str) -> Any:
    try:
        return matching(frame[column], wanted, factor)
    except InputError as error:
        if factor != METHOD or TARGET.name in frame:
            raise
        raise InputError(f"{error} For an estimator, choose a measure such as bias.") from None


def _lacking(results: Results, view: View) -> str:
    """What a run would need to have any point in the view, with the mend."""
    if not results.metadata and getattr(results, view.table).empty:
        return f"rows of .{view.table}, and this data frame is another table."
    if view.name.startswith("model_se") and len(results.estimates):
        return (
            "an estimator that gives a standard error, such as delta_reml. Replicates that were "
            "kept in format 3 have none: run their config into a new folder."
        )
    if view.table == "estimates":
        kind = "an estimator with an interval" if len(results.estimates) else "estimators"
        return f"{kind}, and this run has none. Add one under `estimators`, and run it again."
    if getattr(results, view.table).empty:
        return "tests, and this run has none. Use 'bias', 'mse', 'coverage' or 'width'."
    return (
        f"cells where the null hypothesis is {'true' if view.null else 'false'}, as that of "
        f"homogeneity is with tau2 {'=' if view.null else '>'} 0, and this run has none. Use "
        f"'rate'."
    )


def _tell_sizes_apart(frame: pd.DataFrame, patterns: dict[str, Pattern]) -> pd.DataFrame:
    """Where the mean size would hide a difference in pattern, N becomes the pattern's name."""
    designs = frame[["N", "arms"]].drop_duplicates().dropna()
    rows = designs.itertuples(index=False)
    sizes = {arms: (N, tuple(map(sum, patterns.get(arms, ())))) for N, arms in rows}
    distinct = sorted(set(sizes.values()), key=lambda pair: (pair[0], len(pair[1]), pair[1]))
    if frame["unequal"].nunique() == 1 and len(distinct) == designs["N"].nunique():
        return frame
    names: dict[Any, str] = {}
    for N, totals in distinct:
        spread = f" ({min(totals)}–{max(totals)})" if totals[1:] else ""
        name = labels.level(round(N, 1)).plain + spread
        while name in names.values():
            name += "'"
        names[N, totals] = name
    named = frame["arms"].map({arms: names[key] for arms, key in sizes.items()})
    return frame.assign(N=pd.Categorical(named, list(names.values()), ordered=True))
