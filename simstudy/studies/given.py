"""A user's arrays: which measure they are of, whether they are sound, and their `Studies`."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.engine.tiles import batch_spans, to_tiles
from ..core.system.errors import listed
from ..core.theory.hedges import DrawnSizes
from .container import Studies
from .data import COUNTS, LARGEST, SIZES, SUMMARIES, Range, StudyData, effective_size, range_of
from .design import Design, Feature, Pattern
from .effect_measures import (
    FISHER_Z,
    GENERIC,
    LOG_OR,
    LOG_ROM,
    LOGIT,
    PAIRED,
    SMD,
    EffectMeasure,
    variance_of_g,
    variance_of_one_sample_g,
)

_BATCH_STUDIES = 2**17


def measure_for(data: StudyData) -> EffectMeasure:
    """The measure that is meant if none is named: log_or for counts, smd with both sizes."""
    if data.keys() & COUNTS:
        return LOG_OR
    return SMD if data.keys() >= set(SIZES) and np.all(data["n_c"]) else GENERIC


def completed(data: StudyData, measure: EffectMeasure) -> StudyData:
    """The data with any effects and variances that follow from them. A ValueError if none do."""
    if measure is LOGIT and (data.keys() & {"events_c", *SUMMARIES} or np.any(data.get("n_c", 0))):
        raise ValueError("a proportion is of one group. Give events_t and n_t alone.")
    for names in (COUNTS, SUMMARIES):
        wanted = measure.needs if measure in (PAIRED, LOGIT) else (*names, *SIZES)
        if data.keys() & names and (lacking := [x for x in wanted if x not in data]):
            raise ValueError(f"the arms' data are incomplete. Give {listed(lacking)} too.")
    if data.keys() >= {"effects", "variances"} or first_fault(data):
        return data
    found = {}
    with np.errstate(all="ignore"):
        if measure.estimate and all(name in data for name in measure.needs):
            _check_sizes(data, measure)
            if measure is LOG_ROM and not np.all(data["mean_t"] * data["mean_c"] > 0):
                raise ValueError("a ratio of means needs two means of one sign, and neither 0.")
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


def first_fault(data: StudyData, may_be_divided: bool = True) -> Fault | None:
    """The first impossible value in arrays of one shape, if there is one.

    A control arm that is divided among several comparisons has fractions for its size and events.
    """
    for name, x in data.items():
        allowed = _range_as_given(name, data)
        if may_be_divided and name.endswith("_c"):
            allowed = allowed._replace(is_whole=False)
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


def given_studies(
    given: StudyData, measure: EffectMeasure, is_g: bool | None = None
) -> Iterator[Studies]:
    """Sound data as one meta-analysis, if their shape is (I,), and otherwise in batches.

    `is_g` says whether they all suit the theory of g, if that is known already.
    """
    data = StudyData({name: np.atleast_2d(x) for name, x in completed(given, measure).items()})
    replicates, I = data["effects"].shape
    if _arms(data) == ["n_t"]:
        data["n_c"] = np.zeros((replicates, I))
    if is_g is None:
        is_g = bool(suit_the_theory_of_g(given, measure).all())
    design = _design(data, measure, is_g)
    if is_g and "variances" not in given:
        del data["variances"]  # so that they follow from the sizes, as they do in a grid
    if all(np.ndim(x) == 1 for x in given.values()):
        yield Studies.of(design, StudyData({k: x[:, :, None].copy() for k, x in data.items()}), 1)
        return
    for first, count in batch_spans(0, replicates, _BATCH_STUDIES // I):
        tiles = StudyData({name: to_tiles(x[first : first + count]) for name, x in data.items()})
        yield Studies.of(design, tiles, count)


def suit_the_theory_of_g(given: StudyData, measure: EffectMeasure) -> NDArray[np.bool_]:
    """For each meta-analysis, whether it is of g, with any given variances fitting the sizes."""
    data = StudyData({name: np.atleast_2d(x) for name, x in completed(given, measure).items()})
    arms = _arms(data)
    if (measure, arms) not in ((SMD, [*SIZES]), (PAIRED, ["n_t"])):
        return np.zeros(len(data["effects"]), bool)
    suits = np.sum([data[name] for name in arms], axis=0) >= SMD.least_total
    suits &= np.all([data[name] % 1 == 0 for name in arms], axis=0)
    if "variances" in given and suits.all():
        suits = _variances_fit(data, len(arms))
    return suits.all(axis=1)


def variance_slack(N: Any, margin: float = 0.05) -> Any:
    """The factor within which a variance counts as following from the sizes of a study.

    The usual formulas for g differ by a factor of up to N/(N − 4), and the margin is added.
    """
    return (1 + margin) * N / (N - 4)


def _variances_fit(data: StudyData, arms: int) -> NDArray[np.bool_]:
    """Whether each given variance of g could be the rounded value of a usual formula."""
    g, given, n_t, n_c = data["effects"], data["variances"], data["n_t"], data.get("n_c", 0.0)
    if len(g) > 1 and all((x == x[0]).all() for x in np.broadcast_arrays(n_t, n_c)):
        n_t, n_c = (x[:1] for x in np.broadcast_arrays(n_t, n_c))
    N = n_t + n_c
    study = DrawnSizes(N - arms, effective_size(n_t, n_c)).constants
    a, b = study.variance_terms("large_sample", N)
    usual, slack = a + b * g * g, variance_slack(N)
    highest = np.maximum(usual * slack, 1.05 / study.weight(g))
    if (fits := (usual / slack < given) & (given < highest)).all():
        return fits
    has_digits = [(given.round(k) == given).all(axis=1, keepdims=True) for k in range(7)]
    rounding = np.select(has_digits, [0.5 / 10**k for k in range(7)], 0.0)
    return (usual / slack < given + rounding) & (given - rounding < highest)


def _arms(data: StudyData) -> list[str]:
    return [name for name in SIZES if name in data and data[name].any()]


def _design(data: StudyData, measure: EffectMeasure, is_g: bool) -> Design:
    arms = _arms(data)
    is_whole = not any((data[name] % 1).any() for name in (*SIZES, *COUNTS) if name in data)
    has_tables = is_whole and all(map(data.has, COUNTS))
    pattern = None
    if arms and is_whole and all((data[name] == data[name][0]).all() for name in arms):
        pattern = Pattern(zip(*(data[name][0].astype(int).tolist() for name in arms), strict=True))
    offered = {
        Feature.EXPANSION: is_g,
        Feature.HEDGES: is_g,
        Feature.SIZES: arms,
        Feature.FIXED_SIZES: pattern,
        Feature.SUMMARIES: all(map(data.has, SUMMARIES)),
        Feature.COUNTS: has_tables,
        Feature.ODDS_RATIOS: has_tables,
    }
    return Design(
        I=data["effects"].shape[1],
        features=frozenset(feature for feature in offered if offered[feature]),
        arms=len(arms) or 2,
        measure=measure.name,
        pattern=pattern,
        smallest=pattern,
    )
