"""The `grid` of a config: blocks of factor values, checked and crossed into cells."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import product
from math import floor, prod
from typing import Any, NamedTuple

from ..core.system.errors import InputError
from ..core.theory.limits import Arms
from ..simulate.cells import Cell
from ..simulate.factors import (
    ALWAYS,
    CORE,
    DELTA,
    FACTORS,
    I2,
    LABEL,
    SHARE,
    SIZE,
    STUDIES,
    TAU2,
    Factor,
    Value,
)
from ..simulate.model import Model
from ..studies.design import Pattern, shortest_period
from .fields import Field

MAX_CELLS = 100_000
MAX_PATTERN = 1_000
MAX_SIZES = 2_000_000  # of studies in all patterns, each taken once for every q
# What other authors and programs call our factors.
_OTHER_NAMES = {
    **dict.fromkeys(["k", "K"], "The number of studies is called I here."),
    **dict.fromkeys(["tau", "τ"], "Give its square, the variance of the true effects, as tau2."),
    **dict.fromkeys(
        [I2, "i2", "I²"],
        "To set τ² by I², name the factor I2 and give a formula under `studies`, like "
        "`tau2: mean(1 / n_t + 1 / n_c) * I2 / (1 - I2)`.",
    ),
}


@dataclass(frozen=True)
class Grid:
    blocks: list[dict[str, list[Any]]]  # with every value written out, in JSON's types
    cells: tuple[Cell, ...]  # distinct, and in an order that does not depend on the blocks'
    further: tuple[Factor, ...]  # the factors beyond the core that get a column in the results


class _Given(NamedTuple):
    value: Any  # a number or a word, or for N a tuple of numbers
    place: Field


_Block = dict[Factor, list[_Given]]


def read_grid(grid: Field, model: Model, is_strict: bool) -> Grid:
    """Cross each block of a grid into cells. Only if `is_strict` must they suit the model."""
    blocks = []
    count = sizes = 0
    for field in grid.items(MAX_CELLS):
        block = _read_block(field, model, MAX_CELLS - count)
        for factor, values in block.items() if is_strict else ():
            _check(factor, values, model)
        count += prod(map(len, block.values()))
        lengths = (len(N) if isinstance(N, tuple) else 1 for N, _ in block.get(SIZE, ()))
        if (sizes := sizes + sum(lengths) * len(block[SHARE])) > MAX_SIZES:
            field.fail(
                f"the patterns of N, crossed with q, list {sizes:,} studies, past the limit of "
                f"{MAX_SIZES:,}. Use fewer values of q, or split the study."
            )
        blocks.append(block)
    beyond_core = (factor for factor in _factors(model).values() if factor not in CORE)
    further = tuple(factor for factor in beyond_core if any(factor in block for block in blocks))

    def order(cell: Cell) -> tuple[object, ...]:
        others = [factor.sort_key(cell[factor]) for factor in further]
        return cell.I, cell.N or 0, cell.q or 0, cell.pattern or (), others, cell.delta, cell.tau2

    cells = {cell for block in blocks for cell in _cross(block, model, is_strict)}
    written = [_written_out(block, model) for block in blocks]
    return Grid(written, tuple(sorted(cells, key=order)), further)


def _factors(model: Model) -> dict[str, Factor]:
    """Every factor that a grid could name. A user's own hides a built-in one of the same name."""
    return FACTORS | {factor.name: factor for factor in model.factors}


def _read_block(field: Field, model: Model, room: int) -> _Block:
    """The checked values of the factors that the block names, and of those that all blocks have."""
    factors = _factors(model)
    required = [name for name, factor in factors.items() if factor.default is None]
    if not model.needs_N:
        required.remove(SIZE.name)
    given = field.entries(list(factors), required, _OTHER_NAMES)
    block: _Block = {}
    for name, factor in factors.items():
        if name in given:
            block[factor] = _values(given[name], factor)
        elif factor is SIZE:
            continue
        elif factor in ALWAYS or (factor.defining and factor in model.factors):
            block[factor] = [_Given(factor.default, field)]
        if prod(map(len, block.values())) > room:
            sizes = " × ".join(f"{len(v):,} of {f.name}" for f, v in block.items() if len(v) > 1)
            field.fail(
                f"this block ({sizes or 'one cell'}) takes the grid past the limit of "
                f"{MAX_CELLS:,} cells. Use fewer values, or split the study."
            )
    block[SHARE] = [_Given(_as_meant(q), place) for q, place in block[SHARE]]
    if SHARE.name in given and model.arms == 1:
        given[SHARE.name].fail(f"the effect '{model.name}' has one arm. Remove q.")
    if block.get(LABEL, [])[1:]:
        given[LABEL.name].fail("a block has one label. Give one, without brackets.")
    return block


def _check(factor: Factor, values: list[_Given], model: Model) -> None:
    """A factor that the model does not take may only stand at its default."""
    is_taken = factor in (*CORE, LABEL, *model.factors) and factor.name not in model.idle
    mend = model.idle.get(factor.name, factor.untaken)
    limits = model.limits.get(factor.name, factor.limits)
    for value, place in values:
        for number in value if isinstance(value, tuple) else (value,):
            is_word = isinstance(number, str)
            shown = repr(number) if is_word else f"{float(number):.12g}"
            if not is_taken and (_plain(number) != factor.default or factor.defining):
                place.fail(f"{shown} is not allowed with '{model.name}'. {mend}")
            if not (is_word or number is factor.default or limits.allows(number)):
                place.fail(f"{shown} is not allowed. {limits.mend}")


def _as_meant(q: Fraction) -> Fraction:
    """A float's 0.16666666666666666 is 1/6, which matters where an arm is to be rounded half up."""
    simple = q.limit_denominator(1000)
    return simple if float(simple) == float(q) else q


