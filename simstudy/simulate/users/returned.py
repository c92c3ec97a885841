"""Checking what a user's model returns."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.system.arrays import Array
from ...core.system.errors import PluginError, listed, suggest
from ...studies.checks import completed, first_fault, measure_for
from ...studies.data import COUNTS, DATA_NAMES, SUMMARIES, StudyData
from ..batch import SELECTION
from .user_effect import BLOCK

_TRUTHS = ("delta", "tau2", "i2", "prediction", SELECTION)


def checked_studies(
    returned: Any, I: int, offset: int, culprit: str
) -> tuple[dict[str, Array], dict[str, Any]]:
    """The data by name, each of shape (BLOCK, I), and whatever truth the model states."""
    shape = (BLOCK, I)
    if not isinstance(returned, Mapping):
        is_pair = isinstance(returned, tuple | list) and len(returned) == 2
        if not is_pair or any(np.shape(x) != shape or np.iscomplexobj(x) for x in returned):
            found = (
                f"the shapes {[*map(np.shape, returned)]}" if is_pair else type(returned).__name__
            )
            raise PluginError(
                f"{culprit} returned {found}. It must return effects and variances: two arrays of "
                f"real numbers with the shape (replicates, I), here {shape}; or a dictionary."
            )
        returned = dict(zip(DATA_NAMES, returned, strict=False))
    given = {name: x for name, x in returned.items() if name != "truth"}
    data = StudyData(_arrays(given, DATA_NAMES, shape, culprit))
    if "n_t" in data and not data.keys() & {"n_c", *SUMMARIES[2:], *COUNTS}:
        data["n_c"] = np.zeros(shape)
    try:
        data = completed(data, measure_for(data))
    except ValueError as error:
        raise PluginError(f"{culprit} returned {listed(given) or 'no data'}: {error}") from None
    if fault := first_fault(data):
        what, (replicate, study), mend = fault
        raise PluginError(
            f"{culprit} returned {what} for study {study + 1} of replicate {offset + replicate}. "
            f"{mend}"
        )
    stated = returned.get("truth", {})
    if not isinstance(stated, Mapping):
        raise PluginError(f"{culprit} must give `truth` as a dictionary, like {{'tau2': 0.1}}.")
    truths = _arrays(stated, _TRUTHS, (BLOCK,), culprit)
    for name, values in truths.items():
        if np.any(np.abs(values) > 1e30) or (name in ("tau2", "i2") and np.any(values < 0)):
            raise PluginError(f"{culprit} returned a true {name} that is infinite or negative.")
    return dict(data), truths


def _arrays(
    given: Mapping[Any, Any], names: tuple[str, ...], shape: tuple[int, ...], culprit: str
) -> dict[str, Array]:
    arrays: dict[str, Array] = {}
    for name, values in given.items():
        if name not in names:
            raise PluginError(f"{culprit} returned the key {name!r}. {suggest(str(name), names)}")
        try:
            arrays[name] = np.broadcast_to(
                np.ma.filled(np.ma.asarray(values, float), np.nan), shape
            )
        except (TypeError, ValueError):
            raise PluginError(
                f"{culprit} returned '{name}' with the shape {np.shape(values)}. It must be "
                f"numbers that broadcast to {shape}."
            ) from None
    return arrays
