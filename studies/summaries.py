"""Short tables of a study's results."""

from typing import Any

import pandas as pd

from simstudy.report.rows.sources import select


def spans(
    frame: pd.DataFrame, keys: list[str], method: str, value: str, digits: int, caption: str
) -> str:
    """A Markdown table of each method's least and greatest value, in each group of rows."""

    def number(x: float) -> str:
        return f"{x:z.{digits}f}" if x < 100 else "over 100"

    names = list(frame[method].unique())
    lines = [
        caption,
        "",
        f"| {' | '.join([*keys, *names])} |",
        "| --- " * len([*keys, *names]) + "|",
    ]
    for key, rows in frame.groupby(keys, observed=True, sort=False):
        values = (rows.loc[rows[method] == name, value] for name in names)
        shown = (
            "NA" if x.isna().any() else " to ".join(dict.fromkeys(map(number, (x.min(), x.max()))))
            for x in values
        )
        design = (f"{x:.4g}" if isinstance(x, float) else str(x) for x in key)
        lines.append(f"| {' | '.join([*design, *shown])} |")
    return "\n".join([*lines, ""])


def adjusted_power(results: Any) -> pd.DataFrame:
    """A row for each test and cell with τ² > 0, with its size-adjusted power as `value`."""
    return select(results, "adjusted_power").frame