def _values(field: Field, factor: Factor) -> list[_Given]:
    """A factor's values, with ranges written out."""
    values: list[_Given] = []
    numbers = 0
    for item in field.items(MAX_CELLS):
        if item.is_mapping and factor.takes_numbers:
            new: list[Any] = _range(item)
        elif item.is_list and factor is SIZE:
            new = [tuple(size.number() for size in item.items(MAX_PATTERN))]
        else:
            new = [_word_or_number(item, factor)]
        numbers += len(new[0]) if isinstance(new[0], tuple) else len(new)
        if numbers > MAX_CELLS:
            field.fail(f"more than the limit of {MAX_CELLS:,} values. Use fewer.")
        values += [_Given(value, item) for value in new]
    return values


def _word_or_number(field: Field, factor: Factor) -> Value | Fraction:
    text = field.text()
    try:
        word = factor.read(text) if factor.read else None
    except ValueError as error:
        field.fail(str(error))
    return field.number() if word is None else word


def _plain(value: Value | Fraction) -> Value:
    """A value as a cell holds it."""
    return value if isinstance(value, str) else float(value)


def _range(field: Field) -> list[Fraction]:
    keys = ("from", "to", "step")
    given = field.entries(keys, required=keys)
    first, last, step = (given[key].number() for key in keys)
    if not step or (last - first) / step < 0:
        field.fail(
            f"a step of {float(step):g} does not lead from {float(first):g} to {float(last):g}. "
            "Change the step."
        )
    count = floor((last - first) / step) + 1
    if count > MAX_CELLS:
        field.fail(f"{count:,} values is past the limit of {MAX_CELLS:,} cells. Use a larger step.")
    return [first + k * step for k in range(count)]


def _cross(block: _Block, model: Model, is_strict: bool) -> Iterator[Cell]:
    """A cell for every combination of the block's values."""
    deltas, tau2s = ([float(value) for value, _ in block[factor]] for factor in (DELTA, TAU2))
    rest = list(product(deltas, tau2s, _further_settings(block)))
    given = block.get(SIZE, [_Given(0, block[STUDIES][0].place)])
    totals = [(tuple(map(int, N if isinstance(N, tuple) else [N])), at) for N, at in given]
    label = block[LABEL][0].value if LABEL in block else ""
    for (sizes, place), (q, _) in product(totals, block[SHARE]):
        has_q = model.arms == 2 and SHARE.name not in model.idle
        share = float(q) if has_q and (SIZE in block or model.formulas) else None
        pattern = _pattern(sizes, q if model.arms == 2 else None, place) if SIZE in block else None
        for I, _ in block[STUDIES]:
            if I % len(sizes):
                place.fail(
                    f"a pattern of {len(sizes)} sizes does not divide I = {I}. "
                    f"Make I a multiple of {len(sizes)}, or give the pattern a block of its own."
                )
            for delta, tau2, further in rest:
                cell = Cell(int(I), pattern, share, delta, tau2, further, label, model.formulas.id)
                if is_strict:
                    _check_cell(cell, model, block, place)
                yield cell


def _check_cell(cell: Cell, model: Model, block: _Block, size_place: Field) -> None:
    """A refusal names the place where the cell's value of the factor was given."""
    try:
        refusal = model.refusal(cell)
    except InputError as error:  # of a formula
        replace(block[STUDIES][0].place, path="grid").fail(str(error))
    if refusal:
        given = [] if refusal.factor is SIZE else block.get(refusal.factor, [])
        places = (place for value, place in given if _plain(value) == cell[refusal.factor])
        next(places, size_place).fail(refusal.message)


def _further_settings(block: _Block) -> list[tuple[tuple[str, Any], ...]]:
    """Every combination of the factors beyond the core, without those at their defaults."""
    factors = [factor for factor in block if factor not in (*CORE, LABEL)]
    columns = [[_plain(value) for value, _ in block[factor]] for factor in factors]
    return [
        tuple((f.name, value) for f, value in zip(factors, row, strict=True) if value != f.default)
        for row in product(*columns)
    ]


def _pattern(sizes: tuple[int, ...], q: Fraction | None, place: Field) -> Pattern:
    """The arms of the studies with these total sizes. Without q, each study has one arm."""
    pattern = Pattern(_split(N, q) if q else (N,) for N in shortest_period(sizes))
    for arms in pattern:
        if q and 0 in arms:
            place.fail(
                f"N = {sum(arms)} with q = {float(q):g} leaves an arm empty. "
                "Raise N, or move q towards 0.5."
            )
    return pattern


def _split(N: int, q: Fraction) -> Arms:
    """n_T and n_C, with the control arm rounded half up."""
    control = (2 * N * q.numerator + q.denominator) // (2 * q.denominator)
    return N - control, control


def _written_out(block: _Block, model: Model) -> dict[str, list[Any]]:
    """The block in JSON's types, such that reading it again gives the same cells."""

    # Where the draws can decide δ, to write its default would be to state it.
    has_delta = model.formulas.has_grid_delta or DELTA.name not in model.open_factors
    has_delta |= any(value for value, _ in block[DELTA])

    def plain(factor: Factor, value: Any) -> Any:
        if isinstance(value, tuple):
            return [int(size) for size in value]
        if factor is SHARE and Fraction(repr(float(value))) != value:
            return str(value)  # 1/6 as a float could round an arm the other way
        return int(value) if factor.whole else _plain(value)

    return {
        factor.name: [plain(factor, value) for value, _ in values]
        for factor, values in block.items()
        if (factor is not SHARE or model.arms == 2) and (factor is not DELTA or has_delta)
    }
