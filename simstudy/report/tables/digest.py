"""What `simstudy run` prints: the main tables if they are short, and any method's caveats."""

from ...methods.measures import BIAS, COVERAGE
from ...store.results import Results

_MOST_ROWS = 60


def digest(results: Results) -> str:
    """Lines of text, each ended."""
    summary, estimates = results.summary, results.estimates
    lines = _tables(results)
    for frame, column in ((summary, "test"), (estimates, "method")):
        undefined = frame[frame["undefined"] > 0].drop_duplicates(column)
        for name, reason in zip(undefined[column], undefined["reason"], strict=True):
            lines.append(f"{name} is undefined in some cells; in the first, {reason}.")
    if (
        estimates["mse_mcse"].isna() & estimates["reason"].notna() & (estimates["undefined"] == 0)
    ).any():
        lines.append("With such heavy tails some errors may not exist, and are left out.")
    if len(estimates):
        from ..rows.points import caveats

        lines += caveats(estimates)
    return "".join(f"{line}\n" for line in lines)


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
