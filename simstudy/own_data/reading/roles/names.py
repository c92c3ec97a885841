"""What a column's name says of its role and its arm."""

import re
from collections.abc import Set
from functools import lru_cache
from typing import NamedTuple

from ..cells.text import fold

SPREADS = ("sd", "var", "se")  # in order of preference
ARM_SUMMARIES = ("n_t", "mean_t", "sd_t", "n_c", "mean_c", "sd_c")
_UNIT = re.compile(r"\[[^][]*\]$|\b(?i:y(es)? ?/ ?no?)\b")  # as in Mean [kg] or Blinded (y/n)


def words_in(text: str) -> frozenset[str]:
    return frozenset(text.split())


def _arm_names(words: str, arm: str, metafor: str) -> list[str]:
    return [metafor, *(name for w in words.split() for a in arm.split() for name in (w + a, a + w))]


def _of_effect(words: str) -> list[str]:
    """The words alone, and joined to an effect's name on either side."""
    return [*words.split(), *_arm_names(words, "g d es te smd yi effect hedgesg", "")[1:]]


_STUDY = """study studlab slab studyname studyorsubgroup studyid author authors trial source name
label id"""
_EFFECT = "smd te es effect effectsize estimate effectestimate stdmeandifference metaes givmean"
_TREATED, _CONTROL = "t e 1 experimental treatment intervention", "c 2 control"
# The names that settle a role by themselves, as `fold` leaves them. The earliest that is present
# wins for a study's name.
STANDARD = {
    "study": _STUDY.split(),
    "n_t": _arm_names("n total", _TREATED, "n1i"),
    "mean_t": _arm_names("mean m", _TREATED, "m1i"),
    "sd_t": _arm_names("sd", _TREATED, "sd1i"),
    "n_c": _arm_names("n total", _CONTROL, "n2i"),
    "mean_c": _arm_names("mean m", _CONTROL, "m2i"),
    "sd_c": _arm_names("sd", _CONTROL, "sd2i"),
    "g": ["g", "yi", "hedgesg", "hedgessg"],
    "d": ["d", "cohensd", "cohend"],
    "vi": ["vi"],
}
# Names that only suggest a role. A limit's name is looked up without its digits.
SUGGESTIVE = {
    "g": _EFFECT.split(),
    "variance": ["vi", *_of_effect("v var variance")],
    "se": ["sei", "metase", "givse", *_of_effect("se sterr sterror stderr stderror standarderror")],
    "low": [
        *_arm_names("lower low lb l lo start", "ci limit cl", "lower"),
        *_of_effect("lb ll low lower"),
        "conflow",
    ],
    "high": [
        *_arm_names("upper up high ub u hi end", "ci limit cl", "upper"),
        *_of_effect("ub ul high upper"),
        "confhigh",
    ],
    "n": ["n", "ni", "total", "ntotal", "totaln", "samplesize", "totalsamplesize", "ntot"],
    "arm": ["group", "arm", "treatment", "condition", "trt", "treat", "intervention", "grp"],
}
ROLES = (
    *STANDARD,
    *("var_t", "var_c", "se_t", "se_c"),
    *("variance", "se", "low", "high", "n"),
    *("arm", "mean", "sd", "var"),
    *("events_t", "events_c", "nonevents_t", "nonevents_c", "events"),
    *("effect", "ratio", "r"),
)
_STANDARD_ROLE = {name: role for role, names in STANDARD.items() for name in names}
_SUGGESTED_ROLE = {name: role for role, names in SUGGESTIVE.items() for name in names}

_STATISTICS = {
    "n": "n total size num number sample samplesize",
    "mean": "mean m mu y avg average means",
    "sd": "sd s sigma std stdev stddev standarddeviation",
    "var": "var variance v",
    "se": "se sem sterr stderr stderror standarderror",
}
_STATISTIC_OF = {word: name for name, words in _STATISTICS.items() for word in words.split()}
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+")

Label = frozenset[str]


class Part(NamedTuple):
    """One way to read a name: a statistic, and the remaining words, which name its arm."""

    statistic: str
    label: Label
    is_whole: bool = True  # False if the two are run together, as in sdt, but also in Sex


def standard_role(name: str) -> str | None:
    return _STANDARD_ROLE.get(fold(name)) or _STANDARD_ROLE.get(fold(_UNIT.sub("", name)))


def suggested_role(name: str) -> str | None:
    folded = fold(name)
    limit = _SUGGESTED_ROLE.get(re.sub(r"9[059]", "", folded))
    return _SUGGESTED_ROLE.get(folded) or (limit if limit in ("low", "high") else None)


def names_a_median(name: str) -> bool:
    """Whether it tells of a median or of quartiles."""
    return bool(words_in("median medians mdn iqr interquartile quartile") & {*words_of(name)})


def words_of(name: str) -> list[str]:
    """A name's words and numbers in lower case, with `standard deviation` and the like as one."""
    words: list[str] = []
    for word in map(fold, _WORD.findall(_UNIT.sub("", name))):
        if words and len(words[-1]) > 2 and words[-1] + word in _STATISTIC_OF:
            word = words.pop() + word
        words.append(word)
    return words


