"""What factors, tests and their values are called in tables and figures."""

import re
import textwrap
from dataclasses import replace
from fractions import Fraction
from typing import Any

from .text import Text, math, text

# name: (symbol, what it is)
_FACTORS = {
    "I": ("$I$", "Number of studies"),
    "N": ("$N$", "Study size"),
    "q": ("$q$", "Share in the control arm"),
    "delta": (r"$\delta$", "True effect"),
    "tau2": (r"$\tau^2$", "Between-study variance"),
    "variance_ratio": (r"$\sigma_T^2/\sigma_C^2$", "Variance ratio"),
    "alpha": (r"$\alpha$", "Nominal level"),
    "test": ("Test", ""),
}
_MEAN_SIZE = (r"$\bar{N}$", "Mean study size")
FACTORS = tuple(_FACTORS)
CELL_FACTORS = FACTORS[:-2]
_LINE = 20  # characters of a user's name on one line of a figure
_TESTS = {
    "chi2": r"Standard $\chi^2$",
    "chi2_fractional": r"Fractional $\chi^2$",
    "gamma": "Gamma",
    "gamma_known": r"Gamma, known $\delta$",
    "gamma_exact": "Exact gamma",
}
MOMENT_LABELS = {
    "mean_Q": r"$\bar{Q}$",
    "formula_EQ": r"$\mathrm{E}_f(Q)$",
    "exact_EQ": r"$\mathrm{E}(Q)$",
    "mean_Q2": r"$\overline{Q^2}$",
    "formula_EQ2": r"$\mathrm{E}_f(Q^2)$",
    "exact_EQ2": r"$\mathrm{E}(Q^2)$",
    "var_Q": "$s^2(Q)$",
    "formula_VarQ": r"$\mathrm{Var}_f(Q)$",
}
APPROXIMATIONS = {"chi2": _TESTS["chi2"], "expansion": "Expansion", "exact": "Exact"}


def symbol(factor: str, unequal: bool = False) -> Text:
    return math((_MEAN_SIZE if unequal and factor == "N" else _FACTORS[factor])[0])


def axis_label(factor: str, unequal: bool = False) -> Text:
    sign, words = _MEAN_SIZE if unequal and factor == "N" else _FACTORS[factor]
    return math(f"{words} {sign}".strip())


def name_of_test(name: str) -> Text:
    if name in _TESTS:
        return math(_TESTS[name])
    return replace(text(name), figure=text("\n".join(textwrap.wrap(name, _LINE))).figure)


def level(value: Any) -> Text:
    """One value of a factor."""
    if isinstance(value, str):
        return text(value)
    shown = f"{value:.10g}" if abs(value) >= 1 else f"{value:.6g}"
    simple = Fraction(float(value)).limit_denominator(12)
    if abs(value) < 1 and len(shown) > 6 and float(simple) == value:
        shown = str(simple)  # 2/3
    return Text(shown, re.sub("^-", "$-$", shown), shown.replace("-", "−"))
