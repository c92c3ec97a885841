"""What is to be shown: one view of a run, filtered, with the names of all that is in it."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...core.system.errors import InputError, listed, suggest
from ...methods.targets import TARGETS
from ...simulate.factors import LABEL, SIZE, SPELLINGS, Factor
from ...store.keys import Keys
from .. import labels
from ..text import Text, join, math, text
from .views import EFFECT, METHOD, RUN, TARGET, TEST, VIEWS, View

Where = Mapping[str, Any]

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
        label = view.label
        if self.view.versus:
            label = f"Difference in {label[0].lower()}{label[1:]}"
        if len(targets) == 1:
            return math(f"{label} for ") + self.name(TARGET.name, targets[0])
        return math(label)

    def known(self, factor: str) -> str:
        """The column of a factor that a user named."""
        return column_of(factor, self.factors)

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
        implied = {*self.keys.derived} - {*placed}
        factors = {name: factor for name, factor in self.factors.items() if name not in implied}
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
        hides_effect = not self.keys.effect and EFFECT.name not in self.factors
        if self.is_several and factor == RUN.name and hides_effect:
            effects = self.frame.loc[self.frame[RUN.name] == value, EFFECT.name]
            return join([text(value), *map(labels.effect, filter(None, effects[:1]))])
        return self.names[value] if factor == METHOD else labels.level(value)

    def setting(self, factor: str, value: Any) -> Text:
        """A value with its factor, like N = 20."""
        name = self.name(factor, value)
        if factor == TARGET.name:
            return text("For ") + name
        if factor == METHOD or (self.is_several and factor == EFFECT.name):
            return name
        is_in_words = "$" not in self.factors[factor].symbol and isinstance(value, str)
        return self.symbol(factor) + (": " if is_in_words else " = ") + name

    def constants(self) -> list[Text]:
        """The settings that all rows share, without those that go without saying."""
        only = {f: values[0] for f in self.factors if len(values := self.levels(f)) == 1}
        only = {name: x for name, x in only.items() if name not in self.keys.derived and x != ""}
        only.pop(TARGET.name, None)  # the label names it
        parts = [labels.effect(self.keys.effect)] if self.keys.effect else []
        for factor in (factor for factor in only if factor not in self.unremarkable):
            parts.append(self.setting(factor, only[factor]))
            has_it = self.frame[factor].notna()
            if self.is_several and not has_it.all():
                parts[-1] += f" in {listed(self.frame.loc[has_it, RUN.name].unique())}"
        if self.keys.differences:
            parts.append(text(f"the runs differ in {' and '.join(self.keys.differences)}"))
        if (self.view.kept_like or self.view.versus) and self.keys.kept:
            parts.append(math(self.view.label) + f" from the first {self.keys.kept}")
        if versus := self.view.versus:
            parts.append(text("each method less ") + self.names.get(versus, versus))
        return parts


def check_choices(*pairs: tuple[str, Collection[str]]) -> None:
    """Refuse any word that is not among its choices."""
    for word, choices in pairs:
        if word not in choices:
            raise InputError(f"Unknown choice '{word}'. {suggest(str(word), choices)}")


def column_of(factor: str, factors: dict[str, Factor]) -> str:
    columns = _SPELLINGS | {declared.name: column for column, declared in factors.items()}
    column = factor if factor in factors else columns.get(factor, factor)
    if column not in factors:
        names = (declared.name for declared in factors.values())
        raise InputError(f"Unknown factor '{factor}'. {suggest(str(factor), names)}")
    return column
