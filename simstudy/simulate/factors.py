"""The factors of a grid. Config checks, cell ids, columns, labels and help all read these.

This file imports nothing heavy, because `--help` needs it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from ..core.theory.limits import MAX_DELTA, MAX_N, MAX_TAU2, MIN_N
from ..core.theory.shapes import NORMAL, read_shape

MAX_STUDIES = 10_000
I2 = "I2"  # a factor of this name is the true I²
_TAKEN = """I N q arms delta tau2 size_spread sizes test method target alpha confidence replicates
rejections undefined reason rate mcse bias mse coverage width below above mean_Q mean_Q2 var_Q
value low high ideal family unequal differs row shade x y self"""
_TAKEN_LATER = "hypothesis null_true rmse empirical_se excludes_zero median median_bias replicate"

# Other ways to write a key or a factor.
SPELLINGS = {"δ": "delta", "τ²": "tau2", "τ2": "tau2", "α": "alpha"}

Value = float | str


@dataclass(frozen=True)
class Limits:
    """Which numbers a factor allows, and what to tell a user who gives another."""

    allows: Callable[[Fraction], bool]
    mend: str


def numbers_first(value: Value) -> tuple[int, Value]:
    """Sorts numbers by size, even as text in a column that has words too, and then the words."""
    try:
        number = float(value)
    except ValueError:
        return 1, value
    return (0, number) if number == number else (1, value)


@dataclass(frozen=True, kw_only=True)
class Factor:
    name: str
    symbol: str  # for tables and figures, with LaTeX between dollar signs
    meaning: str = ""
    default: Any = None  # None if a grid must give it
    limits: Limits = Limits(lambda x: True, "")
    whole: bool = False
    log_axis: bool = False  # whether its values are usually spaced by ratios
    defining: bool = False  # a column of every run whose model takes it
    quiet: bool = False  # whether its default goes without saying in a title
    untaken: str = "Remove it."  # the mend when the model does not take it
    takes_numbers: bool = True
    # For a factor with words: a value from its text, or a ValueError that says how to mend that.
    read: Callable[[str], Value | None] | None = None  # it gives None if the text must be a number
    sort_key: Callable[[Any], Any] = numbers_first


def within(low: float, high: float, what: str) -> Limits:
    """Any number from low to high."""
    return Limits(lambda x: low <= float(x) <= high, f"Give {what} from {low:,} to {high:,}.")


def _whole(low: int, high: int, what: str) -> Limits:
    mend = f"Give {what} from {low} to {high:,}."
    return Limits(lambda x: x.denominator == 1 and low <= x <= high, mend)


def size_limits(least: int) -> Limits:
    """Those of N, for an effect whose studies can be as small as that."""
    return _whole(least, MAX_N, "a study's total size as a whole number")


def _line(text: str) -> str:
    if len(text) > 60 or not text.isprintable():
        raise ValueError(f"{text[:70]!r} must be one line of at most 60 characters. Shorten it.")
    return text


STUDIES = Factor(
    name="I",
    symbol="$I$",
    meaning="Number of studies",
    limits=_whole(2, MAX_STUDIES, "a whole number of studies"),
    whole=True,
    log_axis=True,
)
SIZE = Factor(
    name="N",
    symbol="$N$",
    meaning="Study size",
    limits=size_limits(MIN_N),
    whole=True,
    log_axis=True,
)
SHARE = Factor(
    name="q",
    symbol="$q$",
    meaning="Share in the control arm",
    default=Fraction(1, 2),
    limits=Limits(lambda x: 0 < x < 1, "It leaves an arm empty. Give a share between 0 and 1."),
)
DELTA = Factor(
    name="delta",
    symbol=r"$\delta$",
    meaning="True effect",
    default=0.0,
    limits=within(-MAX_DELTA, MAX_DELTA, "an effect"),
)
TAU2 = Factor(
    name="tau2",
    symbol=r"$\tau^2$",
    meaning="Between-study variance",
    default=0.0,
    limits=within(0, MAX_TAU2, "a variance"),
    quiet=True,
)
VARIANCE_RATIO = Factor(
    name="variance_ratio",
    symbol=r"$\sigma_T^2/\sigma_C^2$",
    meaning="Variance ratio",
    default=1.0,
    limits=within(0.0001, 10_000, "a ratio of variances"),
    log_axis=True,
    quiet=True,
    untaken="Unequal variances need `effect: md`, or `effect: smd` and `sampler: arms`.",
)
_SHAPE: dict[str, Any] = {
    "default": str(NORMAL),
    "read": lambda text: str(read_shape(text)),
    "takes_numbers": False,
    "sort_key": read_shape,
}
DISTRIBUTION = Factor(
    name="distribution",
    symbol="Data",
    untaken="Only the effects smd, paired and md draw continuous data. Remove it.",
    **_SHAPE,
)
EFFECT_DISTRIBUTION = Factor(
    name="effect_distribution",
    symbol="True effects",
    untaken="It does not take a shape for the true effects. Remove it.",
    **_SHAPE,
)
SIZE_SPREAD = Factor(
    name="size_spread",
    symbol="Size spread",
    default=0.0,
    limits=Limits(lambda x: 0 <= x < 1, "Give a share of N from 0 to under 1, like 0.5."),
    untaken="It does not take random sizes. Remove it, or write a model that draws them.",
)
P_CONTROL = Factor(
    name="p_control",
    symbol="$p_C$",
    meaning="Control risk",
    default=0.2,
    limits=Limits(lambda x: 1e-12 <= x <= 1 - 1e-12, "Give a risk above 0 and under 1, like 0.2."),
    defining=True,
    untaken="Only the effects log_or, log_rr and rd have a control risk. Remove it.",
)
_AS_TREATED = "same"
CONTROL_DISTRIBUTION = Factor(
    name="control_distribution",
    symbol="Control data",
    default=_AS_TREATED,
    read=lambda text: text if text == _AS_TREATED else str(read_shape(text)),
    takes_numbers=False,
    sort_key=lambda text: (-1,) if text == _AS_TREATED else read_shape(text),
    untaken="Only the effects smd and md draw continuous data for a control arm. Remove it.",
)
# It names a block of the grid in tables and figures, and has no part in the draws.
LABEL = Factor(name="label", symbol="Design", default="", read=_line, takes_numbers=False)

# Every model takes these, and they are fields of a cell.
CORE = (STUDIES, SIZE, SHARE, DELTA, TAU2)
# Columns of every run. Another factor is a column of those whose grid names it.
ALWAYS = (*CORE, VARIANCE_RATIO)
# A model says which of these it takes. Their order is part of a cell's id: add new ones last.
FURTHER: tuple[Factor, ...]
FURTHER = (VARIANCE_RATIO, DISTRIBUTION, EFFECT_DISTRIBUTION, SIZE_SPREAD, P_CONTROL)
FURTHER += (CONTROL_DISTRIBUTION, LABEL)
FACTORS = {factor.name: factor for factor in (*CORE, *FURTHER)}


def own_factor(name: str, default: Value | None) -> Factor:
    """The factor for an argument of a user's model. It takes any numbers and words."""
    symbol = "$I^2$" if name == I2 else name
    return Factor(name=name, symbol=symbol, default=default, defining=True, read=_word)


def formula_factor(name: str) -> Factor:
    """The factor for a name that a formula reads. It takes numbers."""
    share = Limits(lambda x: 0 <= x < 1, "Give I² as a share from 0 to under 1, like 0.5.")
    return replace(own_factor(name, None), read=None, limits=share if name == I2 else Factor.limits)


def is_reserved(name: str, since_formulas: bool = True) -> bool:
    """Whether results, tables or figures call a column so. Older code may use the newer names."""
    taken = _TAKEN.split() + (_TAKEN_LATER.split() if since_formulas else [])
    return name in taken or name.startswith(("formula_", "exact_")) or "mcse" in name


def _word(text: str) -> str | None:
    if text.lstrip("+-−.")[:1].isdigit() and not text.strip("+-−.,_/ eE0123456789"):
        return None
    return text.lower() if text.lower() in ("true", "false") else _line(text)
