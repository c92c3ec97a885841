"""What a column's name says about its contents."""

import re
from functools import lru_cache
from typing import NamedTuple

from ..cells.text import fold

SPREADS = ("sd", "var", "se")  # in order of preference
ARM_SUMMARIES = ("n_t", "mean_t", "sd_t", "n_c", "mean_c", "sd_c")
_UNIT = re.compile(r"\[[^][]*\]$|\b(?i:y(es)? ?/ ?no?)\b")  # as in Mean [kg] or Blinded (y/n)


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
    "se": ["sei", "metase", "givse", *_of_effect("se stderr stderror standarderror")],
    "low": [
        *_arm_names("lower low lb l lo start", "ci limit cl", "lower"),
        *_of_effect("lb ll low lower"),
        "conflow",
    ],
    "high": [
        *_arm_names("upper high ub u hi end", "ci limit cl", "upper"),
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
    "mean": "mean m y avg average means",
    "sd": "sd s std stdev stddev standarddeviation",
    "var": "var variance v",
    "se": "se sem stderr stderror standarderror",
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
