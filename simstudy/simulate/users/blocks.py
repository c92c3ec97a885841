"""A user's code draws with NumPy, in blocks of replicates that each have a generator."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...core.engine.streams import Words
from ...core.system.errors import PluginError

BLOCK = 1024  # replicates per generator: part of the stored format

# Of a generator and a block's first replicate: arrays by name, with `effects` of shape (BLOCK, I).
DrawBlock = Callable[[np.random.Generator, int], dict[str, Any]]


class Drawn(NamedTuple):
    """The replicates of one block that were asked for."""

    first: int
    arrays: dict[str, Any]


def drawn_blocks(draw: DrawBlock, key: Words, start: int, stop: int, who: str) -> Iterator[Drawn]:
    """Replicates start to stop − 1, block by block. `who` opens the message about a fault.

    Whole blocks are drawn and then cut, so a replicate does not depend on the range asked for.
    """
    other = np.empty(0)  # the effects of another block
    for block in range(start // BLOCK, (stop - 1) // BLOCK + 1):
        rng, offset = _generator(key, block), block * BLOCK
        arrays = draw(rng, offset)
        effects = arrays["effects"]
        if block == 0 and rng.random() == _generator(key, block).random():  # it went unused
            other = draw(_generator(key, 1), BLOCK)["effects"]
        if np.array_equal(effects, other) and (effects != effects[0]).any():
            raise PluginError(
                f"{who} draws the same {BLOCK:,} replicates again and again. Draw with its "
                "argument `rng` alone, as in rng.normal(...), and set no seed of your own."
            )
        other = effects.copy()
        first = max(start, offset)
        wanted = slice(first - offset, stop - offset)
        yield Drawn(first, {name: x[wanted] for name, x in arrays.items()})


def _generator(key: Words, block: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64([*key.tolist(), block]))
