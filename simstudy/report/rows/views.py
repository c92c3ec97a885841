"""What a table or a figure can show. This file imports nothing heavy, because `--help` needs it."""

from dataclasses import dataclass

from ...scoring.measures import BIAS, EXCLUDES_ZERO, MEASURES, SHARES
from ...simulate.factors import Factor


@dataclass(frozen=True)
class View:
    name: str
    label: str  # with LaTeX between dollar signs
    table: str  # which of a run's tables it is taken from
    null: bool | None = (
        None  # only the cells where the null hypothesis is true, only the others, or all
    )
    digits: int = 4
    ideal: str = ""  # what the line of ideal values is called, if it needs a legend entry
    starred: bool = False  # whether a table marks values that differ from the ideal
    is_of_kept: bool = False  # whether it is worked out from the replicates' own results


_NOMINAL = "Nominal level"
MOMENTS = View("moments", "Moments of $Q$", "moments", digits=2)  # for tables only
VIEWS = {
    view.name: view
    for view in (
        View("rate", "Rejection rate", "summary", ideal=_NOMINAL, starred=True),
        View("level", "Achieved level", "summary", null=True, ideal=_NOMINAL, starred=True),
        View("power", "Power", "summary", null=False, ideal=_NOMINAL),
        View("level_error", "Level error", "summary", null=True, ideal=_NOMINAL, starred=True),
        View("mean_error", r"Error in $\mathrm{E}(Q)$ (%)", "moments", null=True, digits=2),
        View("second_error", r"Error in $\mathrm{E}(Q^2)$ (%)", "moments", null=True, digits=2),
        View("variance_error", r"Error in $\mathrm{Var}(Q)$ (%)", "moments", null=True, digits=2),
        *(
            View(name, m.label, "estimates", ideal="Ideal", starred=m in (BIAS, *SHARES))
            for name, m in MEASURES.items()
            if m is not EXCLUDES_ZERO
        ),
        View(EXCLUDES_ZERO.name, EXCLUDES_ZERO.label, "estimates"),
        View("median", "Median", "estimates", is_of_kept=True),
        View(
            "median_bias", "Median bias", "estimates", ideal="Ideal", starred=True, is_of_kept=True
        ),
        View(
            "adjusted_power",
            "Size-adjusted power",
            "summary",
            False,
            ideal=_NOMINAL,
            is_of_kept=True,
        ),
    )
}

# Beside a grid's own factors, the rows of its results differ in these.
ALPHA = Factor(name="alpha", symbol=r"$\alpha$", meaning="Nominal level")
TEST = Factor(name="test", symbol="Test", meaning="")
TARGET = Factor(name="target", symbol="Target", meaning="")
ESTIMATOR = Factor(name="method", symbol="Method", meaning="")
METHOD = "method"  # what a selection calls the factor that tells tests or estimators apart
