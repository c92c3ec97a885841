"""The paper's tables, in its own layout, from our results."""

from fractions import Fraction

import pandas as pd

from ..config.config import Config
from ..report import labels
from ..report.rows.views import ALPHA
from ..report.tables.pivot import blocks
from ..report.tables.writers import Column, Table
from ..report.text import Text, join, math, number, text
from ..simulate.factors import DELTA, FACTORS, SHARE, SIZE, STUDIES, TAU2
from ..store.results import Results
from .published import DATA, EXAMPLES
from .samples import Example

# name: (symbol, meaning)
_TESTS = {
    "chi2": (r"$\chi^2$", "the standard test"),
    "chi2_fractional": (r"$\chi^2_{\mathrm{E}(Q)}$", "fractional degrees of freedom"),
    "gamma": (r"$\Gamma$", "the gamma test"),
    "gamma_known": (r"$\Gamma_\delta$", r"the gamma test with known $\delta$"),
    "gamma_exact": (r"$\Gamma_\mathrm{exact}$", "the gamma test with exact moments"),
}
ALL_TESTS = list(_TESTS)
_THREE = ["chi2", "gamma", "chi2_fractional"]
_MEANS = ["formula_EQ", "mean_Q", "formula_EQ2", "mean_Q2"]
_ALL_MOMENTS = [*_MEANS, "formula_VarQ", "var_Q"]
_BY_DELTA = ["I", "N", "delta"]
# name: (keys, tests, moments)
LAYOUTS = {
    "null_equal": (_BY_DELTA, _THREE, _MEANS),
    "null_equal_fixed_weights": (_BY_DELTA, ["chi2", "gamma_known", "gamma"], _ALL_MOMENTS),
    "null_unequal": (["I", "N"], _THREE, _ALL_MOMENTS),
    "power": (["I", "N", "tau2"], _THREE, []),
    "null_unbalanced": (_BY_DELTA, _THREE, _MEANS),
}
_NULL = "Type I error and moments of $Q$ for"
_EQUAL = f"{_NULL} equal, balanced studies, with the null effect estimated by"
CAPTIONS = {
    "null_equal": f"{_EQUAL} inverse-variance weights.",
    "null_equal_fixed_weights": f"{_EQUAL} the fixed weights $1/A$.",
    "null_unequal": rf"{_NULL} balanced studies of unequal sizes with mean $N$, at $\delta = 0.5$.",
    "power": (
        r"Power for equal, balanced studies whose true effects have mean $\delta = 0.5$ and "
        r"variance $\tau^2$."
    ),
    "null_unbalanced": (
        f"{_NULL} equal studies with $q = 3/4$, the control arm rounded half up. The paper ran "
        "this design but did not print it."
    ),
}
# name: (what is simulated, the configs)
DESIGNS = {
    "design_null_equal": ("type I error with equal study sizes", ["null_equal", "null_unbalanced"]),
    "design_null_unequal": ("type I error with unequal study sizes", ["null_unequal"]),
    "design_power": ("power", ["power"]),
}


def symbol_of(test: str) -> Text:
    symbol, _ = _TESTS[test]
    return math(symbol)


def key_to(tests: list[str]) -> str:
    return "; ".join(": ".join(_TESTS[test]) for test in tests) + "."


def numbers(header: Text, values: pd.Series, digits: int, group: str = "") -> Column:
    return Column(header, [number(x, digits) for x in values], math(group) if group else None)


def key_columns(frame: pd.DataFrame, keys: list[str]) -> list[Column]:
    return [Column(labels.symbol(FACTORS[key]), [*map(labels.level, frame[key])]) for key in keys]


def result_table(
    results: Results, caption: str, keys: list[str], tests: list[str], moments: list[str]
) -> Table:
    summary = results.summary
    data = results.moments[[*keys, "arms", "replicates"]].copy()
    columns = key_columns(data, keys)
    for alpha in summary["alpha"].unique():
        for test in tests:
            rows = summary[(summary["test"] == test) & (summary["alpha"] == alpha)]
            name = f"{test}_{100 * alpha:02.0f}"
            data[name], data[f"{name}_mcse"] = rows["rate"].to_numpy(), rows["mcse"].to_numpy()
            columns.append(numbers(symbol_of(test), data[name], 3, rf"$\alpha = {alpha:.2f}$"))
    for name in moments:
        columns.append(numbers(math(labels.MOMENT_LABELS[name]), results.moments[name], 1))
        data = data.join(results.moments.filter([name, f"{name}_mcse"]))
    caption += f" {key_to(tests)}"
    caption += " The subscript $f$ marks the paper's formulas." if moments else ""
    caption += (
        f" {data['replicates'].max():,} replicates per cell; the standard error of a rate is at "
        f"most {summary['mcse'].max():.4f}."
    )
    caption += " NA: undefined in at least one replicate." if summary["undefined"].any() else ""
    return Table(math(caption), columns, data, len(keys), blocks(data[keys]))


