"""The power curve of a planned study."""

import numpy as np
from matplotlib.figure import Figure

from ..report import labels
from ..report.figures.style import TARGET, WIDTHS, journal_style, new_figure
from ..report.rows.points import Z
from ..simulate.factors import FACTORS
from .plan import CurvePoint, Plan


def power_curve(plan: Plan, factor: str, points: list[CurvePoint]) -> Figure:
    """The simulated and the textbook power against one factor, with the plan marked."""
    x, textbook = [point.x for point in points], [point.textbook for point in points]
    power, mcse = np.array([point.simulated for point in points]).T
    fixed = [name for name in ("I", "N", "tau2", "delta", "q") if name != factor]
    fixed += [] if plan.p_control is None else ["p_control"]
    values = {name: labels.level(getattr(plan, name)).figure for name in fixed}
    settings = [f"{FACTORS[name].symbol} = {value}" for name, value in values.items()]
    with journal_style():
        figure = new_figure(WIDTHS["single"], 2.8)
        ax = figure.subplots()
        if plan.target:
            ax.axhline(plan.target, **TARGET)
        name = labels.method(plan.test).figure
        ax.errorbar(x, power, Z * mcse, color="#0072B2", marker="o", elinewidth=0.7, label=name)
        ax.plot(x, textbook, color="k", linestyle=(0, (4, 2)), label=r"Textbook $\chi^2$")
        place = getattr(plan, factor)
        shown = f"{FACTORS[factor].symbol} = {place:,g}: power {plan.power:.3f}"
        ax.plot(place, plan.power, "D", color="#D55E00", markersize=4.5, zorder=4, label=shown)
        ax.set(xlabel=labels.axis_label(FACTORS[factor]).figure, ylabel="Power", ylim=(0, 1.02))
        ax.locator_params("x", integer=factor != "tau2", nbins=6)
        ax.set_title(", ".join([*settings, rf"$\alpha$ = {plan.alpha:g}"]))
        ax.legend(loc="lower right" if plan.power > 0.4 else "upper left")
    return figure
