"""Choosing what to show: one measure of a run, filtered, as a frame with a row per point."""

import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, listed, suggest
from ..runs.results import Results, load
from . import labels
from .labels import CELL_FACTORS, FACTORS
from .text import Text, join, math

Z = 1.959964  # for 95% intervals
RATES = ("rate", "level", "power", "level_error")
# measure: (simulated column, formula's column, the χ² value for df degrees of freedom, name)
_ERRORS: dict[str, tuple[str, str, Callable[[Any], Any], str]] = {
    "mean_error": ("mean_Q", "EQ", lambda df: df, r"\mathrm{E}(Q)"),
    "second_error": ("mean_Q2", "EQ2", lambda df: df * (df + 2), r"\mathrm{E}(Q^2)"),
    "variance_error": ("var_Q", "VarQ", lambda df: 2 * df, r"\mathrm{Var}(Q)"),
}
MEASURES = (*RATES, *_ERRORS)
_NEUTRAL = {"tau2": 0, "variance_ratio": 1}

Source = Results | str | os.PathLike[str]
Where = Mapping[str, Any]


@dataclass(frozen=True)
class Selection:
    """`frame` has the factors, and `value`, `mcse`, `low`, `high` and `target`.

    `low` and `high` bound a 95% interval, and `target` is the value a perfect test would have.
    """

    frame: pd.DataFrame
    measure: str
    label: Text
    names: dict[str, Text]  # for every value of `test`, in the order to show them
    unremarkable: tuple[str, ...]  # factors that the whole run leaves at their neutral value

    def levels(self, factor: str) -> list[Any]:
        if factor == "test":
            present = set(self.frame["test"])
            return [name for name in self.names if name in present]
        return self.frame[factor].dropna().drop_duplicates().sort_values().tolist()

    def require(self, factors: list[str]) -> None:
        for factor in factors:
            if not self.levels(factor):
                raise InputError(f"These results have no factor '{factor}'. Leave it out.")

    def varying(self, factors: tuple[str, ...] = FACTORS) -> list[str]:
        return [factor for factor in factors if self.frame[factor].nunique() > 1]

    def at(self, **values: Any) -> "Selection":
        """The rows where each factor has the value, or one of the values, given. May be empty."""
        keep = np.ones(len(self.frame), dtype=bool)
        for factor, value in values.items():
            keep &= self.frame[factor].isin(value if isinstance(value, list) else [value])
        return replace(self, frame=self.frame[keep])

    @property
    def unequal(self) -> bool:
        """Whether N is a mean of unequal sizes in every cell."""
        return all(" " in arms for arms in self.frame["arms"].unique())

    def symbol(self, factor: str) -> Text:
        return labels.symbol(factor, factor == "N" and self.unequal)

    def name(self, factor: str, value: Any) -> Text:
        return self.names[value] if factor == "test" else labels.level(value)

    def setting(self, factor: str, value: Any) -> Text:
        name = self.name(factor, value)
        return name if factor == "test" else self.symbol(factor) + " = " + name

    def constants(self) -> list[Text]:
        """The settings that all rows share, without those that go without saying."""
        only = {f: values[0] for f in FACTORS if len(values := self.levels(f)) == 1}
        return [self.setting(*pair) for pair in only.items() if pair[0] not in self.unremarkable]

    def description(self) -> Text:
        return join([self.label, *self.constants()])


def check_choices(*pairs: tuple[str, Collection[str]]) -> None:
    for word, choices in pairs:
        if word not in choices:
            raise InputError(f"Unknown choice '{word}'. {suggest(str(word), choices)}")


def check_factors(*factors: str | None) -> None:
    given = [factor for factor in factors if factor is not None]
    for factor in given:
        if factor not in FACTORS:
            raise InputError(f"Unknown factor '{factor}'. {suggest(str(factor), FACTORS)}")
        if given.count(factor) > 1:
            raise InputError(f"The factor '{factor}' is used twice. Give each factor one place.")


def select(source: Source, measure: str, where: Where | None = None) -> Selection:
    results = source if isinstance(source, Results) else load(source)
    if measure in RATES:
        frame, names = _rates(results.summary, measure)
    elif measure == "moments":
        frame, names = _moments(results.moments)
    else:
        frame, names = _errors(results.moments, measure)
    if frame.empty:
        need = "tau2 > 0" if measure == "power" else "tau2 = 0"
        raise InputError(f"'{measure}' needs cells with {need}, and this run has none. Use 'rate'.")
    for factor, wanted in (where or {}).items():
        if factor == "sizes":
            kinds = frame["arms"].str.contains(" ").map({False: "equal", True: "unequal"})
            frame = frame[_matching(kinds.rename("sizes"), wanted)]
            continue
        check_factors(factor)
        if factor != "alpha" or measure in RATES:
            frame = frame[_matching(frame[factor], wanted)]
    neutral = tuple(f for f, x in _NEUTRAL.items() if (results.summary[f] == x).all())
    return Selection(_tell_sizes_apart(frame), measure, _label(measure, frame), names, neutral)


