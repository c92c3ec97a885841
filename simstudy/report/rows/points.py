"""A view of a run's table as points: a frame with a row for each number to show.

Beside the factors and `method`, it has `value`, `mcse`, `low` and `high` (a 95% interval), and
`ideal`, the value that a perfect method would have.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.system.errors import InputError, suggest
from ...methods.catalogue import ESTIMATORS
from ...methods.targets import TARGETS
from ...scoring.measures import CAVEAT, COVERAGE, EXCLUDES_ZERO, MEASURES, Mean, Share
from ...store.results import Results
from .. import labels
from ..text import Text, math
from .of_kept import KeptResults
from .paired import TERMS
from .views import METHOD, MOMENTS, View

Z = 1.959964  # for 95% intervals


class Points(NamedTuple):
    frame: pd.DataFrame
    names: dict[str, Text]  # for every method, in the order to show them


class _Moment(NamedTuple):
    simulated: str  # its column
    suffix: str  # of the theory's columns
    of_chi2: Callable[[Any], Any]  # its value for χ² with these degrees of freedom


_ERRORS = {
    "mean_error": _Moment("mean_Q", "EQ", lambda df: df),
    "second_error": _Moment("mean_Q2", "EQ2", lambda df: df * (df + 2)),
    "variance_error": _Moment("var_Q", "VarQ", lambda df: 2 * df),
}


def points_of(results: Results, view: View) -> Points:
    """The points of the view, in the cells that it covers."""
    table, own = getattr(results, view.table), results._keys.own_methods
    if view.null is not None:
        is_covered = table["null_true"] == view.null if "null_true" in table else table["tau2"] == 0
        table = table[is_covered.fillna(False)]
    if view.table == "moments":
        return _moments(table) if view is MOMENTS else _errors(table, _ERRORS[view.name])
    if view.table == "summary":
        frame, names = _rates(table, view, own)
    else:
        frame, names = _estimates(table, MEASURES[view.kept_like or view.name], own)
    if view.kept_like or view.versus:
        frame = _of_kept(KeptResults(results), table.loc[frame.index], frame, view)
    return Points(frame, names)


def _of_kept(kept: KeptResults, rows: pd.DataFrame, points: pd.DataFrame, view: View) -> Any:
    """The points of these rows of a table, with values from the replicates' own results."""
    if view.name not in TERMS:
        is_power, is_bias = view.table == "summary", view.name == "median_bias"
        results = kept.adjusted_powers(rows) if is_power else kept.medians(is_bias)
        found = pd.DataFrame(results, rows.index, ["value", "mcse"], float)
    else:
        others = _references(rows, points, view.versus) if view.versus else None
        rows = rows if others is None else rows[others.notna()]
        found = kept.measures(view, rows, others)
        found = found[found.pop("has_se") | (not view.name.startswith("model_se"))]
        points = points.loc[found.index]
        for name in ("value", "mcse"):  # a moment that may not exist has no difference either
            found[name] = found[name].where(points[name].notna())
    points = _with_limits(points.assign(**found))
    if view.name == "centred_coverage" and not view.versus:
        return points.assign(ideal=points["confidence"])
    return points.assign(ideal=0.0 if view.starred else np.nan)


def _references(rows: pd.DataFrame, points: pd.DataFrame, versus: str) -> pd.Series:
    """For each row, the method to compare it with, if that has the same target or hypothesis."""
    name, aim = ("test", "hypothesis") if "test" in rows else (METHOD, "target")
    names, aims = rows[name], rows[aim]
    chosen = (names == versus) | (points[METHOD] == versus)
    if not chosen.any():
        raise InputError(f"No method '{versus}' has this measure. {suggest(versus, names)}")
    return aims.map(dict(zip(aims[chosen], names[chosen], strict=True)))


def _with_limits(points: pd.DataFrame) -> pd.DataFrame:
    """The points with the limits value ± z × its standard error."""
    half_width = Z * points["mcse"]
    return points.assign(low=points["value"] - half_width, high=points["value"] + half_width)


