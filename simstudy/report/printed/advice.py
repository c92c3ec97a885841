"""How far an analysis can be trusted. The figures are those of the studies in docs/exact.md."""

from ...analysis.homogeneity import Analysis
from ...system.errors import listed

_SHAPE_MATTERS_FROM = 0.4  # overall effect
_NO_SIZES = (
    "Without arm sizes the corrected tests are undefined. With small studies this test rejects too "
    "rarely, and these intervals can miss too often."
)


def is_sensitive_to_shape(result: Analysis) -> bool:
    """Whether the standardized effect is so large that data which are not normal mislead."""
    return bool(result.studies[0]["n_t"]) and abs(result.pooled_effect) >= _SHAPE_MATTERS_FROM


def caution(result: Analysis) -> str:
    """The assumption behind the tests, as a warning where the effect makes it matter."""
    assumption = "The tests and intervals assume normal data, with equal variances in the two arms."
    if not result.studies[0]["n_t"]:
        return "The tests and intervals assume normal effects with known variances."
    if not is_sensitive_to_shape(result):
        return assumption
    check = "See whether your conclusion survives --bootstrap 100000 --distribution exponential."
    if (run := result.bootstrap) and run["distribution"] != "normal":
        check = f"With {run['distribution']} data, p = {result.p_values['bootstrap']:.2g}."
    return (
        f"CAUTION. {assumption} With an effect as large as {result.pooled_effect:.2f}, that "
        "matters more than the choice of test: with skewed data, every test here finds "
        f"heterogeneity that is not there far too often. {check}"
    )


def advice(result: Analysis) -> list[str]:
    """Paragraphs on the choice of method, and on any that gave no result."""
    return [_on_size(result), *_on_missing(result)] if result.studies[0]["n_t"] else [_NO_SIZES]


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
        by_reason.setdefault(reason, []).append(name)
    return [
        f"{listed(names)} {'are each' if names[1:] else 'is'} undefined: {reason}."
        for reason, names in by_reason.items()
    ]
