"""`where`: keeping some values of a factor."""

import contextlib
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from ...core.system.errors import InputError, listed
from ...core.theory.shapes import read_shape
from ...simulate.factors import numbers_first
from .. import labels


def matching(column: pd.Series, wanted: Any, name: str) -> Any:
    """Which rows have one of the wanted values. Each of those must occur."""
    keep = np.zeros(len(column), dtype=bool)
    values: Any = [wanted] if np.ndim(wanted) == 0 and not isinstance(wanted, set) else wanted
    for value in values:
        found = _equal(column, value)
        if not found.any():
            there = [labels.level(x).plain for x in sorted(column.dropna().unique())]
            raise InputError(
                f"Nothing in the selection has {name} = {value}. "
                + (f"Choose from: {listed(there, 20)}." if there else "Remove that filter.")
            )
        keep |= found
    if not keep.any():
        raise InputError(f"The filter on {name} lists no value. Give at least one.")
    return keep


def _plain(word: str) -> object:
    """A word without the ways to spell it: 0.50 is 0.5, True is true, and t(3.0) is t(3)."""
    with contextlib.suppress(ValueError):
        return read_shape(word)
    return numbers_first(word.lower() if word in ("True", "False") else word)


def _equal(column: pd.Series, value: Any) -> Any:
    """Words match as they are. A number matches exactly if it can, and else to five digits."""
    if not pd.api.types.is_numeric_dtype(column):
        same = [word for word in column.dropna().unique() if _plain(word) == _plain(str(value))]
        return column.isin([value] if (column == value).any() else same).to_numpy(bool)
    try:
        number = float(Fraction(str(value)))
    except (ValueError, ZeroDivisionError, OverflowError):
        return np.zeros(len(column), dtype=bool)
    exact = (column == number).to_numpy()
    return exact if exact.any() else np.isclose(column, number, rtol=1e-5, atol=0)
