"""`simstudy describe`: a run's design as a methods section, made from its declarations.

The order is that of ADEMP (Morris, White and Crowther 2019): aims, data, estimands, methods and
performance.
"""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ...core.system.errors import counted
from ...methods.method import HYPOTHESES, OURS, Method
from ...methods.targets import TARGETS
from ...scoring.measures import BIAS, COVERAGE, MEASURES
from ...simulate.factors import CORE, LABEL, SHARE, SIZE_SPREAD, Factor
from ...store.results import Results
from .. import labels
from ..rows.points import caveats
from ..tables.writers import markdown_text
from ..text import Text, join, math, text

_MOST = 30  # blocks of a grid, and values of a factor
_OPTIONS = {
    "variance": "The variance of g was taken by the {} formula.",
    "null_estimate": "The moments of Q were taken at the {} estimate of the common effect.",
    "expansion": "The expansions of the moments of Q were the {} ones.",
    "confidence": "Intervals had the nominal level {}.",
}


def sections(results: Results) -> dict[str, Text]:
    """A paragraph under each heading."""
    parts = {
        "Data": _data,
        "Estimands": _estimands,
        "Methods": _methods,
        "Performance": _performance,
    }
    aims = {"Aims": text("[A config states no aim. Write yours here.]")}
    return aims | {name: join([*map(text, part(results))], " ") for name, part in parts.items()}


def description(results: Results, format: str) -> str:
    """The section in the `format` "markdown" or "latex"."""
    if format == "latex":
        parts = (f"\\paragraph{{{k}}}\n{x.latex}\n" for k, x in sections(results).items())
        return "\n".join([r"\begin{sloppypar}", *parts, "\\end{sloppypar}\n"])
    return "\n".join(f"**{k}.** {markdown_text(x)}\n" for k, x in sections(results).items())


def _series(parts: list[Any], between: str = ", ") -> Text:
    """The parts as "a, b and c"."""
    *most, last = map(text, parts)
    return join([join(most, between), last], f"{between.strip(', ')} and ") if most else last


def _values(factor: Factor, values: list[Any]) -> Text:
    def shown(x: Any) -> Text:
        if isinstance(x, list):
            return text("the repeating sizes (") + join([*map(shown, x)]) + ")"
        return labels.level(x)

    more = [f"{len(values) - _MOST:,} more"] if values[_MOST:] else []
    each = [*map(shown, values[:_MOST]), *more]
    meaning = factor.meaning and f"{factor.meaning.lower()} "
    return text(meaning) + labels.symbol(factor) + " = " + _series(each)


def _data(results: Results) -> Iterator[Text | str]:
    config, keys = results._config, results._keys
    model, formulas = config.recipe.model, config.recipe.formulas
    if model.plugin:
        yield f"The studies were drawn by the authors' own code, {model.name}."
    else:
        yield text("The effect measure was ") + labels.effect(model.name, in_a_sentence=True) + "."
        yield math(
            (r"Except where a formula below says otherwise, a" if formulas else "A")
            + r" study's true effect was $\theta = \delta + \tau X$, where $X$ has mean 0 and "
            f"variance 1. {model.account} Continuous variables were normal unless a shape is named."
        )
    yield f"The grid had {counted(len(config.cells), 'cell')}."
    factors = {factor.name: factor for factor in keys.factors.values()}
    taken = {x.name for x in (*CORE, *model.factors)} - {*model.idle, *keys.derived}
    if results.moments[SHARE.name].isna().all():
        taken.discard(SHARE.name)
    for k, block in enumerate(config.grid.blocks[:_MOST], 1):
        crossed = [_values(factors[name], block[name]) for name in block if name in taken]
        subject = f"Block {block.get(LABEL.name, [k])[0]}" if config.grid.blocks[1:] else "It"
        yield text(f"{subject} crossed ") + join(crossed, "; ") + "."
    if rest := config.grid.blocks[_MOST:]:
        yield f"The config lists {len(rest):,} more blocks."
    if SIZE_SPREAD in config.grid.further:
        yield math("With a size spread $s$, each study's size was uniform on $N(1 \\pm s)$.")
    for when, each in (("Before", formulas.studies), ("After", formulas.reported)):
        if each:
            lines = "; ".join(f"{formula.name} = {formula.text}" for formula in each)
            yield f"{when} a study's data were drawn, these were worked out in turn: {lines}."
    if formulas.published:
        yield "A study that was not published was drawn again, until one was."
    yield from config.doubts.values() if results.metadata.get("labels", {}).get("nominal") else ()


