"""What a forest plot shows: the studies with their summaries, or each study left out in turn."""

from typing import Any, NamedTuple

import numpy as np

from ..core.system.errors import InputError
from ..methods.catalogue import ESTIMATORS
from ..methods.evaluate import evaluate
from ..report import labels
from ..report.rows.points import Z
from ..report.text import text
from .analysis import Analysis, published_effect
from .printed.advice import has_corrected_tests
from .printed.numbers import format_for, format_share, p_equals, shown

_MOST_LEFT_OUT = 2000  # studies; the work grows with their square


class Line(NamedTuple):
    """A row of the plot. Its estimate and limits are on the scale that is shown."""

    name: str
    values: list[float]
    share: float | None = None  # of the weight
    beside: str = ""  # in the last column
    target: str = "study"


class Lines(NamedTuple):
    studies: list[Line]
    summaries: list[Line]
    heading: str  # of the last column
    title: str


def short(name: str) -> str:
    return text(name if len(name) <= 34 else name[:33] + "…").figure


def studies_and_summaries(result: Analysis) -> Lines:
    """Under the studies stand the overall effect, a published one, and that in a new study."""
    studies, summaries = [], []
    for study, variance, share in zip(result.studies, result.variances, result.shares, strict=True):
        ends = [shown(result, study["g"] + z * variance**0.5) for z in (0, -Z, Z)]
        studies.append(Line(short(study["study"]), ends, share, f"{share:.1%}"))
    test, tau2, overall, new = result.recommended.values()
    of_tables = (name for name in result.estimates if ESTIMATORS[name].effect)
    for name in dict.fromkeys([overall, next(of_tables, published_effect(result.estimates)), new]):
        if None not in (values := [*result.estimates[name].values()]):
            label = labels.method(name).figure
            label = label.replace(", ", " (") + ")" if name == new else f"Overall ({label})"
            line = Line(
                label, [shown(result, x or 0) for x in values], target=ESTIMATORS[name].target
            )
            summaries.append(line._replace(share=1.0, beside="100.0%") if name == overall else line)
    parts = [f"{labels.method(test).figure} test: $p$ {p_equals(result, test)}"]
    if (estimate := result.estimates[tau2]["estimate"]) is not None:
        I2 = format_share(result.I2 | {"low": None, "high": None})
        parts += [rf"$\tau^2$ = {format_for([estimate])(estimate)}", f"$I^2$ = {I2}"]
    return Lines(studies, summaries, "Weight", "; ".join(parts))


def influence(result: Analysis) -> Lines:
    """The overall effect to report and Higgins and Thompson's I², without each study in turn."""
    I, method = result.I, result.recommended["delta"]
    if not 2 < I <= _MOST_LEFT_OUT:
        which = f"'{result.group}'" if result.group else "this analysis"
        raise InputError(
            f"--kind influence needs 3 to {_MOST_LEFT_OUT:,} studies, and {which} has {I:,}. Pick "
            "another with --analysis, or leave out --kind."
        )
    data = {"effects": [study["g"] for study in result.studies], "variances": result.variances}
    if has_corrected_tests(result):
        del data["variances"]
        data |= {name: [study[name] for study in result.studies] for name in ("n_t", "n_c")}
    others = np.nonzero(~np.eye(I, dtype=bool))[1].reshape(I, I - 1)
    batch: dict[str, Any] = {name: np.take(x, others) for name, x in data.items()}
    found = evaluate([method, "i2_ht"], **batch)
    studies, I2 = [], found["i2_ht"]["estimate"]
    for k, study in enumerate(result.studies):
        ends = [shown(result, x[k]) for x in found[method].values()]
        studies.append(Line(f"Without {short(study['study'])}", ends, None, f"{I2[k]:.0%}"))
    ends = [shown(result, x or 0) for x in result.estimates[method].values()]
    whole = Line("All studies", ends, 1.0, f"{result.estimates['i2_ht']['estimate']:.0%}", "delta")
    title = (
        f"Each study left out: overall effect ({labels.method(method).figure}), and $I^2$ from $Q$"
    )
    return Lines(studies, [whole], "$I^2$", title)
