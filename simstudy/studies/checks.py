"""Studies that a user gives as arrays: which measure they are of, and whether they are sound."""

from typing import NamedTuple

import numpy as np

from ..core.system.errors import listed
from .data import COUNTS, SIZES, SUMMARIES, StudyData
from .effect_measures import (
    FISHER_Z,
    GENERIC,
    LOG_OR,
    PAIRED,
    SMD,
    EffectMeasure,
    variance_of_g,
    variance_of_one_sample_g,
)
from .ranges import LARGEST, Range, range_of


def measure_for(data: StudyData) -> EffectMeasure:
    """The measure that is meant if none is named: log_or for counts, smd with both sizes."""
    if data.keys() & COUNTS:
        return LOG_OR
    return SMD if data.keys() >= set(SIZES) and np.all(data["n_c"]) else GENERIC


def completed(data: StudyData, measure: EffectMeasure) -> StudyData:
    """The data with any effects and variances that follow from them. A ValueError if none do."""
    for names in (COUNTS, SUMMARIES):
        wanted = [*names, *SIZES] if measure is not PAIRED else ["mean_t", "sd_t", "n_t"]
        if data.keys() & names and (lacking := [x for x in wanted if x not in data]):
            raise ValueError(f"the arms' data are incomplete. Give {listed(lacking)} too.")
    if data.keys() >= {"effects", "variances"} or first_fault(data):
        return data
    found = {}
    with np.errstate(all="ignore"):
        if measure.estimate and all(name in data for name in measure.needs):
            _check_sizes(data, measure)
            found["effects"], found["variances"] = measure.estimate(data)
        elif measure is SMD and data.keys() >= {"effects", *SIZES}:
            found["variances"] = variance_of_g(data["effects"], data["n_t"], data["n_c"])
        elif measure is PAIRED and data.keys() >= {"effects", "n_t"}:
            found["variances"] = variance_of_one_sample_g(data["effects"], data["n_t"])
        elif measure is FISHER_Z and data.keys() >= {"effects", "n_t"}:
            found["variances"] = 1 / (data["n_t"] - 3)
        else:
            other = (
                f", or {listed(measure.needs)}" if measure.needs and measure is not FISHER_Z else ""
            )
            raise ValueError(f"for the effect {measure.name}, give effects and variances{other}.")
    return StudyData(found | data)


def _check_sizes(data: StudyData, measure: EffectMeasure) -> None:
    arms = [data[name] for name in SIZES if name in measure.needs]
    if np.min(arms) < measure.least_arm or np.min(sum(arms)) < measure.least_total:
        raise ValueError(
            f"for the effect {measure.name}, a study needs at least {measure.least_total} people, "
            f"and each arm {measure.least_arm}."
        )


class Fault(NamedTuple):
    what: str
    place: tuple[int, ...]
    mend: str


def first_fault(data: StudyData) -> Fault | None:
    """The first impossible value in arrays of one shape, if there is one."""
    for name, x in data.items():
        allowed = _range_as_given(name, data)
        if not np.all(is_sound := allowed.holds_for(x)):
            place = tuple(np.argwhere(~is_sound)[0].tolist())
            shown = f"the {name[:-1]}" if name in ("effects", "variances") else f"{name} ="
            return Fault(f"{shown} {x[place]:.15g}", place, allowed.mend)
    return None


def _range_as_given(name: str, data: StudyData) -> Range:
    """Real counts are whole, real SDs have any unit, and a second arm can be absent."""
    if name in COUNTS:
        mend = "Give a whole number of events, from 0 to the arm's size."
        return Range(0, data.get(f"n_{name[-1]}", np.inf), mend, is_whole=True)
    if name.startswith("sd_"):
        return Range(0, LARGEST, "Give an SD that is not negative.")
    is_absent = name == "n_c" and not np.any(data[name]) and "mean_c" not in data
    return range_of(name)._replace(low=0) if is_absent else range_of(name)
