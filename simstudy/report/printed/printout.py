"""An analysis as a short report in plain text: first what to report, and then the rest."""

import textwrap
from typing import NamedTuple

from ...analysis.homogeneity import Analysis, Interval
from ...methods.catalogue import ESTIMATORS, TESTS
from .advice import advice, caution

_MOST_STUDIES = 100
_WIDTH = 92


class Headline(NamedTuple):
    what: str
    value: str
    method: str


def format_p(result: Analysis, test: str) -> str:
    """A test's p-value as text. One that is only a bound starts with <."""
    p = result.p_values[test]
    if p is None:
        return "undefined"
    shown = f"{p:.4f}" if p >= 1e-4 else f"{max(p, 1e-300):.1e}"
    return f"<{shown}" if test in result.p_bounds or p <= 1e-300 else shown


def p_equals(result: Analysis, test: str) -> str:
    """What follows p in a sentence, like `= 0.0485` or `< 0.0001`."""
    shown = format_p(result, test)
    return f"< {shown[1:]}" if shown.startswith("<") else f"= {shown}"


def format_interval(interval: Interval, form: str = "z.3f") -> str:
    """An estimate with its limits, if it has any."""
    estimate, low, high = interval.values()
    if estimate is None:
        return "undefined"
    return f"{estimate:{form}}" + ("" if low is None else f" ({low:{form}} to {high:{form}})")


def headlines(result: Analysis) -> list[Headline]:
    """The results to report, each with its method."""
    test, tau2, delta, prediction = result.recommended.values()
    Q = result.metafor_Q if test == "chi2_large_sample" else result.Q

    def estimated(what: str, name: str) -> Headline:
        method = f"{name}: {result.left_out.get(name, ESTIMATORS[name].remark)}"
        return Headline(what, format_interval(result.estimates[name]), method)

    return [
        Headline(
            "Homogeneity",
            f"Q = {Q:.2f}, p {p_equals(result, test)}",
            f"{test}: {TESTS[test].remark}",
        ),
        estimated("τ²", tau2),
        Headline("I²", format_interval(result.I2, ".0%"), f"from {tau2}"),
        estimated("Overall effect", delta),
        estimated("A new study", prediction),
    ]


def opening(result: Analysis) -> str:
    title = f"{result.group}: " if result.group else ""
    return f"{title}{result.I:,} studies. To report, with 95% intervals:"


def printout(result: Analysis) -> str:
    """The whole report."""
    notes = (textwrap.fill(note, _WIDTH) for note in (caution(result), *advice(result)))
    return "\n\n".join([opening(result), _aligned(headlines(result)), *notes, details(result)])


def details(result: Analysis) -> str:
    """The other tests and some other estimators, the studies, and how they were read."""
    others = [
        Headline(name, format_interval(result.estimates[name]), estimator.remark)
        for name, estimator in ESTIMATORS.items()
        if estimator.is_printed and name not in result.recommended.values()
    ]
    estimates = _aligned(others, indent="") + "\n--json lists every estimator."
    return "\n\n".join([_tests(result), estimates, _studies(result), how_read(result)])


def how_read(result: Analysis) -> str:
    """The columns that were used, and any notes on them."""
    used = ", ".join(f"{role} = '{name}'" for role, name in result.columns.items())
    return "\n".join([textwrap.fill(f"Columns: {used}.", _WIDTH), *result.notes])


def _aligned(lines: list[Headline], indent: str = "  ") -> str:
    first, second = (max(len(line[k]) for line in lines) for k in (0, 1))
    return "\n".join(f"{indent}{a:<{first}}  {b:<{second}}  {c}" for a, b, c in lines)


def _studies(result: Analysis) -> str:
    shown = result.studies[:_MOST_STUDIES]
    width = min(max(5, *(len(study["study"]) for study in shown)), 40)
    total = sum(study["weight"] for study in result.studies)
    lines = [f"{'Study':<{width}} {'n_t':>6} {'n_c':>6} {'g':>8} {'weight':>9} {'%':>6}"]
    lines += [
        f"{s['study']:<{width}} {s['n_t'] or '-':>6} {s['n_c'] or '-':>6} {s['g']:>z8.3f} "
        f"{s['weight']:>9.2f} {100 * s['weight'] / total:>6.1f}"
        for s in shown
    ]
    if result.I > len(shown):
        lines.append(f"... and {result.I - len(shown):,} more, which --json lists.")
    lines.append(
        f"With these weights: Q = {result.Q:.4f}, pooled effect = {result.pooled_effect:.4f}."
    )
    if result.metafor_Q != result.Q:
        lines.append(
            f"With metafor's default variance, 1/n_t + 1/n_c + g²/(2N): Q = {result.metafor_Q:.4f}."
        )
    return "\n".join(lines)


def _tests(result: Analysis) -> str:
    lines = [f"{'Test':<18}{'p':>10}{'mean of Q':>11}{'variance':>10}"]
    for test, moments in result.moments.items():
        mean, variance = (
            "-" if moments[key] is None else f"{moments[key]:.3f}" for key in ("mean", "variance")
        )
        p = format_p(result, test)
        remark = TESTS[test].remark
        lines.append(f"{test:<18}{p:>10} {mean:>10} {variance:>9}  {remark}")
    if run := result.bootstrap:
        lines.append(
            f"{'bootstrap':<18}{format_p(result, 'bootstrap'):>10}  standard error "
            f"{run['mcse']:.2g}; {run['replicates']:,} replicates of {run['distribution']} data, "
            f"seed {run['seed']}"
        )
    return "\n".join(lines)
