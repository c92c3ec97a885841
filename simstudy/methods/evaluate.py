"""`evaluate`: the built-in methods on given data."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from ..core.system.arrays import Array
from ..core.system.errors import InputError, listed, suggest
from ..core.theory.limits import MAX_I
from ..studies.checks import completed, first_fault, measure_for
from ..studies.container import Options, Studies
from ..studies.data import DATA_NAMES, StudyData
from ..studies.effect_measures import EFFECT_MEASURES
from ..studies.given import given_batches
from .catalogue import ESTIMATORS, METHODS, TESTS, warn_if_misleading


def evaluate(
    methods: str | Iterable[str],
    *,
    effect: str | None = None,
    confidence: float = 0.95,
    **data: Any,
) -> dict[str, dict[str, Any]]:
    """Apply built-in tests and estimators to one meta-analysis, or to a batch of them.

    `data` are arrays of the shape (I,) for one meta-analysis, or (replicates, I) for a batch. Give
    `effects` and `variances`, or what determines them: `n_t` and `n_c` with `mean_t`, `sd_t`,
    `mean_c` and `sd_c`, or with `events_t` and `events_c`. `effect` names the measure. It is "smd"
    by default, "log_or" for counts, and "generic" without sizes.

    The result maps each method's name to a dictionary. An estimator has `estimate`, and the limits
    `low` and `high` at the level `confidence`; a test has `statistic` and `p`. These are numbers
    for one meta-analysis and arrays for a batch, with NaN where there is no result. In a batch,
    the methods that need exact moments interpolate them, and are right to about six digits.
    """
    names = (
        [methods] if isinstance(methods, str) or not isinstance(methods, Iterable) else [*methods]
    )
    for name in names:
        if not isinstance(name, str) or name not in METHODS:
            raise InputError(f"Unknown method {name!r}. {suggest(str(name), METHODS)}")
        warn_if_misleading(name)
    if effect is not None and effect not in [*EFFECT_MEASURES]:
        raise InputError(f"Unknown effect {effect!r}. {suggest(str(effect), EFFECT_MEASURES)}")
    if not (isinstance(confidence, Real) and 0.5 <= float(confidence) <= 0.9999):
        raise InputError(
            f"confidence is {confidence!r}. Give a share from 0.5 to 0.9999, like 0.95."
        )
    given, is_one = _as_rows(data)
    measure = EFFECT_MEASURES[effect] if effect else measure_for(given)
    try:
        fault = first_fault(completed(given, measure))
    except ValueError as error:
        raise InputError(f"Got {listed(given)}, but {error}") from None
    if fault:
        place = fault.place[1:] if is_one else fault.place
        raise InputError(f"The data give {fault.what} at {list(place)}. {fault.mend}")

    pieces: dict[str, list[dict[str, Array]]] = {name: [] for name in names}
    for batch in given_batches(given, measure):
        studies = Studies(batch, Options(confidence=float(confidence)))
        for name, found in pieces.items():
            if reason := METHODS[name].why_not(batch.model.features_in(batch.cell)):
                raise InputError(f"{name} cannot serve these data: {reason}.")
            found.append(_results(name, studies))
    return {
        name: {
            key: each[0][key].item() if is_one else np.concatenate([x[key] for x in each])
            for key in each[0]
        }
        for name, each in pieces.items()
    }


def _as_rows(data: dict[str, Any]) -> tuple[StudyData, bool]:
    """The data in arrays of one shape, (replicates, I), and whether they were one meta-analysis."""
    arrays: dict[str, Array] = {}
    for name, values in data.items():
        if name not in DATA_NAMES:
            raise InputError(f"Unknown data '{name}'. {suggest(name, DATA_NAMES)}")
        try:
            if values is not None:
                arrays[name] = np.ma.filled(np.ma.asarray(values, float), np.nan)
        except (TypeError, ValueError):
            raise InputError(
                f"{name} is not an array of numbers. Give one for each study."
            ) from None
    shapes = listed(f"{name} {x.shape}" for name, x in arrays.items()) or "no data"
    try:
        shape = np.broadcast_shapes(*(x.shape for x in arrays.values()))
    except ValueError:
        shape = ()
    if len(shape) not in (1, 2) or not shape[0] or not 2 <= shape[-1] <= MAX_I:
        raise InputError(
            f"Got {shapes}. Give arrays of one shape, (I,) or (replicates, I), for 2 to {MAX_I:,} "
            "studies."
        )
    rows = {name: np.atleast_2d(np.broadcast_to(x, shape)) for name, x in arrays.items()}
    return StudyData(rows), len(shape) == 1


def _results(name: str, studies: Studies) -> dict[str, Array]:
    count = studies.batch.count
    if name in TESTS:
        with np.errstate(all="ignore"):
            result = TESTS[name].quick_result(studies)
        return {key: x[:count] for key, x in result._asdict().items()}
    (estimate,) = ESTIMATORS[name].estimates(studies).values()
    values = (np.full(count, np.nan) if x is None else x[:count] for x in estimate)
    return dict(zip(("estimate", "low", "high"), values, strict=True))
