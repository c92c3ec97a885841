"""The effect measure that a column's name or a cell tells of, and the columns of its variance."""

import re
from collections.abc import Container
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from ..cells.text import fold
from .names import standard_role, suggested_role, words_in, words_of

Columns = dict[str, int]  # by role
Options = dict[str, list[int]]  # the columns that could hold each role

PRECISIONS = (("variance",), ("se",), ("low", "high"))
_EFFECT_WORDS = words_in("g d es te smd yi md wmd diff difference or rr hr rd beta")


class Named(NamedTuple):
    effect: str  # as `--effect` has it
    is_natural: bool = False  # a ratio or a correlation itself, and not its log or z

    def can_be(self, effect: str) -> bool:
        """Whether the name suits that measure. To an ecologist, RR is the response ratio."""
        pair = self.effect, effect
        are_ratios = all(name.startswith("log_") for name in pair)
        is_vague = self.effect == "generic" or (are_ratios and "log_ratio" in pair)
        return is_vague or self.effect == effect or pair == ("log_rr", "log_rom")


CORRELATION = Named("fisher_z", True)
_RATIOS = {
    "log_or": "or oddsratio",
    "log_rr": "rr riskratio relativerisk",
    "log_hr": "hr hazardratio",
    "log_ratio": "ratio irr rateratio incidencerateratio prevalenceratio",
    "log_rom": "rom ratioofmeans responseratio",
}
_OTHERS = {
    Named("smd"): """smd g d hedgesg hedgessg cohensd cohend stdmeandifference stddiffinmeans
        standardizedmeandifference standardisedmeandifference""",
    Named("md"): "md wmd meandiff meandifference weightedmeandifference differenceinmeans",
    Named("rd"): "rd riskdiff riskdifference",
    Named("logit"): "plo logitproportion logiteventrate",
    Named("generic"): "beta coef coefficient",
    Named("fisher_z"): "zcor zr fisherz fishersz",
    CORRELATION: "r ri cor corr correlation correlationcoefficient pearsonr pearsonsr",
}
_NAMED = {word: named for named, words in _OTHERS.items() for word in words.split()}
for _effect, _words in _RATIOS.items():
    for _word in _words.split():
        _NAMED |= dict.fromkeys([f"log{_word}", f"ln{_word}", f"{_word}log"], Named(_effect))
        _NAMED[_word] = Named(_effect, True)
_NAMED |= {f"a{word}": _NAMED[word] for word in ("or", "rr", "hr")}  # adjusted

_QUALIFIERS = re.compile(
    r"^(?:unadjusted|adjusted|adj|crude|raw)|(?:unadjusted|adjusted|adj|crude)$"
)
_WITH_LIMITS = re.compile(r"(?:and|with)?(?:9[059])?(?:ci|confidenceinterval)(?:9[059])?$")
_ANY = "|".join(sorted((word for word in _NAMED if word not in ("g", "d")), key=len, reverse=True))
_AT_AN_END = re.compile(f"^(?:{_ANY})"), re.compile(f"(?:{_ANY})$")
_OF_MEASURES = re.compile(r"measure|metric|^sm$|^(es|effect|effectsize)?type(ofeffect)?$")
# metafor's codes for measures that have no name here.
_OTHER_CODES = words_in(
    "smdh smcc smcr mc romc cvr vr peto as ird irsd irln ir pr pln pas pft mn mnln"
)


@lru_cache(maxsize=4096)
def measure_named(name: str) -> Named | None:
    """What a name like `HR`, `log(OR)` or `Adjusted RR (95% CI)` stands for."""
    spellings = fold(name), fold(re.sub(r" \([^()]*\)$", "", name))  # as in Hazard ratio (OS)
    found = (_NAMED.get(_QUALIFIERS.sub("", _WITH_LIMITS.sub("", x))) for x in spellings)
    named = next(filter(None, found), None)
    return Named(named.effect) if named and re.search(r"(?i)\((log|ln)\b", name) else named


def may_name_measures(name: str) -> bool:
    """Whether a column's name is like `measure` or `effect type`."""
    return bool(_OF_MEASURES.search(fold(name)))


def is_a_measure(text: str) -> bool:
    return bool(measure_named(text)) or fold(text) in _OTHER_CODES


def holds_limits(name: str) -> bool:
    """Whether the name ends like `RR (95% CI)`."""
    return bool(_WITH_LIMITS.search(fold(name)))


def is_only_limits(name: str) -> bool:
    """Whether the whole name is like `95% CI`."""
    return bool(_WITH_LIMITS.fullmatch(fold(name)))


def without_limits(name: str) -> str:
    return _WITH_LIMITS.sub("", fold(name))


def without_measure(name: str) -> list[str]:
    """The ways to take a measure from one end of the name, as `or.lb` and `selnOR` have one."""
    return [end.sub("", fold(name)) for end in _AT_AN_END]


def precisions_of(
    effect: int,
    names: list[str],
    options: Options,
    mapped: Columns,
    rivals: list[int],
    but: Container[str] = (),
) -> list[Columns]:
    """The likeliest columns for the variance, standard error or limits of the effect in a column.

    A column belongs to the effect that it names, or else to the nearest one on its left. `rivals`
    are further columns that hold effects.
    """
    taken = {k for roles in PRECISIONS for role in roles for k in options.get(role, ())}
    effects = {effect} | ({*rivals, *(k for k, x in enumerate(names) if is_effect(x))} - taken)

    def claim(k: int) -> int:
        if k in mapped.values():
            return 3
        words = _EFFECT_WORDS.intersection(words_of(names[k]))
        if named := [e for e in effects if words.intersection(words_of(names[e]))]:
            return 2 if effect in named else 0
        return int(max((e for e in effects if e < k), default=effect) == effect)

    # A ratio's limits are surely of the ratio, while a standard error may be of its log.
    named = measure_named(names[effect])
    order = PRECISIONS[::-1] if named and named.is_natural else PRECISIONS
    found = [
        (min(map(claim, columns)), -rank, dict(zip(roles, columns, strict=True)))
        for rank, roles in enumerate(order)
        for columns in product(*(options.get(role, ())[:20] for role in roles))
        if roles[0] not in but
    ]
    best = max((entry[:2] for entry in found), default=(0, 0))
    return [columns for *score, columns in found if tuple(score) == best and best[0]]


def is_effect_role(name: str) -> bool:
    return standard_role(name) in ("g", "d") or suggested_role(name) == "g"


def is_effect(name: str) -> bool:
    return is_effect_role(name) or bool({"md", "wmd", "diff", "difference"} & {*words_of(name)})
