"""Drawing with a user's code, in blocks of replicates, and checking what it returns."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...core.engine.streams import Words
from ...core.system.arrays import Array
from ...core.system.errors import PluginError, listed, suggest
from ...studies.data import COUNTS, DATA_NAMES, SUMMARIES, StudyData
from ...studies.given import completed, first_fault, measure_for
from ..batch import SELECTION

BLOCK = 1024  # replicates per generator: part of the stored format

# Of a generator and a block's first replicate: arrays by name, with `effects` of shape (BLOCK, I).
DrawBlock = Callable[[np.random.Generator, int], dict[str, Any]]
TRUTHS = ("delta", "tau2", "i2", "prediction", SELECTION)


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


def checked_studies(returned: Any, I: int, offset: int, who: str) -> dict[str, Array]:
    """The data by name, each of shape (BLOCK, I), and any stated truths, of shape (BLOCK,)."""
    shape = (BLOCK, I)
    if not isinstance(returned, Mapping):
        is_pair = isinstance(returned, tuple | list) and len(returned) == 2
        if not is_pair or any(np.shape(x) != shape or np.iscomplexobj(x) for x in returned):
            found = (
                f"the shapes {[*map(np.shape, returned)]}" if is_pair else type(returned).__name__
            )
            raise PluginError(
                f"{who} returned {found}. It must return effects and variances: two arrays of "
                f"real numbers with the shape (replicates, I), here {shape}; or a dictionary."
            )
        returned = dict(zip(DATA_NAMES, returned, strict=False))
    given = {name: x for name, x in returned.items() if name != "truth"}
    data = StudyData(_arrays(given, DATA_NAMES, shape, who))
    if "n_t" in data and not data.keys() & {"n_c", *SUMMARIES[2:], *COUNTS}:
        data["n_c"] = np.zeros(shape)
    try:
        data = completed(data, measure_for(data))
    except ValueError as error:
        raise PluginError(f"{who} returned {listed(given) or 'no data'}: {error}") from None
    if fault := first_fault(data, may_be_divided=False):
        what, (replicate, study), mend = fault
        raise PluginError(
            f"{who} returned {what} for study {study + 1} of replicate {offset + replicate}. {mend}"
        )
    stated = returned.get("truth", {})
    if not isinstance(stated, Mapping):
        raise PluginError(f"{who} must give `truth` as a dictionary, like {{'tau2': 0.1}}.")
    truths = _arrays(stated, TRUTHS, (BLOCK,), who)
    for name, values in truths.items():
        if np.any(np.abs(values) > 1e30) or (name in ("tau2", "i2") and np.any(values < 0)):
            raise PluginError(f"{who} returned a true {name} that is infinite or negative.")
    return data | truths


def _arrays(
    given: Mapping[Any, Any], names: tuple[str, ...], shape: tuple[int, ...], who: str
) -> dict[str, Array]:
    arrays: dict[str, Array] = {}
    for name, values in given.items():
        if name not in names:
            raise PluginError(f"{who} returned the key {name!r}. {suggest(str(name), names)}")
        try:
            arrays[name] = np.broadcast_to(
                np.ma.filled(np.ma.asarray(values, float), np.nan), shape
            )
        except (TypeError, ValueError):
            raise PluginError(
                f"{who} returned '{name}' with the shape {np.shape(values)}. It must be "
                f"numbers that broadcast to {shape}."
            ) from None
    return arrays
