"""The `grid` of a config: blocks of factor values, checked and crossed into cells."""

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from itertools import product
from math import floor, prod
from typing import Any

from ..theory.effects import MAX_DELTA, MAX_N, MAX_TAU2, MIN_N, Arms
from .cells import Cell
from .fields import Field
from .recipe import Recipe

MAX_CELLS = 100_000
MAX_STUDIES = 10_000
MAX_PATTERN = 1_000
_DEFAULTS = {"q": Fraction(1, 2), "delta": 0, "tau2": 0, "variance_ratio": 1}
FACTORS = ("I", "N", *_DEFAULTS)

Block = dict[str, list[Any]]
_Value = tuple[Any, Field]  # a number, or for N a tuple of them, and where it was given


def read_grid(grid: Field, recipe: Recipe) -> tuple[list[Block], tuple[Cell, ...]]:
    """The blocks with every value written out, and their distinct cells in a fixed order."""
    blocks, count = [], 0
    for field in grid.items(MAX_CELLS):
        block = _read_block(field, recipe, MAX_CELLS - count)
        count += prod(map(len, block.values()))
        blocks.append(block)
    cells = {cell for block in blocks for cell in _cross(block, recipe.arms)}
    return [_written_out(block, recipe) for block in blocks], tuple(sorted(cells, key=Cell.order))


def _read_block(field: Field, recipe: Recipe, room: int) -> dict[str, list[_Value]]:
    given = field.entries(FACTORS, required=["I", "N"])
    block: dict[str, list[_Value]] = {}
    for name in FACTORS:
        block[name] = _values(given[name], name) if name in given else [(_DEFAULTS[name], field)]
        if prod(map(len, block.values())) > room:
            sizes = " × ".join(f"{len(v):,} of {key}" for key, v in block.items() if len(v) > 1)
            field.fail(
                f"this block ({sizes or 'one cell'}) takes the grid past the limit of "
                f"{MAX_CELLS:,} cells. Use fewer values, or split the study."
            )
    block["q"] = [(_as_meant(q), place) for q, place in block["q"]]
    if "q" in given and recipe.arms == 1:
        given["q"].fail(f"the effect '{recipe.effect}' has one arm. Remove q.")
    for name, (allowed, mend) in _rules(recipe).items():
        for value, place in block[name]:
            for number in value if isinstance(value, tuple) else (value,):
                if not allowed(number):
                    place.fail(f"{float(number):.12g} is not allowed. {mend}")
    return block


def _as_meant(q: Fraction) -> Fraction:
    """A float's 0.16666666666666666 is 1/6, which matters where an arm is to be rounded half up."""
    simple = q.limit_denominator(1000)
    return simple if float(simple) == float(q) else q


def _rules(recipe: Recipe) -> dict[str, tuple[Callable[[Fraction], bool], str]]:
    delta, tau2 = (1e50, 1e100) if recipe.effect_plugin else (MAX_DELTA, MAX_TAU2)
    ratio: tuple[Callable[[Fraction], bool], str] = (
        lambda x: Fraction(1, 10_000) <= x <= 10_000,
        "Give a ratio of variances from 0.0001 to 10,000.",
    )
    if recipe.effect != "smd" or recipe.sampler != "arms":
        ratio = lambda x: x == 1, "Unequal variances need `effect: smd` and `sampler: arms`."
    return {
        "I": (
            lambda x: x.denominator == 1 and 2 <= x <= MAX_STUDIES,
            f"Give a whole number of studies from 2 to {MAX_STUDIES:,}.",
        ),
        "N": (
            lambda x: x.denominator == 1 and MIN_N <= x <= MAX_N,
            f"Give a study's total size as a whole number from {MIN_N} to {MAX_N:,}.",
        ),
        "q": (lambda x: 0 < x < 1, "It leaves an arm empty. Give a share between 0 and 1."),
        "delta": (lambda x: abs(x) <= delta, f"Give an effect from -{delta} to {delta}."),
        "tau2": (lambda x: 0 <= x <= tau2, f"Give a variance from 0 to {tau2:,}."),
        "variance_ratio": ratio,
    }


def _values(field: Field, name: str) -> list[_Value]:
    values: list[_Value] = []
    numbers = 0
    for item in field.items(MAX_CELLS):
        if item.is_mapping:
            new: list[Any] = _range(item)
        elif item.is_list and name == "N":
            new = [tuple(size.number() for size in item.items(MAX_PATTERN))]
        else:
            new = [item.number()]
        numbers += len(new[0]) if isinstance(new[0], tuple) else len(new)
        if numbers > MAX_CELLS:
            field.fail(f"more than the limit of {MAX_CELLS:,} values. Use fewer.")
        values += [(value, item) for value in new]
    return values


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


def _cross(block: dict[str, list[_Value]], arms: int) -> list[Cell]:
    rest = list(
        product(*([float(x) for x, _ in block[k]] for k in ("delta", "tau2", "variance_ratio")))
    )
    cells = []
    for (sizes, place), (q, _) in product(block["N"], block["q"]):
        sizes = tuple(map(int, sizes)) if isinstance(sizes, tuple) else (int(sizes),)
        pattern = tuple(_split(N, q) if arms == 2 else (N,) for N in _shortest_period(sizes))
        for study in pattern:
            if 0 in study:
                place.fail(
                    f"N = {sum(study)} with q = {float(q):g} leaves an arm empty. "
                    "Raise N, or move q towards 0.5."
                )
        for I, _ in block["I"]:
            if I % len(sizes):
                place.fail(
                    f"a pattern of {len(sizes)} sizes does not divide I = {I}. "
                    f"Make I a multiple of {len(sizes)}, or give the pattern a block of its own."
                )
            cells += [Cell(int(I), pattern, float(q) if arms == 2 else None, *x) for x in rest]
    return cells


@lru_cache(maxsize=4096)
def _split(N: int, q: Fraction) -> Arms:
    control = floor(N * q + Fraction(1, 2))
    return N - control, control


def _shortest_period(sizes: tuple[int, ...]) -> tuple[int, ...]:
    """[20, 40, 20, 40] and [20, 40] describe the same studies, and so are one cell."""
    n = len(sizes)
    return next(sizes[:k] for k in range(1, n + 1) if not n % k and sizes[:k] * (n // k) == sizes)


def _written_out(block: dict[str, list[_Value]], recipe: Recipe) -> Block:
    """The block in JSON's types, such that reading it again gives the same cells."""

    def plain(name: str, value: Any) -> Any:
        if isinstance(value, tuple):
            return [int(size) for size in value]
        if name == "q" and Fraction(repr(float(value))) != value:
            return str(value)  # 1/6 as a float could round an arm the other way
        return int(value) if name in ("I", "N") else float(value)

    return {
        name: [plain(name, value) for value, _ in values]
        for name, values in block.items()
        if name != "q" or recipe.arms == 2
    }
