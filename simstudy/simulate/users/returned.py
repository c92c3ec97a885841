"""Checking what a user's model returns."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.system.arrays import Array
from ...core.system.errors import PluginError, listed, suggest
from ...studies.checks import completed, first_fault, measure_for
from ...studies.data import COUNTS, DATA_NAMES, SUMMARIES, StudyData
from ..batch import SELECTION
from .blocks import BLOCK

TRUTHS = ("delta", "tau2", "i2", "prediction", SELECTION)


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
    if fault := first_fault(data):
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