@lru_cache(maxsize=4096)
def parts_of(name: str) -> tuple[Part, ...]:
    """Every way to read the name as a statistic of an arm. `mean (SD)` is two statistics."""
    if standard_role(name) in ("g", "vi"):
        return ()
    words = words_of(name)
    places = {_STATISTIC_OF[word]: k for k, word in enumerate(words) if word in _STATISTIC_OF}

    def without(*dropped: int) -> list[str]:
        return [word for k, word in enumerate(words) if k not in dropped]

    for spread in SPREADS:
        pair = [places.get("mean", -1), places.get(spread, -1)]
        if min(pair) >= 0 and len(words[pair[1]]) > 1 and pair[1] == pair[0] + 1:
            label = frozenset(without(*pair))
            return Part("mean", label), Part(spread, label)
    parts = []
    for k, word in enumerate(words):
        for short, statistic in _STATISTIC_OF.items():
            # Alone, or run together with the arm's name, as in sdt and Ne.
            if word.startswith(short) or (word.endswith(short) and len(short) > 1):
                rest = word.removeprefix(short) if word.startswith(short) else word[: -len(short)]
                if not rest or word not in _STATISTIC_OF or word == "se":
                    parts.append(Part(statistic, frozenset([*without(k), rest]) - {""}, not rest))
    return tuple(parts)


_CONTROL_WORDS = """control controls ctrl ctl con cont contr cg placebo plac pbo sham wait waitlist
wl waiting comparator comparison reference ref tau uc usual standard untreated no none hc healthy"""
_TREATED_WORDS = """experimental treatment intervention treat treated trt tx ex exp expt int interv
ig eg tg active drug"""
_FILLERS = words_in("group arm condition care list as only the i")
# How surely a word marks the control arm, or if negative, the treatment.
_WEIGHTS = dict.fromkeys(_CONTROL_WORDS.split(), 3) | dict.fromkeys(_TREATED_WORDS.split(), -2)
_WEIGHTS |= {"0": 2, "c": 1, "2": 1, "t": -1, "e": -1, "1": -1}
_WEIGHTS |= {"ci": 1, "ti": -1, "ei": -1}  # as in metafor's nci and nti
SURE = 3
_TIMES = words_in("""pre post before after baseline base bl follow followup up fu end endpoint final
pretest posttest""")


def is_side_word(word: str) -> bool:
    return word in _WEIGHTS


def control_weight(words: Set[str]) -> int:
    """How surely these words name a control arm: above 0 if they do, and below for a treatment.

    A word counts only in a name made of such words, so `Self-control training` is neither.
    """
    telling = words - _FILLERS
    telling = {word for word in telling if not word.isdigit()} or telling
    if not telling or not telling <= _WEIGHTS.keys():
        return 0
    return max(_WEIGHTS[word] for word in telling)  # `treatment as usual` is a control


def first_is_control(first: Set[str], second: Set[str]) -> bool | None:
    """Whether the first of two arms is the control; None if their names do not say."""
    a, b = control_weight(first - second), control_weight(second - first)
    if a == b:  # as for `TAU` beside `CBT + TAU`
        a, b = control_weight(first), control_weight(second)
    return None if a == b else a > b


def are_two_times(first: Set[str], second: Set[str]) -> bool:
    """Whether two names differ only as `before` does from `after`, and so are of one group."""
    return all(own and own <= _TIMES for own in (first - second, second - first))


_COUNTS = {
    "nonevents": "nonevents nonevent noevents noevent noncases negative neg failures",
    "events": """events event ev cases case deaths death dead responders resp positive pos successes
        x r""",
}
_COUNT_OF = {word: kind for kind, words in _COUNTS.items() for word in words.split()}
_ARM_LETTERS = ("t", "c", "e", "i", "ti", "ci")
OF_A_SHARE = re.compile(r"%|percent|pct|prop|preval|rate\b|risk", re.IGNORECASE)


@lru_cache(maxsize=4096)
def count_named(name: str) -> tuple[str, Label]:
    """ "events", "nonevents" or neither (""), and the other words, which name the arm."""
    spaced = "" if OF_A_SHARE.search(name) else name[:80].replace("_", " ")
    words = words_of(re.sub(r"(?i)\b(non?)[-_. ](?=event|case)", r"\1", spaced))
    found = [(_COUNT_OF[word], k, "") for k, word in enumerate(words) if word in _COUNT_OF]
    for k, word in enumerate(words):  # or run together with a letter for the arm, as in xt or tpos
        for short, kind in _COUNT_OF.items():
            rest = word.removeprefix(short) if word.startswith(short) else word.removesuffix(short)
            if rest != word and rest in _ARM_LETTERS and word not in _TIMES:
                found.append((kind, k, rest))
    for kind, k, rest in found[:1]:
        return kind, frozenset([*words[:k], *words[k + 1 :], rest]) - {"", "n", "no", "of"}
    return "", frozenset()
