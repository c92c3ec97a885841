"""Work is stored by cell and method, and folders of every released format open and grow."""

import json
import shutil
from pathlib import Path

import pytest
from support import ALL_TESTS, DATA, assert_same

import simstudy
from simstudy.store import manifest, parts

CONFIG = {"replicates": 1000, "tests": ALL_TESTS[:2], "grid": {"I": [4, 10], "N": [8, [12, 40]]}}
MORE = CONFIG | {"tests": ALL_TESTS}


def test_an_added_test_is_all_that_is_computed(simulated):
    simstudy.run(CONFIG, out="run", jobs=1)
    simulated.clear()
    grown = simstudy.run(MORE, out="run", jobs=1)
    assert simulated.methods == [tuple(ALL_TESTS[2:])] * 4
    assert_same(grown, simstudy.run(MORE))


def test_a_test_and_replicates_added_together_share_their_draws(simulated):
    simstudy.run(CONFIG, out="run", replicates=600, jobs=1)
    simulated.clear()
    grown = simstudy.run(MORE, out="run", jobs=1)
    assert simulated == [(0, 600), (600, 1000)] * 4
    assert_same(grown, simstudy.run(MORE))


def test_a_removed_test_keeps_its_work(simulated):
    whole = simstudy.run(MORE, out="run", jobs=1)
    simulated.clear()
    with pytest.warns(UserWarning, match="fewer methods"):
        fewer = simstudy.run(CONFIG, out="run", jobs=1)
    assert_same(simstudy.run(MORE, out="run", jobs=1), whole)
    assert not simulated
    assert_same(fewer, simstudy.run(CONFIG))


def test_a_test_added_by_shards(cli, write):
    simstudy.run(CONFIG, out="run")
    cli("run", write(MORE), "--out", "run", "--shard", "0/2")
    assert "--array=1 " in cli("status", "run").out
    cli("collect", "run", "--allow-incomplete")
    cli("run", "grid.yaml", "--out", "run", "--shard", "1/2")
    cli("collect", "run")
    assert_same(simstudy.load("run"), simstudy.run(MORE))


def test_a_test_added_to_a_run_with_precision_can_lengthen_it():
    precise = {"replicates": 50_000, "precision": 0.003, "grid": {"I": 50, "N": 10, "delta": 1}}
    short = simstudy.run(precise | {"tests": "chi2"}, out="run")
    both = precise | {"tests": ["chi2", "chi2_fractional"]}
    grown = simstudy.run(both, out="run")
    assert grown.moments.replicates[0] > short.moments.replicates[0]
    assert_same(grown, simstudy.run(both))


def test_an_edited_test_alone_is_computed_again(write, simulated):
    config = CONFIG | {"tests": ["chi2", "f.py:f"]}
    write("def f(g, *rest):\n    return 0 * g[:, 0]", "f.py")
    simstudy.run(config, out="run", jobs=1)
    simulated.clear()
    write("def f(g, *rest):\n    return 0 * g[:, 0] + 1", "f.py")
    with pytest.warns(UserWarning, match="has changed"):
        simstudy.run(config, out="run", jobs=1)
    assert set(simulated.methods) == {("f",)}


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.fixture
def old():
    """A copy of the finished run of format 1, and its config."""
    return simstudy.load(shutil.copytree(DATA / "run_v1", "run")).metadata["config"]


def test_format_2_opens_whole_and_grows(simulated):
    shutil.copytree(DATA / "run_v2", "run")
    stored = simstudy.load("run")
    assert stored.metadata["format_version"] == 2 and stored.estimates.bias.notna().all()
    assert_same(simstudy.run("run/study.yaml", out="run", jobs=1), stored)
    assert not simulated
    grown = simstudy.run("run/study.yaml", out="run", replicates=1000, jobs=1)
    redone = {
        name
        for span, x in zip(simulated, simulated.methods, strict=True)
        for name in x
        if not span[0]
    }
    assert redone == set(stored.estimates.method)  # whose old work lacks the newer measures' sums
    assert_same(grown, simstudy.run("run/study.yaml", replicates=1000))  # the streams are the same


