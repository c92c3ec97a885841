"""What factors, methods and their values are called in tables and figures."""

import re
import textwrap
from collections.abc import Collection
from dataclasses import replace
from fractions import Fraction
from typing import Any

from ..methods.catalogue import ESTIMATORS, TESTS
from ..simulate.factors import Factor
from ..studies.effect_measures import EFFECT_MEASURES
from .text import Text, math, text, typed

_LINE = 20  # characters of a user's name on one line of a figure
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
APPROXIMATIONS = {"chi2": TESTS["chi2"].label, "expansion": "Expansion", "exact": "Exact"}


def symbol(factor: Factor) -> Text:
    """A factor's short name, for a column or beside a value."""
    return math(factor.symbol)


def axis_label(factor: Factor) -> Text:
    """A factor's meaning and its symbol."""
    if factor.symbol.startswith("nominal "):
        return math(" ".join(f"Nominal {factor.meaning.lower()} {factor.symbol[8:]}".split()))
    return math(f"{factor.meaning} {factor.symbol}".strip())


def method(name: str, own: Collection[str] = ()) -> Text:
    """A built-in method's label. The user's `own` methods keep their names."""
    if (built_in := TESTS.get(name) or ESTIMATORS.get(name)) and name not in own:
        return math(built_in.label)
    return own_name(name)


def effect(name: str, in_a_sentence: bool = False) -> Text:
    """An effect measure's label, or the name of a user's model."""
    if name not in EFFECT_MEASURES:
        return text(name.rpartition(":")[2] or "Unknown effect")
    label = EFFECT_MEASURES[name].label + (" of one sample" if name == "paired" else "")
    if in_a_sentence:
        return text(f"the {label}" if label.islower() else label)
    return text(label[0].upper() + label[1:])


def own_name(name: str, has_math: bool = False) -> Text:
    """A name that a user chose, as typed, and in a figure over several lines if it is long."""
    if has_math and "$" in name:
        return typed(name, has_math)
    return replace(text(name), figure=text("\n".join(textwrap.wrap(name, _LINE))).figure)


def level(value: Any) -> Text:
    """One value of a factor."""
    if isinstance(value, str):
        return text(value)
    shown = f"{value:.10g}" if abs(value) >= 1 else f"{value:.6g}"
    if abs(value) < 1 and len(shown) > 6:
        simple = Fraction(float(value)).limit_denominator(12)
        shown = str(simple) if float(simple) == value else shown  # 2/3
    return Text(shown, re.sub("^-", "$-$", shown), shown.replace("-", "−"))
