"""`evaluate`: the built-in methods on given data."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from ..core.system.arrays import Array
from ..core.system.errors import InputError, listed, suggest
from ..core.theory.limits import MAX_I
from ..studies.container import Options, Studies
from ..studies.data import DATA_NAMES, StudyData
from ..studies.design import Design, Feature
from ..studies.effect_measures import EFFECT_MEASURES, OF_COUNTS, PAIRED, SMD
from ..studies.given import completed, first_fault, given_studies, measure_for, suit_the_theory_of_g
from .catalogue import METHODS, warn_if_misleading
from .method import Fields, Method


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
    by default, "log_or" for counts, and "generic" without sizes; "logit" takes `events_t` and `n_t`
    alone. Variances that do not follow from the sizes are used by every method, and the methods
    that rest on the theory of g are refused, as they are for a control arm of a fractional size.

    The result maps each method's name to a dictionary. An estimator has `estimate`, and the limits
    `low` and `high` at the level `confidence`; a test has `statistic` and `p`. These are numbers
    for one meta-analysis and arrays for a batch, with NaN where there is no result. In a batch,
    the methods that need exact moments interpolate them, and are right to about six digits.
    """
    are_several = isinstance(methods, Iterable) and not isinstance(methods, str)
    names: list[Any] = [*methods] if are_several else [methods]
    for name in names:
        if not isinstance(name, str) or name not in METHODS:
            raise InputError(f"Unknown method {name!r}. {suggest(str(name), METHODS)}")
        warn_if_misleading(name)
    if effect is not None and effect not in [*EFFECT_MEASURES]:
        raise InputError(f"Unknown effect {effect!r}. {suggest(str(effect), EFFECT_MEASURES)}")
    if not (isinstance(confidence, Real) and 0.5 <= float(confidence) <= 0.9999):
        mend = "Give a share from 0.5 to 0.9999, like 0.95."
        raise InputError(f"confidence is {confidence!r}. {mend}")
    given = _as_arrays(data)
    is_one = all(x.ndim == 1 for x in given.values())
    measure = EFFECT_MEASURES[effect] if effect else measure_for(given)
    try:
        fault = first_fault(completed(given, measure))
    except ValueError as error:
        raise InputError(f"Got {listed(given)}, but {error}") from None
    if fault:
        raise InputError(f"The data give {fault.what} at {list(fault.place)}. {fault.mend}")

    # Each meta-analysis is weighted as it would be alone.
    is_g, options = suit_the_theory_of_g(given, measure), Options(confidence=float(confidence))
    pieces: dict[str, list[Fields]] = {name: [] for name in names}
    for suit in np.unique(is_g).tolist():
        rows = is_g == suit
        some = given if rows.all() else StudyData({key: x[rows] for key, x in given.items()})
        for studies in given_studies(some, measure, suit):
            studies = replace(studies, options=options)
            for name, found in pieces.items():
                _check_suits(METHODS[name], studies.design, is_named=effect is not None)
                found.append(_results(METHODS[name], studies))
    order = 0 if is_one else is_g.argsort(kind="stable").argsort()
    return {
        name: {key: _as_given(np.concatenate([x[key] for x in each])[order]) for key in each[0]}
        for name, each in pieces.items()
    }


def _as_given(values: Array) -> Any:
    return values if np.ndim(values) else values.item()


def _check_suits(method: Method, design: Design, is_named: bool) -> None:
    """Counts serve any of their measures, so a method for another than the named one only warns."""
    if reason := method.why_not(replace(design, measure=None)):
        is_of_g = design.measure in (SMD.name, PAIRED.name) and Feature.SIZES in design.features
        lacks = method.needs - design.features
        if is_of_g and lacks & {Feature.EXPANSION, Feature.HEDGES} and Feature.TRUTH not in lacks:
            reason = (
                f"it needs studies of at least {SMD.least_total}, and variances that follow from "
                "their sizes, which must be whole. Leave out the variances, or use another method"
            )
        elif design.measure in [x.name for x in OF_COUNTS] and Feature.COUNTS in method.needs:
            reason = "it needs each arm's count of events and its size, as whole numbers"
        raise InputError(f"{method.name} cannot serve these data: {reason}.")
    if is_named and (reason := method.why_not(design)):
        warnings.warn(f"{method.name} does not go by `effect`: {reason}.", stacklevel=3)


def _as_arrays(data: dict[str, Any]) -> StudyData:
    """The data in arrays of one shape: (I,), or (replicates, I)."""
    arrays: dict[str, Array] = {}
    for name, values in data.items():
        if name not in DATA_NAMES:
            raise InputError(f"Unknown data '{name}'. {suggest(name, DATA_NAMES)}")
        try:
            if values is not None:
                arrays[name] = np.ma.filled(np.ma.asarray(values, float), np.nan)
        except (TypeError, ValueError):
            mend = "Give one for each study."
            raise InputError(f"{name} is not an array of numbers. {mend}") from None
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
    return StudyData({name: np.broadcast_to(x, shape) for name, x in arrays.items()})


def _results(method: Method, studies: Studies) -> Fields:
    (fields,) = method.results(studies).values()
    names = ("estimate", "low", "high") if "estimate" in fields else ("statistic", "p")
    return {name: fields.get(name, np.full(studies.count, np.nan)) for name in names}
