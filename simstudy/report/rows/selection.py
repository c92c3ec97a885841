"""Choosing what to show: one view of a run, filtered, with the names of all that is in it."""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ...core.system.errors import InputError, listed, suggest
from ...methods.targets import TARGETS
from ...scoring.measures import BIAS
from ...simulate.factors import LABEL, SIZE, SPELLINGS, Factor
from ...store.frames import results_of
from ...store.keys import Keys
from ...store.results import Results, load
from ...studies.design import Pattern
from .. import labels
from ..text import Text, join, math, text
from .filters import matching
from .paired import TERMS
from .points import Points, points_of
from .several import check_comparable, joined, named
from .views import ALPHA, EFFECT, ESTIMATOR, METHOD, MOMENTS, RUN, TARGET, TEST, VIEWS, View

OneSource: TypeAlias = Results | pd.DataFrame | str | os.PathLike[str]
Source: TypeAlias = OneSource | Sequence[OneSource]
Where = Mapping[str, Any]

_DEFAULTS = {"summary": "rate", "estimates": BIAS.name, "moments": "mean_error"}  # by table
_MEAN_SIZE = replace(SIZE, symbol=r"$\bar{N}$", meaning="Mean study size")
_SPELLINGS = SPELLINGS | {TEST.name: METHOD}


@dataclass(frozen=True)
class Selection:
    """`frame` holds points, as points.py describes them, and `unequal` marks unequal sizes."""

    frame: pd.DataFrame
    view: View
    names: dict[str, Text]  # for every method, in the order to show them
    factors: dict[str, Factor]  # by column: the cells', the level or target, and the method
    unremarkable: tuple[str, ...]  # factors that the whole run leaves at a default without saying
    keys: Keys
    is_several: bool = False  # whether `run` and `effect` are ours, and not a user's factors

    @property
    def settings(self) -> list[str]:
        """Every factor but the method, and the target that follows from it."""
        return [factor for factor in self.factors if factor not in (METHOD, TARGET.name)]

    @property
    def label(self) -> Text:
        """What the values are. A rate is a level or a power where it is one throughout."""
        view = self.view
        targets = self.levels(TARGET.name)
        if view.name == "rate" and self.frame["null_true"].nunique(dropna=False) == 1:
            is_null = self.frame["null_true"].iloc[0]
            view = view if pd.isna(is_null) else VIEWS["level" if is_null else "power"]
        label = (
            f"Difference in {view.label[0].lower()}{view.label[1:]}"
            if self.view.versus
            else view.label
        )
        if len(targets) == 1:
            return math(f"{label} for ") + self.name(TARGET.name, targets[0])
        return math(label)

    def known(self, factor: str) -> str:
        """The column of a factor that a user named."""
        return _column_of(factor, self.factors)

    def placed(self, factors: Iterable[str | None]) -> list[Any]:
        """The columns of the factors that a user placed. Each must occur, and have one place."""
        columns: list[str | None] = []
        for factor in factors:
            column = None if factor is None else self.known(factor)
            if column and column in columns:
                raise InputError(f"The factor '{factor}' is used twice. Give each one place.")
            if column and not self.levels(column):
                raise InputError(f"These results have no factor '{factor}'. Leave it out.")
            columns.append(column)
        return columns

    def without_implied(self, placed: Collection[str | None]) -> "Selection":
        """The selection without the factors that follow from others, unless the user placed them.

        Those are the derived columns, and where blocks have labels, whatever a label stands for.
        Of `run` and `effect`, the effect stays if it tells the runs apart, and otherwise the run.
        """
        factors = {
            k: x for k, x in self.factors.items() if k in placed or k not in self.keys.derived
        }
        if self.is_several and EFFECT.name in factors:
            is_enough = len(self.levels(EFFECT.name)) == len(self.levels(RUN.name))
            is_enough &= not self.keys.differences
            spare = RUN.name if is_enough and RUN.name not in placed else EFFECT.name
            factors = {k: x for k, x in factors.items() if k != spare or k in placed}
        if LABEL.name in factors and self.levels(LABEL.name)[1:]:
            by_label = self.frame.groupby(LABEL.name, observed=True)
            own = [f for f in self.varying(factors) if f in self.settings and f != LABEL.name]
            for name in (*(f for f in own if by_label[f].nunique().max() == 1), LABEL.name):
                others = [factor for factor in factors if factor != name]
                if name not in placed and not self.frame.duplicated(others).any():
                    del factors[name]
        return replace(self, factors=factors)

    def levels(self, factor: str) -> list[Any]:
        """The factor's values here, in order."""
        if factor not in self.frame:
            return []
        if factor == METHOD:
            present = set(self.frame[METHOD])
            return [name for name in self.names if name in present]
        return self.frame[factor].dropna().drop_duplicates().sort_values().tolist()

    def varying(self, factors: Iterable[str] | None = None) -> list[str]:
        """Those of the factors, or of all, that take more than one value here."""
        return [factor for factor in factors or self.factors if self.frame[factor].nunique() > 1]

    def at(self, values: Mapping[str, Any]) -> "Selection":
        """The rows where each factor has the value, or one of the values, given. May be empty."""
        keep = np.ones(len(self.frame), dtype=bool)
        for factor, value in values.items():
            keep &= self.frame[factor].isin(value if isinstance(value, list) else [value])
        return replace(self, frame=self.frame[keep])

    def renamed(self, names: Mapping[str, str] | None, has_math: bool = False) -> "Selection":
        """The selection with the user's own display names for some methods."""
        if not isinstance(names, Mapping | None):
            raise InputError(f"names is {names!r}. Give a mapping, like {{'chi2': 'Usual'}}.")
        check_choices(*((name, self.names) for name in names or ()))
        own = {name: labels.own_name(str(shown), has_math) for name, shown in (names or {}).items()}
        if len({x.plain for x in own.values()}) < len(own):
            raise InputError("Two methods are given one name. Give each its own.")
        return replace(self, names=self.names | own)

    def in_order_of(self, where: Where | None) -> "Selection":
        """The selection with its methods in the order in which the filter lists them."""
        given = [x for key, x in (where or {}).items() if _SPELLINGS.get(key, key) == METHOD]
        first = [x for each in given if np.ndim(each) for x in each if x in self.names]
        return replace(self, names={name: self.names[name] for name in first} | self.names)

    def factor(self, column: str) -> Factor:
        """A factor's declaration. Where all sizes are unequal, N is called a mean."""
        is_mean = column == SIZE.name and self.frame["unequal"].all()
        return _MEAN_SIZE if is_mean else self.factors[column]

    def symbol(self, factor: str) -> Text:
        return labels.symbol(self.factor(factor))

    def name(self, factor: str, value: Any) -> Text:
        """What one value of a factor is called."""
        if factor == TARGET.name:
            return math(TARGETS[value].label)
        if self.is_several and factor == EFFECT.name:
            return labels.effect(value)
        if (
            self.is_several
            and factor == RUN.name
            and not self.keys.effect
            and EFFECT.name not in self.factors
        ):
            effects = self.frame.loc[self.frame[RUN.name] == value, EFFECT.name]
            return join([text(value), *map(labels.effect, filter(None, effects[:1]))])
        return self.names[value] if factor == METHOD else labels.level(value)

    def setting(self, factor: str, value: Any) -> Text:
        """A value with its factor, like N = 20."""
        name = self.name(factor, value)
        if factor == TARGET.name:
            return text("For ") + name
        if self.is_several and factor == EFFECT.name:
            return name
        if factor != METHOD and "$" not in self.factors[factor].symbol and isinstance(value, str):
            return self.symbol(factor) + ": " + name
        return name if factor == METHOD else self.symbol(factor) + " = " + name

    def constants(self) -> list[Text]:
        """The settings that all rows share, without those that go without saying."""
        only = {f: values[0] for f in self.factors if len(values := self.levels(f)) == 1}
        only = {name: x for name, x in only.items() if name not in self.keys.derived and x != ""}
        only.pop(TARGET.name, None)  # the label names it
        parts = [labels.effect(self.keys.effect)] if self.keys.effect else []
        for factor in (factor for factor in only if factor not in self.unremarkable):
            has_it = self.frame[factor].notna()
            runs = (
                self.frame.loc[has_it, RUN.name].unique()
                if self.is_several and not has_it.all()
                else []
            )
            parts.append(
                self.setting(factor, only[factor]) + f" in {listed(runs)}" * bool(len(runs))
            )
        if self.keys.differences:
            parts.append(text(f"the runs differ in {' and '.join(self.keys.differences)}"))
        if (self.view.kept_like or self.view.versus) and self.keys.kept < np.inf:
            parts.append(text(f"{self.view.name} from the first {self.keys.kept:,} replicates"))
        if versus := self.view.versus:
            parts.append(text("each method less ") + self.names.get(versus, versus))
        return parts

    def description(self) -> Text:
        """What is shown and at which settings, for a caption."""
        return join([self.label, *self.constants()])


