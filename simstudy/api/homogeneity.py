"""`homogeneity_test`: read a user's studies, analyse them, and return a result that prints."""

from collections.abc import Mapping
from typing import Any

from ..analysis.bootstrap import checked_bootstrap
from ..analysis.homogeneity import Analysis, analyse
from ..design.recipe import DEFAULT_SEED
from ..reading.load import read_analyses
from ..report.printout import printout


class Homogeneity(Analysis):
    """The analysis of one meta-analysis. docs/own-data.md describes each field."""

    def __str__(self) -> str:
        return printout(self)


def homogeneity_test(
    data: Any,
    *,
    by: str | None = None,
    bootstrap: int | None = None,
    seed: int = DEFAULT_SEED,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    drop_small: bool = False,
    distribution: str | None = None,
) -> Any:
    """Test whether studies share one standardized mean difference.

    `data` is a data frame, or the path of a CSV, TSV, workbook or Parquet file. The result has
    `I`, `Q`, `pooled_effect` and `p_values`, and prints as a report; with `by`, the name of a
    column, it is a list with one for each value there. `bootstrap` is a number of replicates,
    and `distribution` the shape of their data, like "exponential".

    `columns` maps our names to yours, like {"n_t": "Treated"}. `decimal` and `encoding` settle an
    ambiguous file, and `drop_small` leaves out studies with N < 5.
    """
    resampling = checked_bootstrap(bootstrap, seed, distribution)
    analyses = read_analyses(
        data,
        by=by,
        columns=columns,
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
        drop_small=drop_small,
    )
    results = [Homogeneity(**vars(analyse(each, resampling))) for each in analyses]
    return results if by else results[0]
