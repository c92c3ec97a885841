"""`power`: plan a meta-analysis, and return a result that prints and plots."""

from typing import TYPE_CHECKING, Any

from ..core.system.errors import InputError, suggest
from ..core.system.markup import fragment, paragraph, simple_table
from ..methods.catalogue import TESTS
from .plan import Plan, curve, solve
from .search import Proposal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ANSWERS = {
    "I": "The fewest studies for a power of {target:g}: I = {I:,}",
    "N": "The smallest studies for a power of {target:g}: N = {N:,}",
    "tau2": "The least heterogeneity found with a power of {target:g}: τ² = {tau2:g}",
    "power": "Power = {power:.3f}",
}
_USUAL_TESTS = {
    "smd": "beta_exact",
    "log_or": "gamma_conditional",
    "log_rr": "chi2_large_sample",
    "rd": "chi2_large_sample",
}


class Power(Plan):
    """A design with its power. docs/power.md describes each field."""

    _design: Proposal

    def __str__(self) -> str:
        lines = (f"  {name:<13}{value}" for name, value in self._details())
        return "\n".join([self._answer(), "", *lines, "", self._assumed()])

    def _repr_html_(self) -> str:
        table = simple_table(("", ""), self._details())
        return fragment(paragraph(self._answer()), table, paragraph(self._assumed()))

    def _assumed(self) -> str:
        if self.p_control is None:
            return "This assumes normal data and true effects, and studies of equal size."
        return "This assumes normal true effects, and studies of equal size and control risk."

    def _answer(self) -> str:
        return _ANSWERS[self.solved_for].format(**vars(self))

    def _details(self) -> list[tuple[str, str]]:
        textbook = "out of reach"
        if self.textbook is not None:
            form = {"power": ".3f", "tau2": "g"}.get(self.solved_for, ",")
            textbook = f"{self.solved_for.replace('tau2', 'τ²')} = {self.textbook:{form}}"
        remark = f" ({TESTS[self.test].remark})" if self._design.test in TESTS else ""
        level = "undefined" if self.level is None else f"{self.level:.3f}"
        sizes = f"I = {self.I:,} studies of N = {self.N:,} in all, q = {self.q:.4g}"
        error = f"standard error {self.mcse:.4f}, from {self.replicates:,} fresh replicates"
        outcome = [("Outcome", f"{self.effect}, with a control risk of {self.p_control}")]
        return [
            ("Design", f"{sizes}, δ = {self.delta:g}, τ² = {self.tau2:g}"),
            *(outcome if self.p_control is not None else []),
            ("Test", f"{self.test}{remark}, at α = {self.alpha:g}"),
            ("Power", f"{self.power:.4f}, {error}"),
            ("Level", f"{level}, at τ² = 0"),
            ("Textbook χ²", textbook),
        ]

    def plot(self) -> "Figure":
        """The power curve about this design, as a Matplotlib figure."""
        from .figure import power_curve

        return power_curve(self, *curve(self, self._design))


def power(
    *,
    I: int | None = None,
    N: int | None = None,
    tau2: float | None = None,
    power: float | None = None,
    delta: float = 0.0,
    q: float | str = 0.5,
    test: Any = None,
    alpha: float = 0.05,
    effect: str = "smd",
    p_control: float | None = None,
) -> Power:
    """Plan a test of homogeneity of I studies of size N.

    Leave out exactly one of `I`, `N`, `tau2` and `power`, and it is solved for by simulation. The
    result has all four, the `mcse` of the power, and the `textbook` answer. `delta` is the mean
    effect, `q` the share in the control arm, `test` a built-in test or your own, and `alpha` its
    level.

    `effect` is "smd", or for a binary outcome "log_or", "log_rr" or "rd", with the control arm's
    risk `p_control`. The default test is beta_exact for the first, gamma_conditional for the
    second, and else chi2_large_sample.
    """
    if not isinstance(effect, str) or effect not in _USUAL_TESTS:
        raise InputError(f"No plan for the effect {effect!r}. {suggest(str(effect), _USUAL_TESTS)}")
    if effect == "smd" and p_control is not None:
        raise InputError("A control risk is for a binary outcome. Add --effect log_or.")
    test = _USUAL_TESTS[effect] if test is None else test
    given = {"I": I, "N": N, "tau2": tau2, "power": power}
    plan, design = solve(
        given, delta=delta, q=q, test=test, alpha=alpha, effect=effect, p_control=p_control
    )
    result = Power(**vars(plan))
    result._design = design
    return result
