"""The observed Q against the curves to which the tests refer it."""

import numpy as np
from matplotlib.axes import Axes

from ..core.theory.curves import BetaCurve, Curve
from ..report import labels
from ..report.figures.lines import look_of_method
from .analysis import Analysis
from .printed.numbers import p_equals


def _curve(result: Analysis, test: str) -> Curve:
    mean, variance = np.array([*result.moments[test].values()])
    if test in result.third_moments:
        return BetaCurve(mean, variance, np.array(result.third_moments[test]))
    return Curve(mean, variance)


def null_curves(ax: Axes, result: Analysis) -> None:
    """Draw each test's null density."""
    curves = {
        test: _curve(result, test)
        for test in result.moments
        # That one test refers another Q to the same curve as chi2.
        if result.p_values[test] is not None and test != "chi2_large_sample"
    }
    low = min(float(curve.critical(0.999)) for curve in curves.values())
    high = max(float(curve.critical(0.001)) for curve in curves.values())
    Q = np.linspace(max(low, 1e-9), high, 400)
    # With two or three studies the density has no peak, but rises without bound towards zero.
    middle = np.linspace(0.4, 0.7, 50)
    top = 1.1 * max(curve.density(curve.critical(middle)).max() for curve in curves.values())
    for test, curve in curves.items():
        label = f"{labels.method(test).figure}, $p$ {p_equals(result, test)}"
        look = look_of_method(test)
        density = curve.density(Q)
        shown = np.where(density <= top, density, np.nan)
        ax.plot(Q, shown, label=label, color=look["color"], linestyle=look["linestyle"])
    near = low - (high - low) / 2 < result.Q < high + (high - low) / 2
    mark = result.Q if near else np.clip(result.Q, low, high)
    label = f"Observed $Q$ = {result.Q:.2f}" + ("" if near else ", off the scale")
    arrow = "none" if near else ">" if mark < result.Q else "<"
    ax.plot([mark] * 2, [0, top], color="k", linewidth=1.3, marker=arrow, label=label)
    ax.set(ylim=(0, top), xlabel="$Q$", ylabel="Null density")
    ax.legend(loc="center left", bbox_to_anchor=(1.02, 0.5))
