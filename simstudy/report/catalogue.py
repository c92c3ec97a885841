"""The built-in methods as a list, for `simstudy methods` and for the manual."""

from ..methods.catalogue import METHODS
from ..methods.method import Estimator, Test
from ..studies.design import Feature

HEADINGS = ("name", "target", "needs", "what it is", "source")
_NEEDS = {
    Feature.HEDGES: "g",
    Feature.EXPANSION: "g or an Effect",
    Feature.SIZES: "sizes",
    Feature.FIXED_SIZES: "fixed sizes",
    Feature.SUMMARIES: "means and SDs",
    Feature.COUNTS: "counts",
    Feature.TRUTH: "a simulation",
}


def row_of(method: Test | Estimator) -> tuple[str, ...]:
    """A method under `HEADINGS`. The target of a test is its null hypothesis."""
    needs = [words for feature, words in _NEEDS.items() if feature in method.needs]
    if isinstance(method, Test):
        target = f"test of {method.hypothesis.replace('_', ' ')}"
    else:
        target = method.target + (" and interval" if method.has_interval else "")
        needs += [method.effect] if method.effect else []
    remark = method.remark.removesuffix("; not peer reviewed")  # as the source says that
    return method.name, target, ", ".join(needs) or "-", remark, method.source


def catalogue() -> str:
    """A line for each method, in aligned columns."""
    rows = [HEADINGS, *map(row_of, METHODS.values())]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
