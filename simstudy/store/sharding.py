"""How a run is divided among shards, as its folder records that."""

from dataclasses import dataclass

from ..config.config import Config
from .ledger import Ledger
from .stages import gaps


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
        done = {}
        for cell in () if config.precision else config.cells:
            lacking = gaps(config, cell, ledger, config.replicates).values()
            done[cell.id] = min((x[0][0] for x in lacking if x), default=config.replicates)
        return cls(count, {cell_id: n for cell_id, n in done.items() if n})
