"""The random streams of some replicates. Each step of a draw has its own, named by its purpose."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from ..core.engine.shapes import draw_uniforms, draw_variates
from ..core.engine.streams import LANES, Lanes, Words
from ..core.system.arrays import Array
from ..core.theory.shapes import Shape


@dataclass(frozen=True, eq=False)
class Streams:
    """The purposes are part of the stored format: see docs/reproducibility.md."""

    key_of: Callable[[str], Words]  # the cell's key for a purpose
    lanes: Lanes  # the replicates
    I: int
    prefix: str = ""  # of every purpose
    suffix: str = ""

    @property
    def shape(self) -> tuple[int, int, int]:
        """That of tiles with an entry for each study of each replicate."""
        return len(self.lanes), self.I, LANES

    def __getitem__(self, purpose: str) -> tuple[Words, Lanes]:
        """The first two arguments of the engine's functions that draw."""
        return self.key_of(self.prefix + purpose + self.suffix), self.lanes

    def variates(self, purpose: str, shape: Shape) -> Array:
        """Tiles of variates of this shape, with mean 0 and variance 1."""
        return draw_variates(*self[purpose], self.I, shape)

    def uniforms(self, purpose: str) -> Array:
        """Tiles of variates that are uniform on (0, 1)."""
        return draw_uniforms(*self[purpose], self.I)

    def again(self, occasion: str, lanes: Lanes) -> "Streams":
        """Other streams for the same purposes, for a further draw of these replicates."""
        return replace(self, lanes=lanes, suffix=f";{occasion}")
