"""How far an analysis can be trusted, by the studies in docs/exact.md and docs/hard-cases.md."""

from itertools import accumulate

from ...core.system.errors import counted, listed
from ...core.theory.curves import chi2_exceeded_with
from ...studies.effect_measures import GENERIC, LOG_OR, SMD
from ..analysis import Analysis
from .numbers import format_p

_SHAPE_MATTERS_FROM = 0.4  # overall effect
_LEVEL = 0.05
_MOST_OF_THE_WEIGHT = 0.75
_FEW_EVENTS = 15
_BESIDE_ROBUST = (
    "The methods assume normal data with equal variances, but f_robust allows a shared shape."
)
_NO_SIZES = (
    "Without arm sizes the corrected tests are undefined. With small studies this test rejects too "
    "rarely, and these intervals can miss too often."
)


def has_corrected_tests(result: Analysis) -> bool:
    return result.effect == SMD.name and bool(result.studies[0]["n_t"]) and not _is_divided(result)


def _is_divided(result: Analysis) -> bool:
    """Whether any size or count is a fraction, as in a control arm that is divided."""
    names = ("n_t", "n_c", "events_t", "events_c")
    return any((study.get(name) or 0) % 1 for study in result.studies for name in names)


def is_sensitive_to_shape(result: Analysis) -> bool:
    """Whether data that are not normal may be behind the result of the test.

    With the arms' SDs, that is so if they scatter more than normal data allow and the robust test
    disagrees. Without them, a large effect is the only sign.
    """
    if not has_corrected_tests(result):
        return False
    robust, own = result.p_values.get("f_robust"), result.p_values[result.recommended["test"]]
    if robust is None or own is None:
        return abs(result.pooled_effect) >= _SHAPE_MATTERS_FROM
    df = result.I - 1
    is_scattered = df * (result.statistics["rho"] or 0) > chi2_exceeded_with(_LEVEL, df)
    return is_scattered and own < _LEVEL <= robust


def caution(result: Analysis) -> str:
    """The assumption behind the tests, as a warning where the data make it matter."""
    if "events_c" in result.studies[0]:
        return _on_zero_cells(result)
    if "events_t" in result.studies[0]:
        return (
            "A proportion of 0 or 1 gets ½ added to both counts, as in metafor. With few "
            "events the pooled logit is pulled towards one half, and a binomial model is better."
        )
    if not has_corrected_tests(result):
        return "The tests and intervals assume normal effects with known variances."
    assumption = "The tests and intervals assume normal data, with equal variances in the two arms."
    has_robust_test = result.p_values.get("f_robust") is not None
    if not is_sensitive_to_shape(result):
        return _BESIDE_ROBUST if has_robust_test else assumption
    check = "See whether your conclusion survives --bootstrap 100000 --distribution exponential."
    if (run := result.bootstrap) and run["distribution"] != "normal":
        check = f"With {run['distribution']} data, p = {result.p_values['bootstrap']:.2g}."
    if has_robust_test:
        return (
            "CAUTION. The heterogeneity may come from the data's shape. The ratio of the arms' SDs "
            f"scatters {result.statistics['rho']:.1f} times as much as normal data would make it "
            f"(ρ), and f_robust, which allows for that, has p = {format_p(result, 'f_robust')}. "
            f"{check}"
        )
    return (
        f"CAUTION. {assumption} With an effect as large as {result.pooled_effect:.2f}, skewed data "
        "make every test here find heterogeneity that is not there. With each arm's mean and SD, "
        f"f_robust could check that. {check}"
    )


def _on_zero_cells(result: Analysis) -> str:
    with_zero = uninformative = 0
    for study in result.studies:
        a, c, n_t, n_c = (study[name] for name in ("events_t", "events_c", "n_t", "n_c"))
        with_zero += a in (0, n_t) or c in (0, n_c)
        uninformative += a + c in (0, n_t + n_c)
    if not with_zero:
        return "No table has a zero cell, so nothing is added to any."
    note = (
        f"Zero cells: {counted(with_zero, 'study', 'studies')} of {result.I:,}. There ½ is added "
        "to all four cells for Q, τ² and the inverse-variance effects, as in metafor. "
        "Mantel-Haenszel and the tests for odds ratios add nothing."
    )
    if uninformative:
        note += (
            f" Those tests leave out {counted(uninformative, 'study', 'studies')} in which nobody "
            "or everybody had the event, and the rest keep all."
        )
    return note


