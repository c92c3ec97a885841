"""What a table or a figure can show. This file imports nothing heavy, because `--help` needs it."""

from dataclasses import dataclass
from functools import partial

from ...scoring.measures import BIAS, COVERAGE, EXCLUDES_ZERO, MEASURES, RELATIVE_BIAS, SHARES
from ...simulate.factors import Factor


@dataclass(frozen=True)
class View:
    name: str
    label: str  # with LaTeX between dollar signs
    table: str  # which of a run's tables it is taken from
    null: bool | None = None  # only the cells where the null is true, only the others, or all
    digits: int = 4
    ideal: str = ""  # what the line of ideal values is called, if it needs a legend entry
    starred: bool = False  # whether a table marks values that differ from the ideal
    # If it is worked out from the replicates' own results: the measure whose rows it shares.
    kept_like: str = ""
    versus: str = ""  # the method whose value is subtracted from every other's

    @property
    def is_rate(self) -> bool:
        """Whether it is to be read against the nominal level."""
        return self.table == "summary" and self.name != "level_error" and not self.versus

    @property
    def is_of_intervals(self) -> bool:
        return (self.kept_like or self.name) in ("width", *(share.name for share in SHARES))

    @property
    def has_misses(self) -> bool:
        """Whether the shares of intervals that miss on each side go with it."""
        return self.name == COVERAGE.name and not self.versus


_NOMINAL = "Nominal level"
_HAVE_A_TARGET = (BIAS, RELATIVE_BIAS, *SHARES)
_aimed = partial(View, table="estimates", ideal="Ideal", starred=True)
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
            View(name, m.label, "estimates", ideal="Ideal", starred=m in _HAVE_A_TARGET)
            for name, m in MEASURES.items()
            if m is not EXCLUDES_ZERO
        ),
        View(EXCLUDES_ZERO.name, EXCLUDES_ZERO.label, "estimates"),
        View("median", "Median", "estimates", kept_like="bias"),
        _aimed("median_bias", "Median bias", kept_like="bias"),
        View("adjusted_power", "Size-adjusted power", "summary", False, 4, _NOMINAL, False, "rate"),
        View("model_se", "Model SE", "estimates", kept_like="empirical_se"),
        _aimed("model_se_error", "Error in model SE (%)", digits=2, kept_like="empirical_se"),
        _aimed("centred_coverage", "Centred coverage", kept_like="excludes_zero"),
    )
}

# Beside a grid's own factors, the rows of its results differ in these.
ALPHA = Factor(name="alpha", symbol=r"$\alpha$", meaning="Nominal level")
TEST = Factor(name="test", symbol="Test")
TARGET = Factor(name="target", symbol="Target")
ESTIMATOR = Factor(name="method", symbol="Method")
METHOD = "method"  # what a selection calls the factor that tells tests or estimators apart

# And the rows of several runs differ in these.
RUN = Factor(name="run", symbol="Run")
EFFECT = Factor(name="effect", symbol="Effect")