def _wilson(share: pd.Series, n: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The limits (p + z²/2n ± z √(p(1 − p)/n + z²/4n²))/(1 + z²/n) for a share p (Wilson 1927).

    Unlike p ± z × its standard error, they keep a width at shares of 0 and 1.
    """
    centre = (share + Z * Z / (2 * n)) / (1 + Z * Z / n)
    half_width = Z * np.sqrt(share * (1 - share) / n + (Z / (2 * n)) ** 2) / (1 + Z * Z / n)
    return centre - half_width, centre + half_width


def _rates(summary: pd.DataFrame, view: View, own: frozenset[str]) -> Points:
    low, high = _wilson(summary["rate"], summary["replicates"] - summary["undefined"])
    shift = summary["alpha"] if view.name == "level_error" else 0
    frame = summary.rename(columns={"test": METHOD}).assign(
        value=summary["rate"] - shift,
        low=low - shift,
        high=high - shift,
        ideal=(summary["alpha"] - shift).where(summary["null_true"].fillna(False)),
    )
    return Points(frame, {name: labels.method(name, own) for name in frame[METHOD].unique()})


def _estimates(estimates: pd.DataFrame, measure: Mean | Share, own: frozenset[str]) -> Points:
    """One measure of the estimators that have it. One with several targets is a method for each."""
    names, methods = {}, {}
    pairs = estimates[[METHOD, "target"]].drop_duplicates()
    for name, target in pairs.itertuples(index=False):
        several = (pairs[METHOD] == name).sum() > 1
        methods[name, target] = shown = f"{name} ({target})" if several else name
        names[shown] = labels.method(shown, own)
    frame = estimates.assign(
        method=[methods[pair] for pair in zip(estimates[METHOD], estimates["target"], strict=True)],
        target=pd.Categorical(estimates["target"], list(TARGETS), ordered=True),
    )
    family = {t: tuple(m for (_, aim), m in methods.items() if aim == t) for t in TARGETS}
    frame["family"] = [family[target] for target in estimates["target"]]  # all with that target
    if isinstance(measure, Share) or measure.quantity == "width":
        lacks_all = frame[COVERAGE.name].isna() & frame[EXCLUDES_ZERO.name].isna()
        built_in = (name for name in names if name in ESTIMATORS and name not in own)
        pointed = [name for name in built_in if not ESTIMATORS[name].has_interval]
        pointed += [*frame.loc[lacks_all & (frame["undefined"] == 0), METHOD]]
        frame = frame[~frame[METHOD].isin(pointed)]
    return Points(measured(frame, measure), names)


def measured(frame: pd.DataFrame, measure: Mean | Share) -> pd.DataFrame:
    """Rows of the table of estimates as points of one measure."""
    value, mcse = frame[measure.name], frame[f"{measure.name}_mcse"]
    low, high = value - Z * mcse, value + Z * mcse
    if isinstance(measure, Share):
        low, high = _wilson(value, frame["replicates"] - frame["undefined"])
    floors = frame["target"].map({name: target.floor for name, target in TARGETS.items()})
    tail = (1 - frame["confidence"]) / 2
    at_floor = frame["tau2"] == floors.astype(float)
    ideal = measure.ideal(tail, at_floor.astype(float)).round(12)
    return frame.assign(value=value, mcse=mcse, low=low, high=high, ideal=ideal)


def caveats(frame: pd.DataFrame) -> list[str]:
    """A sentence for each unusual truth that these rows of estimates are judged against."""
    reasons = frame["reason"].dropna().unique() if "reason" in frame else []
    found = dict.fromkeys(reason.split("; ")[0] for reason in reasons if reason.startswith(CAVEAT))
    return [f"Some estimates are {caveat}." for caveat in found]


def _stack(moments: pd.DataFrame, series: dict[str, tuple[Any, Any]], ideal: float) -> Any:
    """The cells once for each series, which gives their values and standard errors."""
    frames = [moments.assign(method=name, value=x, mcse=mcse) for name, (x, mcse) in series.items()]
    return _with_limits(pd.concat(frames, ignore_index=True)).assign(ideal=ideal)


def _errors(null: pd.DataFrame, moment: _Moment) -> Points:
    """Relative errors, in percent of the simulated moment, as in the paper's section 5.1."""
    theories = {
        "chi2": moment.of_chi2(null["I"] - 1),
        "expansion": null[f"formula_{moment.suffix}"],
    }
    if "exact_EQ" in null:
        exact = null.assign(exact_VarQ=null["exact_EQ2"] - null["exact_EQ"] ** 2)
        theories["exact"] = exact[f"exact_{moment.suffix}"]
    simulated = null[moment.simulated]
    relative_mcse = null[f"{moment.simulated}_mcse"] / simulated
    ratios = {name: 100 * values / simulated for name, values in theories.items()}
    series = {name: (ratio - 100, ratio.abs() * relative_mcse) for name, ratio in ratios.items()}
    names = {name: math(labels.APPROXIMATIONS[name]) for name in theories}
    return Points(_stack(null, series, 0.0), names)


def _moments(moments: pd.DataFrame) -> Points:
    names = {name: math(label) for name, label in labels.MOMENT_LABELS.items() if name in moments}
    series = {name: (moments[name], moments.get(f"{name}_mcse", np.nan)) for name in names}
    return Points(_stack(moments, series, np.nan), names)
