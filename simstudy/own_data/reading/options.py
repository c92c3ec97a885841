"""The user's say in how a table is read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...core.system.errors import InputError, suggest
from ...studies.effect_measures import EFFECT_MEASURES, PAIRED, EffectMeasure

_EFFECTS = [name for name in EFFECT_MEASURES if name != PAIRED.name]


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """`homogeneity_test` describes each."""

    by: str | Sequence[str] | None = None
    columns: Mapping[str, str] | None = None
    sheet: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None
    drop_small: bool = False
    equal_arms: bool = False
    control: str | Sequence[str] | None = None
    analysis: str | None = None
    effect: str | None = None
    reverse: Mapping[str, Any] | None = None

    @property
    def measure(self) -> EffectMeasure | None:
        """The one that the user asks for."""
        return EFFECT_MEASURES.get(self.effect or "")

    def __post_init__(self) -> None:
        if self.effect is not None and self.effect not in _EFFECTS:
            mend = suggest(str(self.effect), _EFFECTS)
            raise InputError(f"Unknown effect {self.effect!r}. {mend}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal is {self.decimal!r}. Give '.' or ','.")
        if not isinstance(self.columns, Mapping | None):
            raise InputError(f"columns is {self.columns!r}. Give a mapping: {{'n_t': 'Treated'}}.")
        if not isinstance(self.reverse, Mapping | None):
            raise InputError(f"reverse is {self.reverse!r}. Give a mapping: {{'better': 'lower'}}.")


def as_names(given: Any) -> list[str]:
    """An option that takes none, one or several names, as a list."""
    names = given if isinstance(given, list | tuple) else [given]
    return [str(name) for name in names if name is not None]
