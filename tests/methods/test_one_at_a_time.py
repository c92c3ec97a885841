"""Functions of one meta-analysis, in Python and in R."""

import os
import signal
from pathlib import Path

import numpy as np
import psutil
import pytest
from support import assert_same, finish, needs_r, start, wait_for

import simstudy
from simstudy import InputError, SimstudyError

GRID = {"I": 6, "N": 30, "delta": 0.4, "tau2": [0, 0.3]}
CONFIG = {"replicates": 40, "keep": "all", "tests": [], "grid": GRID}
RMA = """
fit <- function(effects, variances, confidence) {
  cat("noise\\n"); message("more")
  f <- metafor::rma(effects, variances, test = "knha", level = 100 * confidence,
                    control = list(threshold = 1e-11, maxiter = 1000, stepadj = 0.5))
  list(delta = c(estimate = coef(f), low = f$ci.lb, high = f$ci.ub, se = f$se), tau2 = f$tau2)
}
"""


def run(estimators, out=None, jobs=1, **more):
    return simstudy.run(CONFIG | {"estimators": estimators} | more, out=out, jobs=jobs)


def kept(results, method, target="delta"):
    return results.replicates.query("method == @method and target == @target")


@simstudy.one_at_a_time
def moody(effects, rng):
    if effects[0] > 0.8:
        raise ValueError(f"{effects[0]} is too large")
    return {"delta": {"estimate": effects.mean() + rng.normal() + np.random.normal(), "se": 1}}


def test_errors_are_counted_and_nothing_depends_on_the_split(cli):
    state = np.random.get_state()[1].copy()
    whole = run([moody], failures="skip")
    assert (np.random.get_state()[1] == state).all()
    for count in (1, 3, 17, 40):
        grown = run([moody], "run", failures="skip", replicates=count)
    assert_same(grown, whole)
    data = whole.replay(range(40), tau2=0.3)
    failed = data.query("study == 1 and effects > 0.8").replicate
    row = whole.estimates.iloc[1]
    assert row.undefined == len(failed) > 0 and "ValueError: # is too large" in row.reason
    assert f"in {len(failed)} replicates (the first is number {failed.min()})" in row.reason
    assert (
        data.query("replicate == 7").effects.tolist() == whole.replay(7, tau2=0.3).effects.tolist()
    )
    assert whole.replay([900, 7], tau2=0.3).effects[6:].tolist() == data.effects[42:48].tolist()


@pytest.mark.parametrize("rule", [{}, {"published": "1 if y > 0 else 0.3"}])
def test_arguments_by_name_agree_between_the_two_forms(rule):
    def batch(effects, variances, n_t, n_c, weights, dose, confidence, tau2):
        value = (weights * dose * n_t).sum(axis=1) * confidence + tau2
        return {"delta": {"estimate": value, "low": value - 1, "high": value + 1, "se": value}}

    @simstudy.one_at_a_time
    def single(tau2, dose, n_t, weights, confidence=0.5):
        value = (weights * dose * n_t).sum() * confidence + tau2
        return {"delta": (value, value - 1, value + 1)}

    more = {"studies": {"dose": "uniform(1, 2)"}, "reported": rule, "confidence": 0.9}
    results = run([batch, single], **more)
    a, b = kept(results, "batch"), kept(results, "single")
    np.testing.assert_allclose(a.estimate, b.estimate, rtol=1e-13)
    assert (
        a.se.equals(a.estimate.rename("se"))
        and results.replay([0], tau2=0).dose.between(1, 2).all()
    )
    with pytest.raises(InputError, match="nothing reads 'dose'"):
        run(["delta_dl"], **more)


def test_a_formulas_values_are_those_of_the_published_studies():
    more = {"effect": "md", "studies": {"shift": "normal(0, 1)"}}
    more["reported"] = {"y": "shift", "published": "y > 0"}
    data = run(["delta_dl"], **more).replay(range(300), tau2=0)
    assert data.effects.equals(data["shift"].rename("effects"))


def test_a_default_confidence_of_a_batch_function_is_warned_of():
    def old(effects, variances, n_t, n_c, confidence=0.9):
        return {"delta": np.full(len(effects), confidence)}

    with pytest.warns(UserWarning, match="keeps its default confidence=0.9"):
        assert {*kept(run([old]), "old").estimate} == {0.9}


