"""`homogeneity_test`: read a user's studies, analyse them, and return a result that prints."""

import sys
from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any

from ..config.recipe import DEFAULT_SEED
from ..core.system.console import Progress
from .analysis import Analysis, analyse, checked_methods
from .bootstrap import checked_bootstrap
from .printed.listing import analysis_html, listing, listing_html
from .printed.printout import printout
from .reading.load import read_contents
from .reading.options import ReadOptions

_IN_FULL_UP_TO = 3  # analyses


class Homogeneity(Analysis):
    """The analysis of one meta-analysis. docs/own-data.md describes each field."""

    def __str__(self) -> str:
        return printout(self)

    def _repr_html_(self) -> str:
        return analysis_html(self)


class Homogeneities(list[Homogeneity]):
    """A list of analyses, which prints as a table if it is long."""

    def __init__(self, results: list[Homogeneity], skipped: dict[str, str]) -> None:
        super().__init__(results)
        self._skipped = skipped

    def __str__(self) -> str:
        if len(self) > _IN_FULL_UP_TO:
            return listing(self, self._skipped)
        skipped = "\n".join(f"Skipped {title}: {why}." for title, why in self._skipped.items())
        return "\n\n\n".join(filter(None, [*map(str, self), skipped]))

    def _repr_html_(self) -> str:
        return listing_html(self, self._skipped)


def homogeneity_test(
    data: Any,
    *,
    by: str | Sequence[str] | None = None,
    bootstrap: int | None = None,
    seed: int = DEFAULT_SEED,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    drop_small: bool = False,
    distribution: str | None = None,
    equal_arms: bool = False,
    control: str | Sequence[str] | None = None,
    analysis: str | None = None,
    effect: str | None = None,
    methods: str | Sequence[str] | None = None,
    reverse: Mapping[str, Any] | None = None,
) -> Any:
    """Test whether studies share one effect, and estimate that effect and their heterogeneity.

    `data` is a data frame, or the path of a CSV, TSV, workbook, Parquet or Stata file. The result
    has `Q`, `p_values`, `estimates` and more, and prints as a report. With `by`, one or more
    columns, or for a review with several analyses, it is a list of those; `analysis` picks one.

    `effect` is the measure: "smd", "md", "log_rom", "log_or", "log_rr", "rd", "log_hr",
    "log_ratio", "fisher_z", "logit" or "generic". By default it is inferred. `methods` names
    further methods to apply and print, or is "all". `reverse` turns the sign of the rows that have
    a value, or any of a list, in a column: {"better": "lower"}.

    `bootstrap` is a number of replicates, `seed` their seed, and `distribution` the shape of their
    data, like "exponential". `sheet` picks one of a workbook's.
    `columns` maps our names to yours, like {"n_t": "Treated"}, and `control` names
    the control arm. `decimal` and `encoding` settle an ambiguous file. `equal_arms` splits a total
    size, and `drop_small` leaves out studies with N < 5.
    """
    resampling = checked_bootstrap(bootstrap, seed, distribution)
    asked = checked_methods(methods)
    options = ReadOptions(
        by=by,
        columns=columns,
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
        drop_small=drop_small,
        equal_arms=equal_arms,
        control=control,
        analysis=analysis,
        effect=effect,
        reverse=reverse,
    )
    contents = read_contents(data, options)
    results = []
    is_long = sys.stderr and len(contents.analyses) > 20
    with closing(Progress("analyses" if is_long else None, len(contents.analyses))) as progress:
        for each in contents.analyses:
            results.append(Homogeneity(**vars(analyse(each, resampling, asked))))
            progress.advance(1)
    return Homogeneities(results, contents.skipped) if contents.is_split else results[0]
