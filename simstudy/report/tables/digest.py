"""What `simstudy run` prints: the main tables if they are short, and any method's caveats."""

import pandas as pd

from ...core.system.errors import counted
from ...methods.users.functions import WARNED
from ...scoring.measures import BIAS, COVERAGE
from ...store.results import Results

_MOST_ROWS = 60


def digest(results: Results) -> str:
    """Lines of text, each ended."""
    results = results._for_reports
    summary, estimates = results.summary, results.estimates
    lines = _tables(results)
    for frame, column in ((summary, "test"), (estimates, "method")):
        worst_first = frame.sort_values("undefined", ascending=False)
        once = worst_first.drop_duplicates([*results._keys.factors, "arms", column]).sort_index()
        for name, rows in once[once["undefined"] > 0].groupby(column, sort=False):
            lines.append(_on_failures(results, name, rows))
        warned = once["reason"].astype("string").str.extract(f"(it {WARNED}.*)")[0].dropna()
        for name, rows in once.loc[warned.index].groupby(column, sort=False):
            first = warned[rows.index[0]]
            lines.append(f"{name} gave warnings in {_cells(results, rows)}, {first}.")
    never_failed = estimates[estimates["undefined"] == 0]
    if (never_failed["mse_mcse"].isna() & never_failed["reason"].notna()).any():
        lines.append("With such heavy tails some errors may not exist, and are left out.")
    if len(estimates):
        from ..rows.points import caveats

        lines += caveats(estimates)
    return "".join(f"{line}\n" for line in lines)


def _cells(results: Results, rows: pd.DataFrame) -> str:
    """How many they are, and the factors that pick the first."""
    varying = [name for name in results._keys.factors if results.moments[name].nunique() > 1]
    first = ", ".join(f"{x}={rows[x].iloc[0]}" for x in varying if x not in results._keys.derived)
    return f"{counted(len(rows), 'cell')}; in the first" + f" ({first})" * bool(first)


def _on_failures(results: Results, name: str, rows: pd.DataFrame) -> str:
    """`rows` are the method's, in the cells where it failed."""
    skips = results.metadata["config"].get("failures") == "skip"
    why = rows["reason"].iloc[0].partition(f"; it {WARNED}")[0]
    mend = "To judge it on the others, add `failures: skip`"
    return (
        f"{name} is undefined in {rows['undefined'].sum():,} of {rows['replicates'].sum():,} "
        f"replicates of {_cells(results, rows)}, {why}. "
        f"{'It is judged on the others' if skips else mend}."
    )


def _tables(results: Results) -> list[str]:
    levels = max(results.summary["alpha"].nunique(), 1)
    if len(results.moments) * levels > _MOST_ROWS:
        return []
    from .pivot import table

    tables = [table(results)] if len(results.summary) else []
    for target, rows in results.estimates.groupby("target", sort=False):
        for measure in (BIAS, COVERAGE):
            if rows[measure.name].notna().any():
                tables.append(table(results, value=measure.name, where={"target": target}))
    return tables