def test_few_calls_beyond_the_replicates(write):
    write(
        "import simstudy\n@simstudy.one_at_a_time\ndef p(effects):\n"
        "    with open('calls', 'a') as f: return f.write('.') / 2\n",
        "f.py",
    )
    run([], "run", tests="f.py:p")
    assert len(Path("calls").read_text()) == 1 + 2 * (40 + 2)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("1 / 0", r"failed in each of the first 32 replicates: ZeroDivisionError.*f.py, line 4"),
        ("__import__('absent')", "No module named 'absent'"),
        ("'much'", "returned 'much'. It must return numbers by target"),
        ("{'delta': effects}", "It must return numbers by target"),
        ("{'delta': (0, 1, 2)}", "never above their lower limits"),
        ("{'mu': 1}", "the keys 'mu'"),
        ("{'delta': {'estimate': 1, 'low': 0}}", "both low and high"),
        ("{'delta' if effects[0] > 0 else 'tau2': 1}", "only in some replicates"),
    ],
)
def test_faults_that_stop_the_run(write, body, message):
    write(f"import simstudy\n@simstudy.one_at_a_time\ndef f(effects):\n    return {body}\n", "f.py")
    with pytest.raises(SimstudyError, match=message):
        run(["f.py:f"])


@needs_r
@pytest.mark.slow
def test_metafor_equals_ours_however_the_run_is_split(cli, write):
    Path("my code").mkdir()
    write(RMA, "my code/a fit.R")
    names = ["delta_reml_hksj", "tau2_reml", "my code/a fit.R:fit"]
    one = run(names, confidence=0.9)
    # Our search stops within 1e-8 of τ² + v, and R's within 1e-11.
    for ours, target in (("delta_reml_hksj", "delta"), ("tau2_reml", "tau2")):
        columns = ["estimate", "low", "high", "se"]
        a, b = kept(one, ours, target)[columns], kept(one, "fit", target)[columns]
        np.testing.assert_allclose(a, b, rtol=0, atol=1e-7)
    assert_same(run(names, jobs=2, confidence=0.9), one)
    config = write(CONFIG | {"estimators": names, "confidence": 0.9})
    for shard in ("2/3", "0/3", "1/3"):
        cli("run", config, "--out", "run", "--shard", shard, "--jobs", 1)
    cli("collect", "run")
    assert_same(simstudy.load("run"), one)


@needs_r
def test_r_gets_every_bit_and_its_errors_and_warnings_are_counted(cli, write):
    code = """f <- function(effects, n_t, distribution, I, unused = 3, ...) {
      stopifnot(distribution == "uniform", I == 6, n_t == 15, unused == 3)
      if (effects[1] > 0.8) stop("too large: é")
      if (effects[2] > 0.8) warning("large")
      list(delta = effects[3], tau2 = runif(1))
    }
    g <- function(effects) t.test(effects)$p.value
    attr(g, "hypothesis") <- "no_effect"
    """
    write(code, "f.R")
    more = {"tests": "f.R:g", "failures": "skip", "grid": GRID | {"distribution": "uniform"}}
    printed = cli(
        "run", write(CONFIG | more | {"estimators": "f.R:f"}), "--out", "run", "--jobs", 1
    ).out
    results = simstudy.load("run")
    y = results.replay(range(40), tau2=0.3).effects.to_numpy().reshape(40, 6)
    found = kept(results, "f").estimate[40:]
    np.testing.assert_array_equal(found, np.where(y[:, 0] > 0.8, np.nan, y[:, 2]))
    warned = ((y[:, 0] <= 0.8) & (y[:, 1] > 0.8)).sum()
    assert f'it warned "large" in {warned} replicates' in results.estimates.reason.iloc[-1]
    assert "too large: é (f.R, line 3)" in printed and "f gave warnings in 2 cells" in printed
    assert {*results.summary.hypothesis} == {"no_effect"}
    assert kept(results, "f", "tau2").estimate.dropna().is_unique
    run("f.R:f", "grown", replicates=7, **more)
    assert_same(run("f.R:f", "grown", **more), results)


@needs_r
def test_an_edit_of_a_sourced_file_recomputes_that_method_alone(write, simulated):
    write(
        'source(paste0("more", ".R"))\r\nf <- function(effects) list(delta = centre(effects))',
        "f.R",
    )
    write("centre <- mean", "more.R")
    before = run(["delta_dl", "f.R:f"], "run")
    simulated.clear()
    write("centre <- median", "more.R")
    with pytest.warns(UserWarning, match="code of f.R:f has changed"):
        after = run(["delta_dl", "f.R:f"], "run")
    assert {name for names in simulated.methods for name in names} == {"f"}
    assert (before.estimates.bias == after.estimates.bias).tolist() == [True, False] * 2


