"""Which of two arms is the control, judged from their names."""

from collections.abc import Set

_CONTROL = """control controls ctrl ctl con cont contr cg placebo plac pbo sham wait waitlist wl
waiting comparator comparison reference ref tau uc usual standard untreated no none hc healthy"""
_TREATED = """experimental treatment intervention treat treated trt tx ex exp expt int interv ig eg
tg active drug"""
_FILLERS = frozenset(["group", "arm", "condition", "care", "list", "as", "only", "the", "i"])
# How surely a word marks the control arm, or if negative, the treatment.
_WEIGHTS = dict.fromkeys(_CONTROL.split(), 3) | dict.fromkeys(_TREATED.split(), -2)
_WEIGHTS |= {"0": 2, "c": 1, "2": 1, "t": -1, "e": -1, "1": -1}
_WEIGHTS |= {"ci": 1, "ti": -1, "ei": -1}  # as in metafor's nci and nti
SURE = 3
_TIMES = frozenset(
    [
        "pre",
        "post",
        "before",
        "after",
        "baseline",
        "base",
        "bl",
        "follow",
        "followup",
        "up",
        "fu",
        "end",
        "endpoint",
        "final",
        "pretest",
        "posttest",
    ]
)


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