def test_format_3_opens_whole_and_grows(simulated):
    shutil.copytree(DATA / "run_v3", "run")
    stored = simstudy.load("run")
    assert stored.metadata["format_version"] == 3 and len(stored.replicates) == 2 * 40 * 7
    again = simstudy.run("run/study.yaml", out="run", jobs=1)
    assert stored.estimates.relative_bias.isna().all()  # as formulas could have changed the truth
    stored.estimates.update(again.estimates.filter(like="relative_bias"))
    assert_same(again, stored)
    grown = simstudy.run("run/study.yaml", out="run", replicates=500, jobs=1)
    assert set(simulated) == {(300, 500)}
    fresh = simstudy.run("run/study.yaml", replicates=500)
    assert grown.replicates.se.isna().all() and fresh.replicates.se.notna().any()
    fresh.replicates[["se", "df"]] = float("nan")
    assert_same(grown, fresh)
    with pytest.raises(simstudy.InputError, match="kept in format 3"):
        simstudy.table("run", value="model_se")
    longer = stored.metadata["config"] | {
        "keep": 50,
        "replicates": 500,
    }  # for which the estimators begin anew
    assert_same(simstudy.run(longer, out="run", jobs=1), simstudy.run(longer))


def test_format_4_opens_whole_and_grows(simulated):
    stored = simstudy.load(shutil.copytree(DATA / "run_v4", "run"))
    assert stored.metadata["format_version"] == 4 and len(stored.replicates) == 2 * 20 * 4
    assert {*stored.replicates.query("method == 'delta_reml_hksj'").df} == {4}
    slopes = stored.estimates.query("target == 'slope'")
    assert slopes.bias.notna().all() and slopes.reason.str.contains("too large").all()
    assert_same(simstudy.run("run/study.yaml", out="run", jobs=1), stored)
    grown = simstudy.run("run/study.yaml", out="run", replicates=130, jobs=1)
    assert min(simulated)[0] == 120
    assert_same(grown, simstudy.run("run/study.yaml", replicates=130, jobs=1))


def test_format_1_is_read_without_a_change(old, cli, write):
    before, stored = contents("run"), simstudy.load("run")
    assert "The run is complete" in cli("status", "run").out
    fewer = write(old | {"tests": "gamma"})
    assert "Left to do:     0\n" in cli("run", fewer, "--out", "run", "--dry-run").out
    cli("table", "run")
    assert contents("run") == before
    cli("collect", "run")
    assert_same(simstudy.load("run"), stored)


def test_format_1_grows_and_keeps_its_files(old, simulated):
    before = contents("run")
    grown = simstudy.run(old, out="run", replicates=1000, jobs=1)
    assert set(simulated) == {(600, 1000)}
    assert_same(grown, simstudy.run(old, replicates=1000))  # so the streams are unchanged
    assert set(before.values()) <= set(contents("run").values())


@pytest.mark.filterwarnings("ignore:This config has fewer methods")
@pytest.mark.parametrize("writes", range(6))
def test_an_interrupted_migration_loses_nothing(old, simulated, monkeypatch, writes):
    config, before = old | {"tests": ["gamma", "chi2"]}, contents("run")
    allowed, real = iter(range(writes)), parts.write_atomic

    def write_some(path, data):
        if next(allowed, None) is None:
            raise KeyboardInterrupt
        real(path, data)

    with monkeypatch.context() as patch:
        patch.setattr(parts, "write_atomic", write_some)
        patch.setattr(manifest, "write_atomic", write_some)
        with pytest.raises(KeyboardInterrupt):
            simstudy.run(config, out="run", replicates=700, jobs=1)
    assert set(before.values()) <= set(contents("run").values())
    simulated.clear()
    grown = simstudy.run(config, out="run", replicates=700, jobs=1)
    assert set(simulated) == {(600, 700)}
    assert_same(grown, simstudy.run(config, replicates=700))


def test_an_unfinished_run_of_format_1_is_finished_with_a_further_test(cli, simulated):
    shutil.copytree(DATA / "run_v1_unfinished", "run")
    assert "2 done, 2 missing" in cli("status", "run").out
    config = Path("run/study.yaml")
    config.write_text(config.read_text().replace("[chi2,", "[gamma_exact, chi2,"))
    grown = simstudy.run(config, out="run", jobs=1)
    firsts = [m for (start, _), m in zip(simulated, simulated.methods, strict=True) if not start]
    assert firsts.count(("gamma_exact",)) == 2 == len(firsts) - 2
    assert simulated.methods.count(("spread",)) == 1  # to check that it gives what is stored
    assert_same(grown, simstudy.run(config))


def test_shards_begun_without_digests_of_used_code_keep_their_shares(cli, write):
    write("def f(y, *_):\n    return 0 * y[:, 0]\n", "f.py")
    config = write({"replicates": 20_000, "tests": "f.py:f", "grid": {"I": [3, 4], "N": 20}})
    for shard in (0, 2, 1):
        cli("run", config, "--out", "run", "--shard", f"{shard}/3", "--jobs", 1)
        manifest = json.loads(Path("run/run.json").read_text())
        del manifest["provenance"]["used_code"]  # as release 0.3 wrote it
        write(manifest, "run/run.json")
    assert "The run is complete" in cli("status", "run").out
