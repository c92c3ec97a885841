"""A user's own generator of studies, whose further arguments are factors of the grid."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from ...core.engine.tiles import to_rows, to_tiles
from ...core.system.errors import PluginError
from ...core.system.plugins import Plugin
from ...studies.data import DATA_NAMES, StudyData
from ..batch import HETEROGENEOUS, Batch
from ..cells import NO_SIZES, Cell
from ..factors import I2, SIZE, SIZE_SPREAD, Value, is_reserved, own_factor, size_limits
from ..model import LARGEST_Q, Feature, Model, Objection
from ..sizes import draw_sizes, why_too_small
from .returned import checked_studies
from .user_effect import ANY_SCALE, BLOCK, seeded_blocks

Defaults = tuple[tuple[str, Value | None], ...]  # each further argument; None if it has no default

_FIRST_ARGUMENTS = ("rng", "replicates", "n_t", "n_c", "delta", "tau2")
_BY_NAME = ("I", *_FIRST_ARGUMENTS[2:])
_BOOLEANS = {"true": True, "false": False}


def _parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    every = inspect.signature(function).parameters.values()
    return [p for p in every if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]


def _takes_names(named: list[inspect.Parameter]) -> bool:
    """A function that asks for `I` gets all its arguments after the first two by name."""
    return any(p.name == "I" for p in named[2:])


def further_arguments(function: Callable[..., Any]) -> Defaults:
    """The function's arguments that are factors. A ValueError says what is wrong with them."""
    named, count = _parameters(function), len(_FIRST_ARGUMENTS)
    if _takes_names(named):
        further = [p for p in named[2:] if p.name not in _BY_NAME]
    elif len(named) < count or named[count - 1].kind == named[0].KEYWORD_ONLY:
        raise ValueError(
            f"its first six arguments must be {', '.join(_FIRST_ARGUMENTS)}; or if it draws its "
            "own sizes, its first three rng, replicates, I."
        )
    else:
        further = named[count:]
    for name in (p.name for p in further):
        if is_reserved(name, since_formulas=False):
            raise ValueError(f"its argument '{name}' has the name of a result's column. Rename it.")
    return tuple((p.name, _as_value(p.default)) for p in further)


def _as_value(default: Any) -> Value | None:
    if default is inspect.Parameter.empty:
        return None
    if isinstance(default, bool):
        return str(default).lower()
    if isinstance(default, Real) and np.isfinite(float(default)):
        return float(default)
    return default if isinstance(default, str) else "default"


def as_argument(value: Value) -> Any:
    """Whole numbers arrive as integers, and the words true and false as booleans."""
    if isinstance(value, str):
        return _BOOLEANS.get(value, value)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


class UserModel(Model):
    """Which data it gives is known only once it has run, so it is taken to offer all."""

    features = frozenset(
        {Feature.SIZES, Feature.TRUTH, Feature.SUMMARIES, Feature.COUNTS, Feature.ODDS_RATIOS}
    )
    limits = ANY_SCALE | {SIZE.name: size_limits(2)}
    data_names = DATA_NAMES[2:]
    needs_N = False
    block = BLOCK
    plugin: Plugin

    def __init__(self, seed: int, plugin: Plugin, defaults: Defaults) -> None:
        super().__init__(seed)
        self.name, self.plugin = plugin.reference, plugin
        self.factors = (SIZE_SPREAD, *(own_factor(*entry) for entry in sorted(defaults)))

    def cost(self, cell: Cell) -> int:
        return 100 * cell.I

    def objection(self, cell: Cell) -> Objection | None:
        problem = why_too_small(cell, 1, 2)
        if cell[SIZE_SPREAD] and cell.pattern == NO_SIZES:
            problem = "it is a share of N, which the grid does not give. Add N, or remove it."
        return Objection(SIZE_SPREAD, problem) if problem else None

    def draw(self, cell: Cell, start: int, stop: int, keep: bool = False) -> Iterator[Batch]:
        for rng, offset, wanted in seeded_blocks(self.stream_key(cell), start, stop):
            arms = self._arms(cell, offset)
            culprit = f"In the cell {cell}, the model '{self.name}'"
            rows, truths = checked_studies(self._call(rng, cell, arms), cell.I, offset, culprit)
            shown = cell
            if "n_t" in rows:  # its own sizes take the place of the grid's
                shown = replace(cell, pattern=NO_SIZES, given=cell)
            elif cell[SIZE_SPREAD]:
                rows["n_t"], rows["n_c"] = arms
            data = StudyData({name: to_tiles(x[wanted]) for name, x in rows.items()})
            first, count = offset + wanted.start, wanted.stop - wanted.start
            batch = Batch.of_studies(self, shown, first, count, data)
            if (Q := batch.Q.max()) >= LARGEST_Q:
                raise PluginError(
                    f"{culprit} gives Q = {Q:g} in replicate {first + batch.Q.argmax()}, past the "
                    f"limit of {LARGEST_Q:g}. Check that it returns effects and then their "
                    "variances, on one scale."
                )
            truths = {name: x[wanted] if np.ndim(x) else x for name, x in truths.items()}
            yield replace(batch, truths=self._completed(truths, cell))

    def _arms(self, cell: Cell, offset: int) -> Any:
        """The grid's n_T and n_C down the first axis, or NaN if it has none."""
        if cell[SIZE_SPREAD]:
            tiles = draw_sizes(self.stream_key(cell, "sizes"), cell, offset, BLOCK)
            return np.array([to_rows(each, BLOCK) for each in tiles], np.int64)
        return np.full((2, cell.I), np.nan) if cell.pattern == NO_SIZES else cell.sizes

    def _call(self, rng: np.random.Generator, cell: Cell, arms: Any) -> Any:
        function = self.plugin.load()
        further = {name: as_argument(x) for name, x in cell.further if name != SIZE_SPREAD.name}
        usual = (*arms.copy(), cell.delta, cell.tau2)
        named = _parameters(function)
        if not _takes_names(named):
            return function(rng, BLOCK, *usual, **further)
        offered = dict(zip(_BY_NAME, (cell.I, *usual), strict=True))
        asked = {p.name: offered[p.name] for p in named[2:] if p.name in offered}
        return function(rng, BLOCK, **asked, **further)

    def _completed(self, truths: dict[str, Any], cell: Cell) -> Mapping[str, Any]:
        """A model that is driven by I², and does not state τ², is not homogeneous."""
        values = {factor.name: cell[factor] for factor in self.factors}
        share = truths.get("i2", values.get(I2, 0))
        if "tau2" not in truths and not cell.tau2 and not isinstance(share, str) and np.any(share):
            return truths | {"tau2": np.nan, HETEROGENEOUS: np.greater(share, 0)}
        return truths

    def truth_caveat(self, cell: Cell, target: str) -> str | None:
        is_new = target == "prediction" and cell.tau2
        return "a new effect that is normal, whatever the model draws" if is_new else None