def design_table(purpose: str, configs: list[Config]) -> Table:
    """The values that the configs' cells take. Sizes that some I lacks get a row of their own."""
    cells = [cell for config in configs for cell in config.cells]
    every_I = sorted({cell.I for cell in cells})
    sizes: dict[str, set[int]] = {}
    for cell in sorted(cells, key=lambda cell: cell.N or 0):
        assert cell.pattern
        each = ", ".join(str(sum(arms)) for arms in cell.pattern)
        sizes.setdefault(f"{cell.N:g} ({each})" if cell.pattern[1:] else each, set()).add(cell.I)
    rows = [(labels.axis_label(STUDIES), ", ".join(map(str, every_I)))]
    for Is in sorted({tuple(sorted(Is)) for Is in sizes.values()}, key=len, reverse=True):
        name = labels.axis_label(SIZE)
        name += math(rf", for $I \leq {Is[-1]}$ only") if len(Is) < len(every_I) else ""
        these = [size for size, found in sizes.items() if found == set(Is)]
        rows += [(name, x) for x in (these if "(" in these[0] else [", ".join(these)])]
    for factor in (SHARE, DELTA, TAU2):
        values = sorted({cell[factor] for cell in cells})
        shown = [str(Fraction(x)) if factor is SHARE else f"{x:g}" for x in values]
        rows.append((labels.axis_label(factor), ", ".join(shown)))
    rows.append((labels.axis_label(ALPHA), ", ".join(map(str, configs[0].recipe.options.alpha))))
    rows.append((text("Replicates per cell"), f"{configs[0].replicates:,}"))
    names = [name for name, _ in rows]
    once = [text("") if k and name == names[k - 1] else name for k, name in enumerate(names)]
    columns = [
        Column(text("Factor"), once, align="l"),
        Column(text("Values"), [text(values) for _, values in rows], align="l"),
    ]
    data = pd.DataFrame([(name.plain, x) for name, x in rows], columns=["factor", "values"])
    return Table(math(f"Design of the simulations of {purpose}."), columns, data)


def example_data(name: str, example: Example) -> Table:
    data = pd.read_csv(DATA / f"{name}.csv")
    values = example.values
    columns = [Column(text("Study"), [*map(text, data["study"])], align="l")]
    for arm, group in (("t", "Treatment"), ("c", "Control")):
        for key, header, digits in (("n", "$n$", 0), ("mean", "Mean", 2), ("sd", "SD", 2)):
            columns.append(numbers(math(header), data[f"{key}_{arm}"], digits, group))
    for key, header, digits in (("g", r"$\hat{g}$", 3), ("weight_percent", "Weight (%)", 1)):
        data[key] = [values[f"{key}: {study}"] for study in data["study"]]
        columns.append(numbers(math(header), data[key], digits))
    totals = f"$W = {values['W']:.2f}$", f"$Q = {values['Q']:.2f}$"
    caption = (
        f"The studies of {EXAMPLES[name]}: {', '.join(totals)}, and the pooled effect is "
        f"${values['pooled_effect']:.4f}$."
    )
    return Table(math(caption), columns, data)


def example_comparison(name: str, example: Example) -> Table:
    v = example.values
    df = example.result.I - 1
    rows = {
        "Simulation": (v["simulated_p"], v["mean_Q"], v["mean_Q2"]),
        "Its standard error": tuple(example.mcse.values()),
        r"Fractional $\chi^2$": (v["chi2_fractional_p"], v["formula_EQ"]),
        "Gamma": (v["gamma_p"], v["formula_EQ"], v["formula_EQ2"], v["shape"], v["scale"]),
        r"Standard $\chi^2$": (v["chi2_p"], df, df * (df + 2)),
    }
    headers = {"p_value": "$p$", "EQ": r"$\mathrm{E}(Q)$", "EQ2": r"$\mathrm{E}(Q^2)$"}
    headers |= {"shape": "Shape", "scale": "Scale"}
    data = pd.DataFrame([dict(zip(headers, row, strict=False)) for row in rows.values()])
    columns = [Column(text("Null distribution"), [*map(math, rows)], align="l")]
    for key, header in headers.items():
        cells = [number(x, 4 if key == "p_value" else 2) if x == x else text("") for x in data[key]]
        columns.append(Column(math(header), cells))
    data.insert(0, "distribution", [cell.plain for cell in columns[0].cells])
    caption = (
        f"The $p$-value of $Q = {v['Q']:.2f}$ for the studies of {EXAMPLES[name]}. The simulation "
        f"has {example.replicates:,} replicates at the pooled effect."
    )
    return Table(math(caption), columns, data)


def ks_table(rows: list[dict[str, float]], replicates: int) -> Table:
    data = pd.DataFrame(rows)
    columns = key_columns(data, _BY_DELTA)
    for key, header in (("fitted_gamma", "Gamma"), ("fitted_chi2", r"$\chi^2$")):
        columns.append(numbers(math(header), data[key], 4, "Fitted"))
    columns += [numbers(symbol_of(test), data[test], 4, "As in the tests") for test in _THREE]
    medians = data["fitted_gamma"].median(), (data["fitted_chi2"] / data["fitted_gamma"]).median()
    sentences = [
        f"Kolmogorov–Smirnov distances from {replicates:,} simulated values of $Q$ to the "
        "maximum-likelihood fit in each family, and to the distribution that each test uses at the "
        r"true $\delta$.",
        "The fitted gamma has a median of {:.4f} (the paper: typically 0.002), and the fitted "
        r"$\chi^2$ a median of {:.1f} times that (the paper: four).".format(*medians),
        f"Sampling alone gives a true distribution about {0.87 / replicates**0.5:.4f}.",
    ]
    caption = join([*map(math, sentences)], " ")
    return Table(caption, columns, data, len(_BY_DELTA), blocks(data[["I", "N"]]))
