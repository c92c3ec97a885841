"""What work will cost, from what its model and methods declare, and cutting it into tasks."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from ..config.recipe import Recipe
from .blocks import Block

_PER_BLOCK = 600_000  # nanoseconds
_PER_KEPT = 1000  # for each result that is stored; it also bounds the memory that a task fills


def cost(recipe: Recipe, block: Block) -> int:
    """Nanoseconds, roughly. In integers, so that every node deals out the same shards."""
    count = block.stop - block.start
    spare = whole_draws(recipe, max(count, 1)) - count  # drawn, and not used
    drawing_spare = spare * recipe.model.cost(block.cell)
    return _setup_cost(recipe, block) + count * replicate_cost(recipe, block) + drawing_spare


def whole_draws(recipe: Recipe, replicates: int) -> int:
    """The number rounded up to where a task can end."""
    return replicates + -replicates % recipe.step


def _setup_cost(recipe: Recipe, block: Block) -> int:
    return _PER_BLOCK + table_cost(recipe, block)


def table_cost(recipe: Recipe, block: Block) -> int:
    """Nanoseconds for what the block's methods work out once for its sizes."""
    per_size = sum(recipe.work[method_id].cost.per_size for method_id in block.methods)
    pattern = recipe.model.scenario(block.cell).pattern
    return per_size * (pattern.distinct if pattern else 1)


def replicate_cost(recipe: Recipe, block: Block) -> int:
    """Nanoseconds for drawing one replicate and applying the block's methods to it."""
    costs = (recipe.work[method_id].cost for method_id in block.methods)
    I = block.cell.I
    drawn = 0 if recipe.model.scenario(block.cell).design.pattern else I
    applying = sum(c.per_replicate + c.per_study * I + c.per_drawn_size * drawn for c in costs)
    keeping = _PER_KEPT * sum(method_id in recipe.kept for method_id in block.methods)
    return recipe.model.cost(block.cell) + applying + keeping


def estimated_seconds(recipe: Recipe, blocks: Iterable[Block]) -> float:
    """The time that the blocks take on one core."""
    return sum(cost(recipe, block) for block in blocks) / 1e9


class Pace:
    """How many times slower tasks run than `cost` says. It matters only with a user's code."""

    def __init__(self, recipe: Recipe) -> None:
        self._learns = bool(recipe.plugins)
        self.slowdown = 100.0 if self._learns else 1.0

    def observe(self, estimated: float, taken: float) -> None:
        if self._learns and estimated:  # fall slowly: the next cell may be a slower one
            self.slowdown = max(taken / estimated, self.slowdown / 2, 0.1)


def cut_tasks(
    recipe: Recipe, blocks: list[Block], workers: int, pace: Pace
) -> Iterator[list[Block]]:
    """Cut large blocks and join small ones, into tasks of up to about a second.

    A cut never falls among replicates that the model draws together. Tasks shorten towards the
    end, so that no worker idles.
    """
    left = estimated_seconds(recipe, blocks) * 1e9
    task: list[Block] = []
    room = 0.0
    for block in blocks:
        start = block.start
        setup = _setup_cost(recipe, block)
        each = replicate_cost(recipe, block)
        while start < block.stop or block.probed:
            if not task:
                room = min(max(left / (8 * workers), 2e7 / pace.slowdown), 1e9 / pace.slowdown)
            worthwhile = int(20 * setup / each / pace.slowdown) + 1
            stop = whole_draws(recipe, start + max(int(room / each), worthwhile))
            if block.stop - stop < worthwhile:
                stop = block.stop
            task.append(replace(block, start=start, stop=stop))
            spent = cost(recipe, task[-1])
            start = stop
            block = replace(block, probed=(), is_checked=False)
            room -= spent
            left -= spent
            if room <= 0:
                yield task
                task = []
    if task:
        yield task
