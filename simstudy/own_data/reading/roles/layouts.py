"""The layouts that a table of studies can have, and the ways in which a header fits them.

To add a layout, write a function that finds its columns among the names, and list it in `FORMS`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import NamedTuple

from ....studies.effect_measures import (
    EFFECT_MEASURES,
    FISHER_Z,
    LOGIT,
    OF_COUNTS,
    SMD,
    EffectMeasure,
)
from .columns import SIZES, Names, choices
from .counts import (
    arm_pairs,
    before_and_after,
    counted_arms,
    other_way_round,
    patterned_counts,
    standard_counts,
)
from .measure_names import CORRELATION, PRECISIONS, Columns, measure_named
from .names import SPREADS, count_named, is_side_word, words_of

_MOST_LAYOUTS = 200
_OF_PRECISION = frozenset(chain(*PRECISIONS))
OF_SUMMARIES = tuple(x for x in EFFECT_MEASURES.values() if x.needs == SMD.needs)


@dataclass(frozen=True)
class Layout:
    """Which column holds what. A standard layout has only names that leave no doubt."""

    kind: str  # "arms" (both in a row), "rows" (one for each arm), "group" (no arms) or "effect"
    columns: Columns
    is_standard: bool = False
    is_oriented: bool = True  # False if the names do not say which arm is the control
    rank: int = 0  # one of a higher rank is used only if none of a lower has data

    @property
    def has_counts(self) -> bool:
        return bool(self.columns.keys() & {"events_t", "events"})

    @property
    def has_sizes(self) -> bool:
        return bool(self.columns.keys() & {"n", "n_t"}) or self.has_counts

    @property
    def measures(self) -> tuple[EffectMeasure, ...]:
        """Those that its data give, the usual one first. None, if it holds effects as they are."""
        if self.kind == "effect":
            return (FISHER_Z,) if "r" in self.columns else ()
        return (LOGIT,) if self.kind == "group" else OF_COUNTS if self.has_counts else OF_SUMMARIES

    @property
    def outcome(self) -> str:
        """The role of an arm's outcome, without the arm's suffix."""
        return "events" if self.has_counts else "mean"

    @property
    def effect_column(self) -> int | None:
        return next((k for role, k in self.columns.items() if role in ("g", "d", "r")), None)

    def swapped(self) -> "Layout":
        """The same, with the other arm for the treatment."""
        return replace(self, columns=other_way_round(self.columns))


def _standard_arms(names: Names) -> Iterator[Layout]:
    """Each arm's size, mean and SD under known names, like `n_t, mean_t, sd_t`."""
    spread_t, spread_c = (
        next((s + arm for s in SPREADS if s + arm in names.mapped), "sd" + arm)
        for arm in ("_t", "_c")
    )
    for summaries in choices(names.standard, ("mean_t", spread_t, "mean_c", spread_c)):
        for sizes in names.sizes():
            yield Layout("arms", sizes | summaries, is_standard=True)


def _patterned_arms(names: Names) -> Iterator[Layout]:
    """The same under names that follow a pattern, like `drug_mean, placebo_mean`."""
    for columns, is_oriented in arm_pairs(names):
        columns |= {role: names.mapped[role] for role in SIZES if role in names.mapped}
        for sizes in [{}] if columns.keys() >= set(SIZES) else names.sizes():
            yield Layout("arms", sizes | columns, is_oriented=is_oriented)


def _row_per_arm(names: Names) -> Iterator[Layout]:
    """A row for each arm, like `study, arm, n, mean, sd`."""
    mapped = {role: k for role, k in names.mapped.items() if role in ("n", "mean", *SPREADS)}
    for arm in [arm for label, arm in names.arms().items() if label <= {"i"}] or [{}]:
        if mapped.keys() & SPREADS:
            arm = {role: k for role, k in arm.items() if role not in SPREADS}
        columns = arm | mapped
        if len(columns) == 3 and {"n", "mean"} < columns.keys():
            yield from (Layout("rows", columns | x) for x in choices(names.suggested, ("arm",)))


def _effect_with_sizes(names: Names) -> Iterator[Layout]:
    """An effect with the arms' sizes, like `g, n_t, n_c`, unless the user has chosen a variance."""
    if names.mapped.keys() & _OF_PRECISION and not _wants_sizes(names):
        return
    is_standard = any(names.sizes()) and bool(names.standard.keys() & {"g", "d"})
    for effect in names.effects():
        if not names.is_other_measure(*effect.values()):
            yield from (Layout("effect", effect | x, is_standard) for x in names.any_sizes())


def _effect_with_variance(names: Names) -> Iterator[Layout]:
    """An effect with its variance, standard error or limits, unless the user has chosen sizes."""
    for effect in names.effects():
        if names.is_other_measure(*effect.values()) or not (
            _wants_sizes(names) and names.any_sizes()
        ):
            yield from (Layout("effect", effect | each) for each in names.precisions(effect))


def _counts(names: Names) -> Iterator[Layout]:
    """Each arm's events, with its size or its other cell, like `events_t, n_t, events_c, n_c`."""
    standard = [Layout("arms", columns) for columns in standard_counts(names)]
    yield from standard or (
        Layout("arms", x, is_oriented=known) for x, known in patterned_counts(names)
    )


