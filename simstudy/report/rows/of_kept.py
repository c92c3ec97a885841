"""Measures that need each replicate's own result, and finding those results."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ...core.system.arrays import Array
from ...core.system.errors import InputError
from ...methods.method import HOMOGENEITY, NO_EFFECT
from ...scoring.errors import NUMBERS
from ...scoring.measures import Result
from ...simulate.factors import I2, LABEL
from ...store.replicates import comparable
from ...store.results import Results
from .paired import has_result, measure_of
from .views import View

_Z = 1.959964
_FOUND = ("value", "mcse", "replicates", "undefined", "has_se", "is reference")
_MAKE_IT_FALSE = {HOMOGENEITY: ("tau2", I2), NO_EFFECT: ("delta",)}  # the usual factors


def median(values: Array) -> Result:
    """The median of n values, with a standard error that assumes no distribution.

    The values of the ranks (n ± z√n)/2 bound a 95% interval, which is 2z standard errors wide.
    """
    if not len(values):
        return Result()
    spread = _Z / (2 * math.sqrt(len(values)))
    low, middle, high = np.quantile(values, [max(0.5 - spread, 0), 0.5, min(0.5 + spread, 1)])
    return Result(middle, (high - low) / (2 * _Z) if spread < 0.5 else math.nan)


def adjusted_power(p: Array, null_p: Array, alpha: float) -> Result:
    """The power at the cut-off c that the null p-values fall under with probability α.

    A p-value equal to c counts by the share that makes that level exact. The squared standard error
    is the binomial one, plus that from c: the power's slope in α, squared, times α(1 − α)/n₀.
    """
    if not (len(p) and len(null_p)):
        return Result()
    null_p = np.sort(null_p)

    def power_at(level: float) -> float:
        wanted = min(max(level, 0), 1) * len(null_p)
        c = null_p[min(int(wanted), len(null_p) - 1)]
        under, up_to = np.searchsorted(null_p, c, "left"), np.searchsorted(null_p, c, "right")
        return float(np.mean(p < c) + (wanted - under) / (up_to - under) * np.mean(p == c))

    power = power_at(alpha)
    step = _Z * math.sqrt(alpha * (1 - alpha) / len(null_p))
    from_cut_off = (power_at(alpha + step) - power_at(alpha - step)) / (2 * _Z)
    return Result(power, math.sqrt(power * (1 - power) / len(p) + from_cut_off**2))


class KeptResults:
    """Finds the kept replicates behind a row of the summary or the estimates."""

    def __init__(self, results: Results) -> None:
        self._results = results
        keys = results._keys
        self._factors = [name for name in keys.factors if name not in keys.derived]
        self._factors += [] if "N" in keys.derived else ["arms"]
        names = [keys.factors[x].name if x in keys.factors else x for x in self._factors]
        assert results._kept
        self._index = results._kept.index(names)
        self._skips = results.metadata["config"].get("failures") == "skip"

    def rows(self, row: Any, method: str, target: str | None = None) -> pd.DataFrame:
        """One cell's replicates of one method, which are read now."""
        key = comparable((*(row[name] for name in self._factors), method))
        pieces = (read() for read in self._index.get(key, []))
        chosen = [(x[x["target"] == target] if target else x)[[*NUMBERS]] for x in pieces]
        return pd.concat(chosen) if chosen else pd.DataFrame(columns=NUMBERS, dtype=float)

    def _usable(self, values: pd.Series) -> Array:
        """Without failures; or none at all, if there are any and they are not to be skipped."""
        return values.dropna().to_numpy() if self._skips or values.notna().all() else np.empty(0)

    def measures(self, view: View, rows: pd.DataFrame, others: pd.Series | None) -> pd.DataFrame:
        """For each row, a measure of paired.py, less that of the `others` method for that row.

        The frame has the columns of `_FOUND`.
        """
        found = []
        for place, row in rows.to_dict("index").items():
            methods = [row.get("test") or row["method"]]
            methods += [] if others is None else [others[place]]
            frames = [self.rows(row, method, row.get("target")) for method in methods]
            if len({*map(len, frames)}) > 1:
                raise InputError("The methods have not kept the same replicates. Finish the run.")
            kept = [{column: frame[column].to_numpy() for column in frame} for frame in frames]
            usable = np.all([has_result(x, view) for x in kept], axis=0)
            failures = len(usable) - usable.sum()
            usable &= self._skips or not failures
            level = {"alpha": row.get("alpha")}
            judged = ({name: x[usable] for name, x in columns.items()} | level for columns in kept)
            result = measure_of(view.name, *judged)
            has_se, is_reference = frames[0]["se"].notna().any(), methods[:1] == methods[1:]
            found.append((*result, len(usable), failures, has_se, is_reference))
        return pd.DataFrame(found, rows.index, _FOUND)

    def medians(self, is_of_errors: bool) -> list[Result]:
        """One for each row of the estimates."""
        found = []
        for row in self._results.estimates.to_dict("records"):
            kept = self.rows(row, row["method"], row["target"])
            values = kept["estimate"] - kept["truth"] if is_of_errors else kept["estimate"]
            found.append(median(self._usable(values)))
        return found

    def adjusted_powers(self, powers: pd.DataFrame) -> list[Result]:
        """One for each of these rows of the summary; NaN for one without a null cell."""
        summary = self._results.summary
        nulls = summary[summary["null_true"].fillna(False)]
        nulls = nulls.drop_duplicates([*self._factors, "test"])
        by_test = {test: rows.to_dict("records") for test, rows in nulls.groupby("test")}
        found = []
        for row in powers.to_dict("records"):
            null = self._null_cell(row, by_test.get(row["test"], []))
            p = [self._usable(self.rows(x, row["test"])["p"]) for x in (row, null) if x]
            found.append(adjusted_power(p[0], p[1], row["alpha"]) if null else Result())
        return found

    def _null_cell(self, row: Any, nulls: list[Any]) -> Any:
        """The null cell that differs from this one in a single factor, the usual one if it can."""
        factors = [name for name in self._factors if name != LABEL.name]
        own = comparable(row[name] for name in factors)
        near = []
        for null in nulls:
            other = comparable(null[name] for name in factors)
            differing = [name for name, a, b in zip(factors, own, other, strict=True) if a != b]
            if len(differing) == 1:
                near.append((differing[0], null))
        usual = [null for name, null in near if name in _MAKE_IT_FALSE.get(row["hypothesis"], ())]
        own_factors = [null for name, null in near if name not in ("I", "N", "arms", "q")]
        return usual[0] if usual else own_factors[0] if len(own_factors) == 1 else None
