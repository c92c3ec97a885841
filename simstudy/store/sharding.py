"""How a run is divided among shards, as its folder records that."""

from dataclasses import dataclass

from ..config.config import Config
from ..simulate.cells import Cell
from .ledger import Ledger


@dataclass(frozen=True)
class Sharding:
    """`done` is how many replicates each cell had, for all methods, when the first shard began.

    It is stored with the run, so that shards which start later deal out the same work.
    """

    count: int
    done: dict[str, int]
    most_running: int | None = None  # if `simstudy slurm` was given a cap

    @classmethod
    def afresh(cls, config: Config, ledger: Ledger, count: int) -> "Sharding":
        """The sharding for a run that begins with this ledger."""
        cells = () if config.precision else config.cells
        done = {cell.id: _first_missing(config, cell, ledger) for cell in cells}
        return cls(count, {cell_id: n for cell_id, n in done.items() if n})


def _first_missing(config: Config, cell: Cell, ledger: Ledger) -> int:
    recipe, count = config.recipe, config.replicates
    gaps = [ledger.gaps(cell.id, method, count) for method in recipe.methods]
    gaps += [ledger.gaps(cell.id, method, min(count, recipe.keep)) for method in recipe.kept]
    return min((spans[0][0] for spans in gaps if spans), default=config.replicates)