def _estimands(results: Results) -> Iterator[Text | str]:
    if targets := [math(TARGETS[name].meaning) for name in results.estimates["target"].unique()]:
        yield text("The estimators aimed at ") + _series(targets) + "."
    yield from caveats(results.estimates)
    for hypothesis, rows in results.summary.groupby("hypothesis", sort=False):
        names = [labels.method(x, results._keys.own_methods) for x in rows["test"].unique()]
        claim = HYPOTHESES[hypothesis]
        yield text("The null hypothesis of ") + _series(names) + f" was that {claim}."


def _cited(method: Method) -> Text:
    if method.plugin:
        return text(f"{method.name} (the authors' own code, {method.plugin.reference})")
    source = method.source
    if source == OURS:
        source = "a method of simstudy's own, which is not peer reviewed"
    remark = method.remark.removesuffix("; not peer reviewed")
    remark = remark.replace("the paper's", "Kulinskaya, Dollinger and Bjørkestøl's")
    details = "; ".join(filter(None, (method.name, remark, source)))
    return labels.method(method.name) + f" ({details})"


def _methods(results: Results) -> Iterator[Text | str]:
    recipe = results._config.recipe
    for kind, methods in (("tests", recipe.tests), ("estimators", recipe.estimators)):
        if methods:
            yield text(f"The {kind} were ") + _series([*map(_cited, methods.values())]) + "."
    yield "All methods saw the same replicates."
    if recipe.tests:
        levels = [*map(labels.level, recipe.options.alpha)]
        yield text("Tests were made at ") + _series(levels) + "."
    read = {key for x in (recipe.tests | recipe.estimators).values() for key in x.options_read()}
    read -= set() if recipe.model.variances_by[1:] else {"variance"}
    for key, words in _OPTIONS.items():
        if key in read:
            yield words.format(getattr(recipe.options, key)).replace("_", "-")


def replicates_per_cell(results: Results) -> str:
    """Their number, or their range if the cells differ."""
    counts = results.moments["replicates"]
    return " to ".join(f"{n:,}" for n in sorted({counts.min(), counts.max()}))


def _performance(results: Results) -> Iterator[str]:
    config, summary, estimates = results._config, results.summary, results.estimates
    found = [m.label for m in MEASURES.values() if estimates[m.name].notna().any()]
    measures = ["rejection rate"] if len(summary) else []
    measures += [label.lower().replace(" se", " SE") for label in found]
    names = _series(measures or ["none"]).plain
    yield f"The measures were {names} (Morris, White and Crowther 2019)."
    yield f"A cell had {replicates_per_cell(results)} replicates."
    if config.precision:
        yield (
            "It stopped early once its rates and coverages had standard errors under "
            f"{config.precision.target:g}."
        )
    if not results.metadata["complete"]:
        yield "The run is incomplete."
    errors = {"a rejection rate": summary["mcse"], "a coverage": estimates[f"{COVERAGE.name}_mcse"]}
    for target, rows in estimates.groupby("target", sort=False):
        errors[f"a bias for {math(TARGETS[target].label).plain}"] = rows[f"{BIAS.name}_mcse"]
    if largest := [f"{x.max():.2g} for {name}" for name, x in errors.items() if x.notna().any()]:
        yield f"The largest Monte Carlo standard error was {_series(largest).plain}."
    yield _failures(results)
    versions = [f"{name} {number}" for name, number in results.metadata["versions"].items()]
    yield f"The seed was {config.recipe.seed}, and the software was {_series(versions).plain}."


def _failures(results: Results) -> str:
    tests = results.summary.rename(columns={"test": "method"})
    every = pd.concat([frame for frame in (tests, results.estimates) if len(frame)])
    shares = (every["undefined"] / every["replicates"]).groupby(every["method"], sort=False).max()
    if not (failed := [f"{name} in up to {100 * x:.3g}%" for name, x in shares.items() if x]):
        return "Every method gave a result in every replicate."
    skips = results._config.recipe.skips_failures
    fate = "was judged on the others" if skips else "was given no measure in such a cell"
    return (
        f"Methods failed in some of a cell's replicates: {_series(failed).plain}. A method that "
        f"failed {fate}."
    )