def _counts_per_arm(names: Names) -> Iterator[Layout]:
    """A row for each arm, like `study, arm, events, n`."""
    mapped = {role: k for role, k in names.mapped.items() if role in ("events", "n")}
    totals = next(choices(names.suggested, ("n",)), {})
    for arm in [arm for label, arm in counted_arms(names).items() if label <= {"i"}] or [totals]:
        if len(columns := arm | mapped) == 2 and "events" in columns:
            yield from (Layout("rows", columns | x) for x in choices(names.suggested, ("arm",)))


def _proportion(names: Names) -> Iterator[Layout]:
    """The events of one group, like `cases, total`."""
    for k in [names.mapped["events"]] if "events" in names.mapped else names.events():
        own = None if "n" in names.mapped else names.size_of(count_named(names.names[k])[1], [k])
        for n in names.suggested.get("n", ()) if own is None else [own]:
            yield Layout("group", {"events": k, "n": n})


def _is_one_group(layout: Layout, names: Names) -> bool:
    """Whether the user has mapped the events, or no other name tells of arms, effects or limits."""
    k, others = layout.columns["events"], {*range(len(names.names))} - {*layout.columns.values()}
    words = {word for j in others for word in words_of(names.names[j]) if len(word) > 1}
    is_compared = (
        any(
            map(is_side_word, count_named(names.names[k])[1] | (words - {"no", "ref", "reference"}))
        )
        or any(map(measure_named, words))
        or others & {*names.events(), *names.summaries(), *chain(*names.suggested.values())}
        or names.effects()
    )
    return "events" in names.mapped or not is_compared


def _correlation(names: Names) -> Iterator[Layout]:
    """A correlation with its number of pairs, like `ri, ni`. Beside two means it is theirs."""
    named = [] if before_and_after(names) else names.correlations()
    for k in [names.mapped["r"]] if "r" in names.mapped else named:
        yield from (Layout("effect", {"r": k} | n) for n in choices(names.suggested, ("n",)))


def _named_measure(names: Names) -> Iterator[Layout]:
    """Another measure with its precision, like `HR, lower, upper`. Its log comes before a ratio."""
    found = [
        (names.measure(k), {"g": k} | each)
        for k in names.other_effects()[:_MOST_LAYOUTS]
        for each in names.precisions({"g": k})
    ]
    as_logs = {named.effect for named, _ in found if named and not named.is_natural}
    for named, columns in found:
        has_better = named == CORRELATION and "n" in names.suggested
        if not has_better and not (named and named.is_natural and named.effect in as_logs):
            yield Layout("effect", columns)


def _wants_sizes(names: Names) -> bool:
    return names.equal_arms or bool(names.mapped.keys() & {"n", *SIZES})


class Form(NamedTuple):
    find: Callable[[Names], Iterator[Layout]]
    measures: tuple[EffectMeasure, ...]  # those that it can give; any, if it names none
    rank: int


# In the order of preference.
FORMS = (
    Form(_standard_arms, OF_SUMMARIES, 0),
    Form(_patterned_arms, OF_SUMMARIES, 0),
    Form(_row_per_arm, OF_SUMMARIES, 0),
    Form(_effect_with_sizes, (SMD,), 0),
    Form(_effect_with_variance, (), 0),
    Form(_counts, OF_COUNTS, 1),
    Form(_correlation, (FISHER_Z,), 3),
    Form(_counts_per_arm, OF_COUNTS, 2),
    Form(_named_measure, (), 3),
    Form(_proportion, (LOGIT,), 5),
)


def layouts_of(names: Names, effect: str | None = None) -> list[Layout]:
    """Every complete reading that agrees with the user's mapping, and can give the `effect`."""
    layouts: list[Layout] = []
    for form in FORMS:
        if effect and form.measures and EFFECT_MEASURES[effect] not in form.measures:
            continue
        for layout in islice(form.find(names), _MOST_LAYOUTS - len(layouts)):
            is_new = all(layout.columns != other.columns for other in layouts)
            is_meant = effect or layout.kind != "group" or _is_one_group(layout, names)
            if is_new and is_meant and _fits_mapping(layout, names):
                layouts.append(replace(layout, rank=_rank(form, layout, names, effect)))
    return sorted(layouts, key=lambda layout: layout.rank)


def _fits_mapping(layout: Layout, names: Names) -> bool:
    passed_over = {"study", "vi"}
    if layout.kind == "arms" or SIZES[0] in layout.columns:  # these only check the sizes
        passed_over |= _OF_PRECISION
    elif "g" in layout.columns and names.is_other_measure(layout.columns["g"]):
        passed_over |= {"n", *SIZES}
    wanted = {role: k for role, k in names.mapped.items() if role not in passed_over}
    return wanted.items() <= layout.columns.items()


def _rank(form: Form, layout: Layout, names: Names, effect: str | None) -> int:
    """Asked for another measure than g, the data that give it come first, and then its name.

    Among named measures, a coefficient or a standardized difference is often a step to another.
    """
    if form.measures:
        return form.rank if effect in (None, "smd") else form.rank - 20
    named = names.measure(layout.effect_column or 0)
    measure = named.effect if named else None
    is_a_step = form.find is _named_measure and measure in ("generic", "smd")
    if effect in (None, "smd"):
        return form.rank + (is_a_step and measure != effect)
    return form.rank + is_a_step - (10 if measure == effect else 0)