def advice(result: Analysis) -> list[str]:
    """Paragraphs on the choice of method, and on any that gave no result."""
    notes = [*_on_weights(result)]
    if has_corrected_tests(result):
        notes.append(_on_size(result))
    elif _is_divided(result):
        notes.append(
            "A divided control arm has a fractional size or count. The corrected tests and those "
            "for tables need whole numbers, and so do not apply."
        )
    elif "events_c" in result.studies[0]:
        notes += _on_counts(result)
    elif "own variances" in result.undefined["beta_exact"]:
        notes.append(
            "The file's own variances are used, as they do not follow from its sizes. The "
            "corrected tests and those for tables rest on the sizes, and so do not apply."
        )
    elif result.effect in (SMD.name, GENERIC.name):
        notes.append(_NO_SIZES)
    return [*notes, *_on_missing(result)]


def _on_weights(result: Analysis) -> list[str]:
    """A caution if up to three studies, and at most a third of all, hold most of the precision."""
    weights = sorted((study["weight"] for study in result.studies), reverse=True)
    total = sum(weights)
    for count, held in enumerate(accumulate(weights[: min(3, result.I // 3)]), 1):
        if held / total >= _MOST_OF_THE_WEIGHT:
            few = ("one study, which holds", "two studies, which hold", "three studies, which hold")
            return [
                f"CAUTION. The overall effect rests on {few[count - 1]} {held / total:.0%} of the "
                "common-effect weight. An interval on I - 1 degrees of freedom can then be too "
                "narrow. delta_effective takes fewer, but it too can miss more often than it "
                "should."
            ]
    return []


def _on_counts(result: Analysis) -> list[str]:
    events = sum(study["events_t"] + study["events_c"] for study in result.studies)
    people = sum(study["n_t"] + study["n_c"] for study in result.studies)
    notes = []
    if result.effect != LOG_OR.name:
        notes.append("The tests for odds ratios below ask another question than Q does here.")
    if result.statistics["gamma_conditional"] == 0 and result.p_values["tarone"] is None:
        notes.append(
            "These tables say nothing of whether the odds ratios differ, which gamma_conditional "
            "reports as p = 1."
        )
    elif min(events, people - events) < _FEW_EVENTS:
        notes.append("With so few events every test rejects too rarely, and says little.")
    if sum(min(s["events_t"], s["events_c"]) < 5 for s in result.studies) > result.I / 2:
        notes.append(
            "With events this rare, Q hardly ever rejects, τ² is too small, and the "
            "inverse-variance effects are pulled towards no effect."
        )
        if not any(name.startswith("delta_mh") for name in result.left_out):
            notes.append("Report Mantel-Haenszel's too.")
    return [" ".join(notes)] if notes else []


def _on_size(result: Analysis) -> str:
    N = min(study["n_t"] + study["n_c"] for study in result.studies)
    opening = f"The paper recommends chi2_fractional. The smallest study here has N = {N}"
    if N < 10:
        few = " With two such studies its level can reach 0.06." if result.I == 2 else ""
        return (
            f"{opening}, where the paper's tests fail and the Q-profile interval misses too often. "
            f"Only beta_exact stays near its level, and a bootstrap is no better.{few} "
            "With many such studies the interval for a new study can miss far too often."
        )
    if N < 20:
        return (
            f"{opening}, where that test can reject far too often, the usual ones too rarely, and "
            "the Q-profile interval can miss too often."
        )
    if N < 40:
        return f"{opening}, where it is sound too, while the usual tests reject too rarely."
    return f"{opening}, so it and tau2_qp are sound too, if you need published methods."


def _on_missing(result: Analysis) -> list[str]:
    """One sentence for each reason why a test, or the exact estimator, has no result."""
    exact = {name: why for name, why in result.left_out.items() if name == "tau2_exact"}
    by_reason: dict[str, list[str]] = {}
    for name, reason in (result.undefined | exact).items():
        is_for_g = name in result.moments or name in exact
        if is_for_g and not has_corrected_tests(result) and name not in result.asked:
            continue
        by_reason.setdefault(reason, []).append(name)
    return [
        f"{listed(names)} {'are each' if names[1:] else 'is'} undefined: {reason}."
        for reason, names in by_reason.items()
    ]
