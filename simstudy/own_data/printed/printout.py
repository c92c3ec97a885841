"""An analysis as a short report in plain text: first what to report, and then the rest."""

import textwrap
from typing import Any, NamedTuple

from ...methods.catalogue import ESTIMATORS, TESTS
from ...studies.effect_measures import GENERIC, SMD
from ..analysis import Analysis, is_too_narrow, published_effect
from .advice import advice, caution, has_corrected_tests
from .numbers import (
    format_estimate,
    format_for,
    format_p,
    format_probability,
    format_share,
    measure_of,
    p_equals,
    shown,
)

_MOST_STUDIES = 100
_WIDTH = 92


class Headline(NamedTuple):
    what: str
    value: str
    method: str


def headlines(result: Analysis) -> list[Headline]:
    """The results to report, each with its method, and under any of ours the published one."""
    test, tau2, delta, prediction = result.recommended.values()

    def tested(name: str) -> tuple[str, str]:
        symbol = "Q" if name in result.moments else "F" if name == "f_robust" else "X"
        value = f"{symbol} = {result.statistics[name]:.2f}, p {p_equals(result, name)}"
        return value, f"{name}: {TESTS[name].remark}"

    def estimated(*names: str) -> list[tuple[str, str]]:
        """One that has no result is given only if it leads, with the reason."""
        kept = [x for x in dict.fromkeys(names) if x == names[0] or x not in result.left_out]
        return [(_with_p(result, name), f"{name}: {_remark(result, name)}") for name in kept]

    tests = dict.fromkeys([test, "f_robust", "chi2_fractional", "chi2_large_sample"])
    overall = [delta, *([published_effect(result.estimates)] if result.I > 2 else [])]
    lines = {
        "Homogeneity": [tested(name) for name in tests if result.p_values.get(name) is not None],
        "τ²": estimated(tau2, "tau2_qp"),
        "I²": [(format_share(result.I2), f"from {tau2}"), *estimated("i2_ht")],
        (measure_of(result).shown_as or "overall effect").capitalize(): estimated(*overall),
        "A new study": estimated(prediction, "prediction_pm"),
    }
    return [
        Headline("" if k else what, *line)
        for what, each in lines.items()
        for k, line in enumerate(each)
    ]


def _remark(result: Analysis, name: str) -> str:
    """A few words on an estimator, or why it has no result."""
    remark = ESTIMATORS[name].remark
    if name.endswith("_hksj") and is_too_narrow(result.estimates, name):
        remark += "; CAUTION: narrower than delta_fixed"
    if "_exact" in name and "peer" not in remark:
        remark += "; not peer reviewed"
    return result.left_out.get(name, remark)


def opening(result: Analysis) -> str:
    title = f"{result.group}: " if result.group else ""
    measure = measure_of(result)
    plurals = {"smd": "standardized mean differences", "log_rom": "ratios of means"}
    plural = plurals.get(measure.name, f"{measure.shown_as or measure.label}s")
    of = "" if measure is GENERIC else f" of {plural}"
    scale = "logs" if measure.is_ratio else {"logit": "logits"}.get(measure.name, measure.label)
    pooled = f", pooled as {scale}" if measure.shown_as else ""
    return f"{title}{result.I:,} studies{of}{pooled}. To report, with 95% intervals:"


def printout(result: Analysis) -> str:
    """The whole report."""
    notes = (textwrap.fill(note, _WIDTH) for note in (caution(result), *advice(result)))
    return "\n\n".join([opening(result), _aligned(headlines(result)), *notes, details(result)])


def details(result: Analysis) -> str:
    """The other tests and some other estimators, the studies, and how they were read."""
    parts = _tests(result), _estimates(result), _studies(result), how_read(result)
    return "\n\n".join(filter(None, parts))


def how_read(result: Analysis) -> str:
    """The columns that were used, and any notes on them."""
    roles = {} if result.effect == SMD.name else {"g": "effect", "d": "effect"}
    pairs = ((roles.get(role, role), name) for role, name in result.columns.items())
    used = ", ".join(role if role == name else f"{role} = '{name}'" for role, name in pairs)
    return "\n".join([textwrap.fill(f"Columns: {used}.", _WIDTH), *result.notes])


