"""A homogeneity test as a short report in plain text."""

import textwrap

from ..analysis.homogeneity import Analysis
from ..methods.registry import TESTS

_MOST_STUDIES = 100


def format_p(p: float) -> str:
    return f"{p:.4f}" if p >= 1e-4 else f"{p:.1e}" if p > 1e-300 else "<1e-300"


def printout(result: Analysis) -> str:
    title = [f"Group: {result.group}"] if result.group else []
    totals = (
        f"I = {result.I:,} studies, pooled effect = {result.pooled_effect:.4f}, "
        f"Q = {result.Q:.4f}\n"
        f"metafor's default variance for g, 1/n_t + 1/n_c + g^2/(2N), gives "
        f"Q = {result.metafor_Q:.4f}"
    )
    notes = [f"{test} is undefined: {why}." for test, why in result.undefined.items()]
    wrapped = [textwrap.fill(note, 88) for note in (*notes, _advice(result))]
    return "\n\n".join([*title, _studies(result), totals, _tests(result), *wrapped])


def _studies(result: Analysis) -> str:
    shown = result.studies[:_MOST_STUDIES]
    width = min(max(5, *(len(study["study"]) for study in shown)), 40)
    total = sum(study["weight"] for study in result.studies)
    lines = [f"{'Study':<{width}} {'n_t':>6} {'n_c':>6} {'g':>8} {'weight':>9} {'%':>6}"]
    lines += [
        f"{s['study']:<{width}} {s['n_t']:>6} {s['n_c']:>6} {s['g']:>z8.3f} {s['weight']:>9.2f} "
        f"{100 * s['weight'] / total:>6.1f}"
        for s in shown
    ]
    if result.I > len(shown):
        lines.append(f"... and {result.I - len(shown):,} more, which --json lists.")
    return "\n".join(lines)


def _tests(result: Analysis) -> str:
    lines = [f"{'Test':<16}{'p':>10}{'mean of Q':>12}{'variance':>11}"]
    for test in (name for name in TESTS if name in result.p_values):
        p, moments = (
            result.p_values[test],
            result.moments.get(test, {"mean": None, "variance": None}),
        )
        mean, variance = ("-" if x is None else f"{x:.3f}" for x in moments.values())
        shown = "undefined" if p is None else format_p(p)
        lines.append(f"{test:<16}{shown:>10} {mean:>11} {variance:>10}   {TESTS[test].remark}")
    if (run := result.bootstrap) and (p := result.p_values["bootstrap"]):
        lines.append(
            f"{'bootstrap':<16}{format_p(p):>10}   standard error {run['mcse']:.2g}; "
            f"{run['replicates']:,} replicates, seed {run['seed']}"
        )
    return "\n".join(lines)


def _advice(result: Analysis) -> str:
    """The thresholds are those of the paper's section 5 and of docs/exact.md."""
    N = min(study["n_t"] + study["n_c"] for study in result.studies)
    opening = f"The paper recommends chi2_fractional. The smallest study here has N = {N}"
    if N < 10:
        check = "the bootstrap" if result.bootstrap else "--bootstrap 100000"
        return (
            f"{opening}, where the paper's corrections fail and chi2 rejects far too rarely. "
            f"Trust gamma_exact most, and check it with {check}."
        )
    if N < 20:
        return (
            f"{opening}, where it can reject too often, and chi2 rejects too rarely. "
            "Trust gamma_exact."
        )
    if N < 40:
        return (
            f"{opening}: trust it or gamma_exact. At this size chi2 rejects too rarely and gamma "
            "too often."
        )
    return f"{opening}: it, gamma and gamma_exact can all be trusted; chi2 is a little cautious."
