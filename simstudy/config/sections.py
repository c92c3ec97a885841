"""The sections `studies` and `reported` of a config: read and checked before any work."""

import keyword
from collections.abc import Callable, Collection, Mapping
from functools import cache
from typing import Any

from ..core.system.errors import listed, suggest
from ..simulate.dependence import sources
from ..simulate.factors import CORE, DELTA, FACTORS, is_reserved
from ..simulate.formulas.program import RANDOM, REPORTED, STUDIES, Formula, Formulas
from ..simulate.formulas.syntax import parse, plain_spelling
from ..simulate.stepwise import Stepwise
from ..studies.data import SUMMARIES
from .fields import Field
from .grid import MAX_CELLS

_MOST_FORMULAS = 100
_OF_SOME_EFFECT = ("n_c", "sd_t", "sd_c", "p_t", "p_c", "mean_t", "mean_c", "events_t", "events_c")
_AFTER_THE_DRAW = ("y", "v", "published")


def read_formulas(
    given: Mapping[str, Field], model: Stepwise, is_strict: bool
) -> tuple[Formulas, dict[Formula, Field]]:
    """The formulas for a built-in model, which can read the keys of the grid, and their places."""
    blocks = [{*block.pairs()} for block in given["grid"].items(MAX_CELLS)]
    keys = set[str]().union(*blocks)
    as_typed = {plain_spelling(key): key for key in keys if plain_spelling(key) not in keys}
    own = {plain: key for plain, key in as_typed.items() if plain not in FACTORS}
    studies, reported = (_section(given.get(name), name, own) for name in (STUDIES, REPORTED))
    numeric = [factor.name for factor in (*CORE, *model.factors) if factor.takes_numbers]
    known = {"study", RANDOM, *numeric, *model.inputs}
    factors: set[str] = set()
    after = (*_AFTER_THE_DRAW, *model.data_names)
    for section, settable in ((studies, model.inputs), (reported, after)):
        if section is reported:
            known |= {"y", "v", *model.data_names}
            if is_strict:
                _check_sample_sds(reported, model)
        for formula, field in section.items():
            for name in formula.reads:
                if name not in known:
                    factors.add(_as_factor(name, field, keys, known, [*studies, *reported]))
            is_a_factor = formula.name in keys and formula.name not in FACTORS
            if formula.name not in settable and (formula.name in known or is_a_factor):
                field.fail(
                    f"'{formula.name}' cannot be set here, as it has a value already. Choose "
                    f"another name, or set one of: {listed(settable, 20)}."
                )
            known.add(formula.name)
    has_delta = all(DELTA.name in map(plain_spelling, block) for block in blocks)
    formulas = Formulas(tuple(studies), tuple(reported), tuple(sorted(factors)), has_delta)
    _check_order(studies)
    return formulas, studies | reported


def _section(field: Field | None, section: str, factors: dict[str, str]) -> dict[Formula, Field]:
    """`factors` has the grid's own keys as they were typed, by their plain spelling."""
    pairs = field.pairs() if field else {}
    if field and len(pairs) > _MOST_FORMULAS:
        field.fail(f"{len(pairs):,} formulas is past the limit of {_MOST_FORMULAS}. Use fewer.")
    formulas: dict[Formula, Field] = {}
    for typed, (key, value) in pairs.items():
        name = factors.get(plain := plain_spelling(typed), plain)
        text = _on_one_line(value)
        try:
            tree = parse(text).renamed(factors)
        except ValueError as error:
            value.fail(f"in '{text[:60]}', {error}")
        if not name.isidentifier() or keyword.iskeyword(name) or name in ("true", "false"):
            key.fail(f"'{name}' cannot be a name. Use letters, digits and _, like base_risk.")
        if any(formula.name == name for formula in formulas):
            key.fail(f"'{name}' is given twice, under two spellings. Remove one.")
        formulas[Formula(section, name, text, tree)] = value
    return formulas


def _on_one_line(field: Field) -> str:
    """A formula's text, without the comments that would swallow its later lines."""
    *lines, last = field.text().splitlines()
    if field.has_folded_lines and "#" in field.text():
        field.fail("a comment would swallow the formula's later lines. Open the formula with |.")
    return " ".join(" ".join([*(line.partition("#")[0] for line in lines), last]).split())


def _check_sample_sds(reported: dict[Formula, Field], model: Stepwise) -> None:
    """Under `reported`, an SD is the sample's. It must never fall back on the true one."""
    for formula, field in reported.items():
        for name in sorted({*formula.reads} & {*SUMMARIES} - {*model.data_names}):
            if name in model.inputs:
                field.fail(
                    f"'{name}' is a sample's SD here, which `sampler: {model.sampler}` does not "
                    "draw. Use `sampler: arms`."
                )


def _as_factor(
    name: str, field: Field, keys: Collection[str], known: set[str], every: list[Formula]
) -> str:
    """A name that no earlier line gives must be a key of the grid."""
    if name in FACTORS:
        field.fail(f"'{name}' is no number that this effect has. Use a name of your own.")
    if name in keys:
        if is_reserved(name) or name in (*_OF_SOME_EFFECT, *_AFTER_THE_DRAW):
            field.fail(f"the factor '{name}' has the name of a result's column. Rename it.")
        return name
    if any(formula.name == name for formula in every):
        field.fail(f"'{name}' is used before it is given. Formulas are worked out from the top.")
    if name in (*_OF_SOME_EFFECT, *_AFTER_THE_DRAW):
        field.fail(
            f"'{name}' is not known here. The data are known only under `reported`, and only those "
            "that the effect draws."
        )
    field.fail(
        f"unknown name '{name}'. Add it to the grid, or give it a formula above this one. "
        + suggest(name, sorted((known | set(keys)) - {RANDOM}))
    )


def _check_order(studies: dict[Formula, Field]) -> None:
    """No name may be used with its default meaning, and be given another one further down."""
    every = list(studies)
    for k, formula in enumerate(every):
        used = sources(Formulas(tuple(every[:k])), formula.reads)
        for later in every[k + 1 :]:
            if later.name in used:
                studies[formula].fail(
                    f"this depends on '{later.name}', which is given further down. Move that up."
                )


def check_use(model: Any, fields: dict[Formula, Field], by_methods: Callable[[], set[str]]) -> None:
    """A name that nothing reads is most likely a misspelling of one that the effect would read."""
    after = [name for formula in model.formulas.reported for name in formula.reads]
    read = model.depends.used | set(after)
    by_methods = cache(by_methods)  # it loads the user's code
    for formula, field in fields.items():
        is_after = formula.section == REPORTED
        settable = model.data_names + _AFTER_THE_DRAW if is_after else model.inputs
        is_stated = formula.name == "tau2" or (is_after and formula.name in settable)
        is_used = is_stated or formula.name in read
        if not (is_used or formula.name in sources(model.formulas, by_methods())):
            field.fail(
                f"nothing reads '{formula.name}'. Use it in a later formula, or remove it. Under "
                f"`{formula.section}`, '{model.name}' reads: {listed(settable, 20)}."
            )