def _aligned(lines: list[Headline], indent: str = "  ") -> str:
    first, second = (max(len(line[k]) for line in lines) for k in (0, 1))
    return "\n".join(f"{indent}{a:<{first}}  {b:<{second}}  {c}" for a, b, c in lines)


def _with_p(result: Analysis, name: str) -> str:
    """An estimate with its interval, and for an overall effect, the p-value of no effect."""
    p = result.effect_p_values.get(name)
    return format_estimate(result, name) + ("" if p is None else f", p = {format_probability(p)}")


def _estimates(result: Analysis) -> str:
    above = {line.method.partition(":")[0] for line in headlines(result)}
    lines = [
        Headline(name, _with_p(result, name), _remark(result, name))
        for name in result.estimates
        if name in result.asked or (ESTIMATORS[name].is_printed and name not in above)
    ]
    return f"{_aligned(lines, '')}\n--methods asks for more, and `simstudy methods` lists them."


def _studies(result: Analysis) -> str:
    studies, measure = result.studies[:_MOST_STUDIES], measure_of(result)
    values = [shown(result, study["g"]) for study in studies]
    effect = "g" if measure is SMD else measure.shown_as or "effect"
    columns = {
        "Study": [study["study"] for study in studies],
        **_size_columns(studies),
        effect: [*map(format_for(values), values)],
        "weight": [format_for([study["weight"]], 2)(study["weight"]) for study in studies],
        "% of overall": [f"{100 * share:.1f}" for share in result.shares[:_MOST_STUDIES]],
    }
    first, *widths = (max(map(len, [name, *cells])) for name, cells in columns.items())
    lines = [
        "  ".join([label.ljust(min(first, 40)), *map(str.rjust, rest, widths)])
        for label, *rest in ([*columns], *zip(*columns.values(), strict=True))
    ]
    if result.I > len(studies):
        lines.append(f"... and {result.I - len(studies):,} more, which --json lists.")
    pooled = shown(result, result.pooled_effect)
    lines.append(
        f"With these weights: Q = {result.Q:.4f}, pooled effect = "
        f"{format_for([pooled], 4)(pooled)}."
    )
    if has_corrected_tests(result):
        lines.append(
            f"With metafor's default variance, 1/n_t + 1/n_c + g²/(2N): Q = {result.metafor_Q:.4f}."
        )
    return "\n".join(lines)


def _size_columns(studies: list[dict[str, Any]]) -> dict[str, list[str]]:
    if "events_t" in studies[0]:
        arms = {"treated": "t", "controls": "c"} if "events_c" in studies[0] else {"events": "t"}
        return {x: [f"{s[f'events_{k}']}/{s[f'n_{k}']}" for s in studies] for x, k in arms.items()}
    names = {"n_t": "n_t", "n_c": "n_c"} if studies[0]["n_c"] else {"n": "n_t"}
    return {x: [str(s[key]) for s in studies] for x, key in names.items() if studies[0][key]}


def _tests(result: Analysis) -> str:
    lines = [f"{'Test':<18}{'p':>10}{'mean of Q':>11}{'variance':>10}"]
    is_corrected = has_corrected_tests(result)
    for test in result.statistics:
        # Without g and its sizes, the corrected tests are undefined, and the two χ² tests are one.
        is_of_g = test in result.moments and not is_corrected
        leads = (
            test in (result.recommended["test"], "f_robust") and result.p_values[test] is not None
        )
        if test not in TESTS or ((is_of_g or leads) and test not in result.asked):
            continue
        moments = result.moments.get(test, dict.fromkeys(("mean", "variance")))
        mean, variance = ("-" if x is None else f"{x:.3f}" for x in moments.values())
        remark = TESTS[test].remark
        if test in result.asked and (statistic := result.statistics[test]) is not None:
            remark = f"{remark}; statistic {statistic:.3f}".removeprefix("; ")
        lines.append(f"{test:<18}{format_p(result, test):>10} {mean:>10} {variance:>9}  {remark}")
    if run := result.bootstrap:
        lines.append(
            f"{'bootstrap':<18}{format_p(result, 'bootstrap'):>10}  standard error "
            f"{run['mcse']:.2g}; {run['replicates']:,} replicates of {run['distribution']} data, "
            f"seed {run['seed']}"
        )
    return "\n".join(lines) if lines[1:] else ""