@needs_r
@pytest.mark.parametrize(
    ("code", "message"),
    [
        (
            "f <- function(effects) {\n log(absent)\n}",
            r"first 32 .*'absent' not found \(f.R, line 2",
        ),
        ("f <- function(effects) absent::fit(effects)", "no package called .*Install it"),
        ("library(absent)", "no package called"),
        ("f <- function(effects) 'much'", "an R character"),
        ("f <- function(effects) lm(effects ~ 1)", "an R lm"),
        ("f <- function(yi) 1", "has the argument 'yi'"),
        ("f <- function() list(delta = c(estimate = NULL, se = 7))", "the fields 'se'"),
        ("f <- function() list(delta = list(estimate = factor(3)))", "other than numbers"),
        ("f <- function() source(paste0('f', 2))", "at the top of the script"),
        ("g <- 1", "defines no function f"),
        ("f <- function(", "unexpected end of input"),
    ],
)
def test_faults_in_r(write, code, message):
    write(code, "f.R")
    with pytest.raises(SimstudyError, match=message):
        run(["f.R:f"])


@needs_r
def test_a_crash_of_r_keeps_the_finished_work(cli, write):
    code = (
        "f <- function(tau2) if (tau2 > 0.1 && tau2 < 0.5) tools::pskill(Sys.getpid(), 9) else 0.5"
    )
    write(code, "f.R")
    config = write(CONFIG | {"tests": "f.R:f", "grid": GRID | {"tau2": [0, 0.3, 1]}})
    assert "R died" in cli("run", config, "--out", "run", "--jobs", 1, status=1).err
    assert "1 done, 2 missing" in cli("status", "run").out


def test_without_rscript(cli, write):
    write("f <- function(effects) 0.5", "f.R")
    process = start("run", write(CONFIG | {"tests": "f.R:f"}), PATH=str(Path.cwd()))
    assert "apt install r-base-core" in finish(process, 2)[1]


@needs_r
@pytest.mark.slow
@pytest.mark.parametrize(
    ("stop", "jobs"), [(signal.SIGINT, 2), (signal.SIGKILL, 2), (signal.SIGINT, 1)]
)
def test_no_r_is_left_behind(write, stop, jobs):
    code = """f <- function(tau2) {
      if (tau2 == 0) { file.create(paste("pid", Sys.getpid())); Sys.sleep(1000) }
      0.5
    }"""
    write(code, "f.R")
    process = start("run", write(CONFIG | {"tests": "f.R:f"}), "--jobs", jobs)
    wait_for(lambda: len([*Path().glob("pid *")]) == jobs)
    every = [x for x in psutil.Process(process.pid).children(recursive=True) if x.name() == "R"]
    assert len(every) >= jobs
    (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
    finish(process, 1 if stop == signal.SIGINT else -stop)

    def is_gone(r):
        try:
            return r.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(lambda: all(map(is_gone, every)))


@needs_r
def test_a_script_behaves_as_in_its_own_plain_session(write):
    Path("lib").mkdir()
    write("source('k.R')", "lib/m.R"), write("k <- 7", "lib/k.R"), write("k <- 99", "k.R")
    code = """closeAllConnections(); options(mine = %d); c <- 0
    source("lib/m.R", chdir = TRUE); source("k.R", local = new.env())
    mean.mine <- function(x, ...) k + getOption("mine") + scan("n.txt")
    f <- function(effects) {
      sink(nullfile()); drawn <- runif(1); RNGkind("L'Ecuyer-CMRG"); warning(simpleWarning(1:2))
      data.frame(delta = sapply(list(structure(0, class = "mine")), mean), tau2 = drawn)
    }"""
    write(code % 1, "a.R"), write(code % 2, "b.R")
    both = [{"a": "a.R:f"}, {"b": "b.R:f"}]
    for n in (0, 100):
        write(f"{n}\n", "n.txt")
        whole = run(both, grid=GRID | {"tau2": 0})
        assert [{*kept(whole, x).estimate} for x in "ab"] == [{n + 8}, {n + 9}]
    run(both, "run", grid=GRID | {"tau2": 0}, replicates=3)
    assert_same(run(both, "run", grid=GRID | {"tau2": 0}), whole)
