"""One of a run's tables, filtered by a user, as results that reports can show."""

import pandas as pd

from ..core.system.errors import InputError, listed
from ..methods.catalogue import ESTIMATORS, TESTS
from ..simulate.factors import CORE, FACTORS, own_factor
from ..studies.design import Pattern
from .keys import KEY_COLUMNS, Keys
from .results import Results
from .tables import ESTIMATE_COLUMNS, MOMENT_COLUMNS, SUMMARY_COLUMNS
from .upgrade import upgraded_table

# Each table's own columns, and those that tell a cell's rows apart.
_TABLES = {
    "summary": ([*SUMMARY_COLUMNS], ["test", "alpha"]),
    "estimates": ([*ESTIMATE_COLUMNS], ["method", "target"]),
    "moments": ([*MOMENT_COLUMNS], []),
}
_DERIVABLE = ("N", "delta", "tau2", "variance_ratio")


def results_of(frame: pd.DataFrame) -> Results:
    """Results that hold these rows of one table, and no rows of the others."""
    frame = upgraded_table(frame)
    table = max(_TABLES, key=lambda name: frame.columns.isin(_TABLES[name][0]).sum())
    own, within_cell = _TABLES[table]
    usual = (*KEY_COLUMNS, *own)
    if lacking := [name for name in usual if name not in frame and name != "reason"]:
        raise InputError(
            f"The data frame has no column {listed(lacking)}. Give rows of a run's .summary, "
            ".estimates or .moments, with all their columns."
        )
    if frame.empty:
        raise InputError("The data frame has no rows. Check its filter.")
    # Further factors stand before `reason`, and columns that the user has added stand after it.
    end = frame.columns.get_loc("reason") if "reason" in frame else None
    stored = frame.columns[:end]
    further = [name for name in stored if name not in usual and not str(name).startswith("exact_")]
    if frame.duplicated([*KEY_COLUMNS, *further, *within_cell]).any():
        raise InputError("The data frame has the same cell and method twice. Keep one of each.")
    factors = [*CORE, *(FACTORS.get(name) or own_factor(name, None) for name in further)]
    methods = frozenset(frame[within_cell[0]]) if within_cell else frozenset()
    nothing = pd.DataFrame(columns=[*KEY_COLUMNS])
    tables = dict.fromkeys(_TABLES, nothing) | {table: frame.reset_index(drop=True)}
    results = Results(metadata={}, **tables)
    vars(results)["_keys"] = Keys(
        {factor.name: factor for factor in factors},
        {text: Pattern.from_text(text) for text in frame["arms"].unique() if text},
        methods - {*TESTS, *ESTIMATORS},
        tuple(name for name in _DERIVABLE if name in frame and _follows_from(frame, name, further)),
    )
    return results


def _follows_from(frame: pd.DataFrame, name: str, further: list[str]) -> bool:
    """Whether a column seems to have been set by formulas, from factors of the user's."""
    if frame[name].isna().any() or (name == "N" and (frame["arms"] == "").any()):
        return True
    if name == "variance_ratio":
        return False
    own = [factor for factor in further if factor not in FACTORS and frame[factor].nunique() > 1]
    others = [factor for factor in ("I", "delta", *further) if factor != name]
    varies = bool(own) and frame[name].nunique() > 1
    return varies and frame.groupby(others)[name].nunique().max() == 1
