"""What `simstudy run` prints: the main tables if they are short, and any method's caveats."""

import pandas as pd

from ...core.system.errors import counted
from ...methods.users.functions import WARNED
from ...scoring.measures import BIAS, COVERAGE
from ...store.results import Results

_MOST_ROWS = 60


def digest(results: Results) -> str:
    """Lines of text, each ended."""
    summary, estimates = results.summary, results.estimates
    lines = _tables(results)
    for frame, column in ((summary, "test"), (estimates, "method")):
        once = frame[frame["alpha"] == frame["alpha"].min()] if "alpha" in frame else frame
        for name, rows in once[once["undefined"] > 0].groupby(column, sort=False):
            lines.append(_on_failures(results, name, rows))
        warned = once["reason"].astype("string").str.extract(f"it ({WARNED}.*)")[0].dropna()
        for name, words in warned.groupby(once[column], sort=False):
            lines.append(
                f"{name} gave warnings in {counted(len(words), 'cell')}; in the first, it "
                f"{words.iloc[0]}."
            )
    if (
        estimates["mse_mcse"].isna() & estimates["reason"].notna() & (estimates["undefined"] == 0)
    ).any():
        lines.append("With such heavy tails some errors may not exist, and are left out.")
    if len(estimates):
        from ..rows.points import caveats

        lines += caveats(estimates)
    return "".join(f"{line}\n" for line in lines)


def _on_failures(results: Results, name: str, rows: pd.DataFrame) -> str:
    """`rows` are the method's, in the cells where it failed."""
    skips = results.metadata["config"].get("failures") == "skip"
    why = rows["reason"].iloc[0].partition(f"; it {WARNED}")[0]
    outcome = (
        "It is judged on the others" if skips else "To judge it on the others, add `failures: skip`"
    )
    return (
        f"{name} is undefined in {rows['undefined'].sum():,} of {rows['replicates'].sum():,} "
        f"replicates of {counted(len(rows), 'cell')}; in the first, {why}. "
        f"{outcome}."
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