def check_choices(*pairs: tuple[str, Collection[str]]) -> None:
    """Refuse any word that is not among its choices."""
    for word, choices in pairs:
        if word not in choices:
            raise InputError(f"Unknown choice '{word}'. {suggest(str(word), choices)}")


def _column_of(factor: str, factors: dict[str, Factor]) -> str:
    columns = _SPELLINGS | {declared.name: column for column, declared in factors.items()}
    column = factor if factor in factors else columns.get(factor, factor)
    if column not in factors:
        names = (declared.name for declared in factors.values())
        raise InputError(f"Unknown factor '{factor}'. {suggest(str(factor), names)}")
    return column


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
    unremarkable = tuple(
        name
        for name, f in keys.factors.items()
        if f.quiet
        and all(
            getattr(run, view.table).get(name, pd.Series()).dropna().eq(f.default).all()
            for run in runs.values()
        )
    )
    unequal = {"": False} | {arms: len(pattern) > 1 for arms, pattern in keys.patterns.items()}
    frame = frame.assign(unequal=frame["arms"].map(unequal), alpha=frame.get("alpha", np.nan))
    for factor, wanted in (where or {}).items():
        if factor == "sizes":
            kinds = frame["unequal"].map({False: "equal", True: "unequal"})
            frame = frame[matching(kinds, wanted, factor)]
        elif SPELLINGS.get(factor, factor) != ALPHA.name or view.table == "summary":
            column = _column_of(factor, factors)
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
    sizes = {
        arms: (N, tuple(map(sum, patterns.get(arms, ()))))
        for N, arms in designs.itertuples(index=False)
    }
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
