"""A user's own generator of studies, whose further arguments are factors of the grid."""

import inspect
from collections.abc import Callable, Iterator
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from ...core.engine.tiles import to_rows, to_tiles
from ...core.system.errors import PluginError
from ...core.system.plugins import Plugin, as_argument
from ...studies.container import Studies
from ...studies.data import DATA_NAMES, StudyData
from ...studies.design import Feature
from ..batch import HETEROGENEOUS, Batch, own_sizes
from ..cells import Cell, Scenario
from ..factors import I2, SIZE, SIZE_SPREAD, Value, is_reserved, own_factor, size_limits
from ..model import LARGEST_Q, Model, Refusal
from ..sizes import draw_sizes, why_too_small
from .returned import BLOCK, TRUTHS, checked_studies, drawn_blocks
from .user_effect import ANY_SCALE

Defaults = tuple[tuple[str, Value | None], ...]  # each further argument; None if it has no default

_FIRST_ARGUMENTS = ("rng", "replicates", "n_t", "n_c", "delta", "tau2")
_BY_NAME = ("I", *_FIRST_ARGUMENTS[2:])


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


class UserModel(Model):
    """Which data it gives is known only once it has run, so it is taken to offer all."""

    features = frozenset(
        {Feature.SIZES, Feature.TRUTH, Feature.SUMMARIES, Feature.COUNTS, Feature.ODDS_RATIOS}
    )
    limits = ANY_SCALE | {SIZE.name: size_limits(2)}
    data_names = DATA_NAMES[2:]
    needs_N = False
    open_factors = frozenset({"tau2"})
    block = BLOCK
    plugin: Plugin

    def __init__(self, seed: int, plugin: Plugin, defaults: Defaults) -> None:
        super().__init__(seed)
        self.name, self.plugin = plugin.reference, plugin
        self.factors = (SIZE_SPREAD, *(own_factor(*entry) for entry in sorted(defaults)))

    def cost(self, cell: Cell) -> int:
        return 100 * cell.I

    def refusal(self, cell: Cell) -> Refusal | None:
        problem = why_too_small(self.scenario(cell), 1, 2)
        if cell[SIZE_SPREAD] and not cell.pattern:
            problem = "it is a share of N, which the grid does not give. Add N, or remove it."
        return Refusal(SIZE_SPREAD, problem) if problem else None

    def draw(self, cell: Cell, start: int, stop: int, keep: bool = False) -> Iterator[Batch]:
        who = f"In the cell {cell}, the model '{self.name}'"
        draw_block = partial(self._block, cell, who)
        for first, rows in drawn_blocks(draw_block, self.stream_key(cell), start, stop, who):
            truths = {name: rows.pop(name) for name in TRUTHS if name in rows}
            count, scenario = len(rows["effects"]), self.scenario(cell)
            if "n_t" in rows:  # its own sizes take the place of the grid's
                scenario = Scenario(cell, self._design(cell, None), None, cell.tau2)
            tiles = StudyData({name: to_tiles(x) for name, x in rows.items()})
            if cell[SIZE_SPREAD] and scenario.pattern:
                tiles |= draw_sizes(cell, self.streams(cell, first, count))
            studies = Studies.of(scenario.design, tiles, count)
            if (Q := studies.Q.max()) >= LARGEST_Q:
                raise PluginError(
                    f"{who} gives Q = {Q:g} in replicate {first + studies.Q.argmax()}, past the "
                    f"limit of {LARGEST_Q:g}. Check that it returns effects and then their "
                    "variances, on one scale."
                )
            own = {"truths": self._completed(truths, cell), "own_sizes": own_sizes(scenario, tiles)}
            yield self.batch(cell, first, studies, scenario=scenario, **own)

    def _block(self, cell: Cell, who: str, rng: np.random.Generator, offset: int) -> dict[str, Any]:
        """One block's data and any truths, each with a row for each replicate."""
        arms: Any = cell.pattern.filling(cell.I) if cell.pattern else np.full((2, cell.I), np.nan)
        if cell[SIZE_SPREAD]:
            tiles = draw_sizes(cell, self.streams(cell, offset, BLOCK)).values()
            arms = np.array([to_rows(each, BLOCK) for each in tiles], np.int64)
        return checked_studies(self._call(rng, cell, arms), cell.I, offset, who)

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

    def _completed(self, truths: dict[str, Any], cell: Cell) -> dict[str, Any]:
        """A model that is driven by I², and does not state τ², is not homogeneous."""
        values = {factor.name: cell[factor] for factor in self.factors}
        share = truths.get("i2", values.get(I2, 0))
        if "tau2" not in truths and not cell.tau2 and not isinstance(share, str) and np.any(share):
            return truths | {"tau2": np.nan, HETEROGENEOUS: np.greater(share, 0)}
        return truths

    def truth_caveat(self, cell: Cell, target: str) -> str | None:
        is_new = target == "prediction" and cell.tau2
        return "a new effect that is normal, whatever the model draws" if is_new else None