def _label(measure: str, frame: pd.DataFrame) -> Text:
    if measure in _ERRORS:
        return math(f"Error in ${_ERRORS[measure][3]}$ (%)")
    if measure == "rate" and (frame["tau2"] == 0).nunique() == 1:
        measure = "power" if frame["tau2"].any() else "level"
    words = {"rate": "Rejection rate", "level": "Achieved level", "power": "Power"}
    words |= {"level_error": "Level error", "moments": "Moments of $Q$"}
    return math(words[measure])


def _rates(summary: pd.DataFrame, measure: str) -> tuple[pd.DataFrame, dict[str, Text]]:
    """Wilson intervals, which keep a width at rates of 0 and 1."""
    rate, n, null = summary["rate"], summary["replicates"], summary["tau2"] == 0
    centre = (rate + Z * Z / (2 * n)) / (1 + Z * Z / n)
    reach = Z * np.sqrt(rate * (1 - rate) / n + (Z / (2 * n)) ** 2) / (1 + Z * Z / n)
    shift = summary["alpha"] if measure == "level_error" else 0
    frame = summary.assign(
        value=rate - shift,
        low=centre - reach - shift,
        high=centre + reach - shift,
        target=(summary["alpha"] - shift).where(null),
    )
    names = {test: labels.name_of_test(test) for test in summary["test"].unique()}
    return frame if measure == "rate" else frame[~null if measure == "power" else null], names


def _stack(moments: pd.DataFrame, columns: dict[str, tuple[Any, Any]], target: float) -> Any:
    keys = moments[[*CELL_FACTORS, "arms"]].assign(alpha=np.nan, target=target)
    frames = [keys.assign(test=name, value=x, mcse=error) for name, (x, error) in columns.items()]
    frame = pd.concat(frames, ignore_index=True)
    return frame.assign(low=frame.value - Z * frame.mcse, high=frame.value + Z * frame.mcse)


def _errors(moments: pd.DataFrame, measure: str) -> tuple[pd.DataFrame, dict[str, Text]]:
    """Relative errors, in percent of the simulated moment, as in the paper's section 5.1."""
    column, suffix, chi2, _ = _ERRORS[measure]
    null = moments[moments["tau2"] == 0]
    approximations = {"chi2": chi2(null["I"] - 1), "expansion": null[f"formula_{suffix}"]}
    if "exact_EQ" in null:
        null = null.assign(exact_VarQ=null["exact_EQ2"] - null["exact_EQ"] ** 2)
        approximations["exact"] = null[f"exact_{suffix}"]
    ratios = {name: 100 * values / null[column] for name, values in approximations.items()}
    relative = null[f"{column}_mcse"] / null[column]
    frame = _stack(null, {name: (r - 100, r.abs() * relative) for name, r in ratios.items()}, 0.0)
    return frame, {name: math(labels.APPROXIMATIONS[name]) for name in approximations}


def _moments(moments: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Text]]:
    names = {name: math(label) for name, label in labels.MOMENT_LABELS.items() if name in moments}
    columns = {name: (moments[name], moments.get(f"{name}_mcse", np.nan)) for name in names}
    return _stack(moments, columns, np.nan), names


def _matching(column: pd.Series, wanted: Any) -> Any:
    keep = np.zeros(len(column), dtype=bool)
    values: Any = [wanted] if np.ndim(wanted) == 0 and not isinstance(wanted, set) else wanted
    for value in values:
        if column.name in ("test", "sizes"):
            found = column == value
        else:
            try:
                number = float(Fraction(str(value)))
                exact = column == number
                found = exact if exact.any() else np.isclose(column, number, rtol=1e-5, atol=0)
            except (ValueError, ZeroDivisionError, OverflowError):
                found = np.zeros(len(column), dtype=bool)
        if not found.any():
            there = [labels.level(x).plain for x in sorted(column.dropna().unique())]
            raise InputError(
                f"Nothing in the selection has {column.name} = {value}. "
                + (f"Choose from: {listed(there, 20)}." if there else "Remove that filter.")
            )
        keep |= found
    if not keep.any():
        raise InputError(f"The filter on {column.name} lists no value. Give at least one.")
    return keep


def _tell_sizes_apart(frame: pd.DataFrame) -> pd.DataFrame:
    """Where the mean size would hide a difference in pattern, N becomes the pattern's name."""
    designs = frame[["N", "arms"]].drop_duplicates()
    sizes = {
        arms: (N, tuple(sum(map(int, study.split("+"))) for study in arms.split()))
        for N, arms in designs.itertuples(index=False)
    }
    patterns = sorted(set(sizes.values()), key=lambda pair: (pair[0], len(pair[1]), pair[1]))
    alike = len({len(pattern) > 1 for _, pattern in patterns}) == 1
    if alike and len(patterns) == designs["N"].nunique():
        return frame
    names: dict[Any, str] = {}
    for N, pattern in patterns:
        name = labels.level(N).plain + (f" ({min(pattern)}–{max(pattern)})" if pattern[1:] else "")
        while name in names.values():
            name += "'"
        names[N, pattern] = name
    named = frame["arms"].map({arms: names[key] for arms, key in sizes.items()})
    return frame.assign(N=pd.Categorical(named, list(names.values()), ordered=True))
