"""A user's own generator of studies, whose further arguments are factors of the grid."""

import inspect
from collections.abc import Callable, Iterator
from numbers import Real
from typing import Any

import numpy as np

from ..engine.tiles import to_rows, to_tiles
from ..system.arrays import Array
from ..system.errors import PluginError
from ..system.plugins import Plugin
from .batch import Batch
from .cells import Cell
from .factors import SIZE_SPREAD, Value, own_factor
from .model import LARGEST_Q, Feature, Model, Objection
from .sizes import Sizes, draw_sizes, why_too_small
from .user_effect import ANY_SCALE, BLOCK, seeded_blocks

Defaults = tuple[tuple[str, Value | None], ...]  # each further argument; None if it has no default

_FIRST_ARGUMENTS = ("rng", "replicates", "n_t", "n_c", "delta", "tau2")
# What results, tables and figures already call a column.
_TAKEN = """I N q arms delta tau2 size_spread sizes test method target alpha confidence replicates
rejections undefined reason rate mcse bias mse coverage width below above mean_Q mean_Q2 var_Q
value low high ideal family unequal differs row shade x y self"""
_LARGEST = 1e30  # effect, and ratio of a variance to 1, so that no sum overflows
_BOOLEANS = {"true": True, "false": False}


def further_arguments(function: Callable[..., Any]) -> Defaults:
    """The function's arguments after the first six. A ValueError says what is wrong with them."""
    every = inspect.signature(function).parameters.values()
    named = [p for p in every if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    count = len(_FIRST_ARGUMENTS)
    if len(named) < count or named[count - 1].kind == named[0].KEYWORD_ONLY:
        raise ValueError(f"its first six arguments must be {', '.join(_FIRST_ARGUMENTS)}.")
    for name in (p.name for p in named[count:]):
        if name in _TAKEN.split() or name.startswith(("formula_", "exact_")) or "mcse" in name:
            raise ValueError(f"its argument '{name}' has the name of a result's column. Rename it.")
    return tuple((p.name, _as_value(p.default)) for p in named[count:])


def _as_value(default: Any) -> Value | None:
    if default is inspect.Parameter.empty:
        return None
    if isinstance(default, bool):
        return str(default).lower()
    if isinstance(default, Real) and np.isfinite(float(default)):
        return float(default)
    return default if isinstance(default, str) else "default"


def _as_argument(value: Value) -> Any:
    """Whole numbers arrive as integers, and the words true and false as booleans."""
    if isinstance(value, str):
        return _BOOLEANS.get(value, value)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


class UserModel(Model):
    features = frozenset({Feature.SIZES, Feature.FIXED_SIZES, Feature.TRUTH})
    limits = ANY_SCALE
    block = BLOCK
    plugin: Plugin

    def __init__(self, seed: int, plugin: Plugin, defaults: Defaults) -> None:
        super().__init__(seed)
        self.name, self.plugin = plugin.reference, plugin
        self.factors = (SIZE_SPREAD, *(own_factor(*entry) for entry in sorted(defaults)))

    def cost(self, cell: Cell) -> int:
        return 100 * cell.I

    def objection(self, cell: Cell) -> Objection | None:
        problem = why_too_small(cell, 1)
        return Objection(SIZE_SPREAD, problem) if problem else None

    def truth_caveat(self, cell: Cell, target: str) -> str | None:
        is_new = target == "prediction" and cell.tau2
        return "a new effect that is normal, whatever the model draws" if is_new else None

    def draw(self, cell: Cell, start: int, stop: int, keep: bool = False) -> Iterator[Batch]:
        function = self.plugin.load()
        further = {name: _as_argument(x) for name, x in cell.further if name != SIZE_SPREAD.name}
        for rng, offset, wanted in seeded_blocks(self.stream_key(cell), start, stop):
            arms = cell.sizes
            if cell[SIZE_SPREAD]:
                tiles = draw_sizes(self.stream_key(cell, "sizes"), cell, offset, BLOCK)
                arms = np.array([to_rows(each, BLOCK) for each in tiles], np.int64)
            returned = function(rng, BLOCK, *arms.copy(), cell.delta, cell.tau2, **further)
            effects, variances = (
                to_tiles(x[wanted]) for x in self._checked(returned, cell, offset)
            )
            sizes = Sizes(*(to_tiles(x[wanted]) for x in arms)) if cell[SIZE_SPREAD] else None
            first, count = offset + wanted.start, wanted.stop - wanted.start
            batch = Batch.of_studies(self, cell, first, count, effects, variances, sizes)
            if (Q := batch.Q.max()) >= LARGEST_Q:
                raise PluginError(
                    f"In the cell {cell}, the model '{self.name}' gives Q = {Q:g} in replicate "
                    f"{first + batch.Q.argmax()}, past the limit of {LARGEST_Q:g}. Check that it "
                    "returns effects and then their variances, on one scale."
                )
            yield batch

    def _checked(self, returned: Any, cell: Cell, offset: int) -> tuple[Array, Array]:
        """The effects and variances that the function returned, if they can be used."""
        culprit = f"In the cell {cell}, the model '{self.name}' returned"
        shape = (BLOCK, cell.I)
        is_pair = isinstance(returned, tuple | list) and len(returned) == 2
        if not is_pair or any(np.shape(x) != shape or np.iscomplexobj(x) for x in returned):
            found = (
                f"the shapes {[*map(np.shape, returned)]}" if is_pair else type(returned).__name__
            )
            raise PluginError(
                f"{culprit} {found}. It must return effects and variances: two arrays of real "
                f"numbers with the shape (replicates, I), here {shape}."
            )
        both: list[Array] = [np.ma.filled(np.ma.asarray(x, float), np.nan) for x in returned]
        effects, variances = both
        for name, values, is_sound in (
            ("effect", effects, np.abs(effects) < _LARGEST),
            ("variance", variances, (variances > 1 / _LARGEST) & (variances < _LARGEST)),
        ):
            if not is_sound.all():
                replicate, study = np.argwhere(~is_sound)[0]
                raise PluginError(
                    f"{culprit} the {name} {values[replicate, study]:g} for study {study + 1} of "
                    f"replicate {offset + replicate}. Effects must be finite and variances "
                    f"positive, with sizes under {_LARGEST:g}."
                )
        return effects, variances
