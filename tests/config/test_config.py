import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from inside import read_config

from simstudy import InputError

PLAIN = {
    "replicates": 100000,
    "alpha": [0.05],
    "grid": [{"I": [5], "N": [20, 30], "q": [0.75]}, {"I": [10], "N": [20, 30], "q": [0.75]}],
}
TYPED = """\
# δ stays at 0
replicates: 1e5
alpha: 5e-2
x-sizes: &sizes {from: 20, to: 3_0, step: 1.0e+1}
grid:
  - &first {I: 5, N: *sizes, q: 3/4}
  - <<: *first
    I: 10
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1253"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_configs_as_people_type_them(write, encoding, newline):
    assert read_config(write(TYPED.replace("\n", newline).encode(encoding))) == read_config(PLAIN)


def test_numpy_values_and_ranges_in_a_mapping():
    grid = {"I": range(5, 11, 5), "N": np.array([20, 30]), "q": np.float64(0.75)}
    assert read_config({"replicates": 1e5, "grid": grid}).cells == read_config(PLAIN).cells


def test_cells():
    grid = [{"I": 4, "N": [30, [30, 30], [10, 22]], "q": "3/4", "delta": "-0"}] * 2
    cells = read_config({"replicates": 1, "grid": grid}).cells
    assert [(cell.N, cell.pattern.text) for cell in cells] == [(16, "2+8 5+17"), (30, "7+23")]
    assert str(cells[0].delta) == "0.0"


@pytest.mark.parametrize("q", [1 / 6, "1/6"])
def test_a_float_rounds_like_its_fraction(q):
    assert (
        read_config({"replicates": 1, "grid": {"I": 2, "N": 9, "q": q}}).cells[0].pattern.text
        == "7+2"
    )


def test_a_range_does_not_drift():
    grid = {"I": 2, "N": 5, "delta": {"from": 0, "to": 0.3, "step": 0.1}}
    cells = read_config({"replicates": 1, "grid": grid}).cells
    assert [cell.delta for cell in cells] == [0, 0.1, 0.2, 0.3]


@given(st.integers(12, 99), st.fractions("1/12", "11/12", max_denominator=50), st.floats(0, 5))
def test_a_resolved_config_reads_back_the_same(N, q, tau2):
    grid = {"I": 2, "N": [N, [N, 18]], "q": str(q), "tau2": tau2}
    config = read_config({"replicates": 9, "grid": grid})
    assert read_config(json.loads(json.dumps(config.resolved()))) == config


@pytest.mark.parametrize(
    ("ending", "line", "message"),
    [
        ("  I: 6", 5, "'I' is given twice"),
        ("  tau: 1", 5, "Give its square"),
        ("sampeler: arms", 5, "Did you mean 'sampler'"),
        ("delta: 1", 5, "Indent it under `grid:`"),
        ("tests: chi2, gamma", 5, "in brackets"),
        ("precision: {target: 0.01, max: 5}", 5, "The maximum is `replicates`"),
        ("tests: [gama]", 5, "Did you mean 'gamma'"),
        ("  tau2:\n    - 0\n    - -0.1", 7, "-0.1 is not allowed"),
        ("  q: 0.01", 4, "leaves an arm empty"),
        ("  q: 1", 5, "leaves an arm empty"),
        ("  delta: 0,5", 5, "decimal point"),
        ("  delta: .nan", 5, "not a number"),
        ("  delta: 1e999999999", 5, "not a number"),
        ("  delta: 1/0", 5, "divides by zero"),
        ("  delta: []", 5, "0 entries"),
        ("  delta:", 5, "no value"),
        ("  delta: {from: 0, to: 1, step: 0}", 5, "Change the step"),
        ("  delta: {from: 0, to: 1, step: 1e-12}", 5, "limit of 100,000"),
        ("  delta: &a {from: 0, to: 1, step: 1e-3}\n  tau2: *a", 3, "limit of 100,000"),
        ("  delta: &a [*a]", 5, "one value"),
        ("  delta: &a {<<: *a}", 5, "includes itself"),
        ("  variance_ratio: 2\nsampler: pooled", 5, "sampler: arms"),
        ("  q: 0.5\neffect: paired", 5, "one arm"),
        ("effect: paired\nexpansion: published", 6, "Use 'derived'"),
        ("alpha: 5", 5, "like 0.05"),
        ("seed: true", 5, "not a number"),
        ("precision: {target: 0.01, min_replicates: 11}", 5, "more than the maximum"),
        ("tests: [absent.py:f]", 5, "no Python file"),
        ("\tq: 0.5", 5, "not tabs"),
        ("  q: [0.5\nseed: 1", 6, "from line 5"),
        ("---\nseed: 1", 5, "not valid YAML"),
    ],
)
def test_a_bad_config_is_refused_by_line(cli, write, tmp_path, ending, line, message):
    path = write(f"replicates: 10\ngrid:\n  I: 5\n  N: 20\n{ending}\n")
    error = cli("run", path, status=2).err
    assert f"grid.yaml, line {line}:" in error
    assert message in error
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"I": 1, "N": 20}, "grid.I: 1 is not allowed"),
        ({"I": 2.5, "N": 20}, "whole number"),
        ({"I": 10**6, "N": 20}, "to 10,000"),
        ({"I": 5, "N": 4}, "grid.N: 4 is not allowed"),
        ({"I": 5, "N": [[20, 30]]}, "does not divide I = 5"),
        ({"I": 5}, "'N' is missing"),
    ],
)
def test_a_bad_grid(grid, message):
    with pytest.raises(InputError, match=message):
        read_config({"replicates": 10, "grid": grid})


@pytest.mark.parametrize(
    "content", [b"", b"\x00\x01\x02", b"[" * 5000, b"just words", b"#" * 2**21], ids=len
)
def test_what_is_no_config(cli, write, content):
    assert "grid.yaml" in cli("run", write(content), status=2).err
