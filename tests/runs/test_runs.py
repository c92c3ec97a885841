"""However a run is split, stopped or extended, its results are those of one whole run."""

import errno
import json
import os

import pandas as pd
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from inside import Ledger, Record, Sharding, Tally, costs, plan, read_config
from support import ALL_TESTS, assert_same

import simstudy
from simstudy import InputError
from simstudy.runs.workers.cpu_count import available_cpus
from simstudy.store import formats

GRID = {"I": [4, 10], "N": [8, 30, [12, 40]], "tau2": [0, 0.1]}
CONFIG = {"replicates": 1000, "tests": ALL_TESTS, "grid": GRID}


@pytest.fixture(scope="module")
def whole():
    return simstudy.run(CONFIG, jobs=1)


def test_two_jobs(whole):
    assert_same(simstudy.run(CONFIG, jobs=2), whole)


def test_a_reordered_grid(whole):
    grid = [{"tau2": [0.1, 0], "N": [[12, 40], 30, 8], "I": I} for I in (10, 4)]
    assert_same(simstudy.run(CONFIG | {"grid": grid, "tests": ALL_TESTS[::-1]}), whole)


def test_draws_depend_on_the_seed_and_not_on_other_cells_or_tests(whole):
    alone = {"replicates": 1000, "tests": "chi2", "grid": {"I": 10, "N": 30, "variance_ratio": 1}}
    (expected,) = whole.moments.query("I == 10 and N == 30 and tau2 == 0").mean_Q
    assert simstudy.run(alone).moments.mean_Q[0] == expected
    assert simstudy.run(alone | {"seed": 1}).moments.mean_Q[0] != expected


def test_undefined_tests_have_a_reason_and_no_rate(whole):
    small = whole.summary.query("N == 8")
    undefined = small[small.test.isin(["gamma", "gamma_known"])]
    assert (undefined.undefined == 1000).all() and undefined.reason.str.contains("N > 8").all()
    assert undefined.rate.isna().all() and undefined.mcse.isna().all()
    assert small[small.test.isin(["chi2", "gamma_exact"])].rate.notna().all()


def test_stored_files(whole):
    simstudy.run(CONFIG, out="run")
    assert_same(simstudy.load("run"), whole)
    pd.testing.assert_frame_equal(pd.read_parquet("run/summary.parquet"), whole.summary)
    header = json.loads(pq.read_schema("run/moments.parquet").metadata[b"simstudy"])
    assert header["format_version"] == 4 and "numba" in header["versions"]
    assert_same(simstudy.run(header["config"]), whole)
    assert pq.read_table("run/summary.parquet")["rate"].null_count == sum(
        whole.summary.undefined > 0
    )


def test_only_what_is_missing_is_computed(whole, simulated):
    simstudy.run(CONFIG | {"grid": GRID | {"I": 4}}, out="run", replicates=600, jobs=1)
    simulated.clear()
    assert_same(simstudy.run(CONFIG, out="run", jobs=1), whole)
    assert simulated == [(600, 1000)] * 6 + [(0, 1000)] * 6
    simulated.clear()
    assert_same(simstudy.run(CONFIG, out="run", jobs=1), whole)
    assert not simulated


def test_a_smaller_config_loses_nothing(whole, simulated):
    simstudy.run(CONFIG, out="run", jobs=1)
    with pytest.warns(UserWarning, match="fewer cells or replicates"):
        smaller = simstudy.run(CONFIG, out="run", replicates=300, jobs=1)
    assert_same(smaller, simstudy.run(CONFIG, replicates=300))
    simulated.clear()
    assert_same(simstudy.run(CONFIG, out="run", jobs=1), whole)
    assert not simulated


def test_three_shards(whole, cli, write):
    path = write(CONFIG)
    cli("run", path, "--out", "run", "--shard", "1/3")
    assert "--array=0,2 " in cli("status", "run").out
    assert "--allow-incomplete" in cli("collect", "run", status=2).err
    cli("collect", "run", "--allow-incomplete")
    with pytest.warns(UserWarning, match="incomplete"):
        assert 0 < simstudy.load("run").moments.replicates.sum() < 12_000
    for shard in ("2/3", "0/3"):
        cli("run", path, "--out", "run", "--shard", shard)
    assert "The run is complete" in cli("status", "run").out
    cli("collect", "run")
    assert_same(simstudy.load("run"), whole)


@pytest.mark.slow
@given(st.lists(st.integers(2, 400), min_size=1, max_size=6), st.integers(1, 40))
def test_shards_cover_every_replicate_once_and_are_balanced(Is, count):
    config = read_config({"replicates": 10**8, "grid": {"I": Is, "N": [20, 30]}})
    pace = costs.Pace(config.recipe)
    dealt = [
        plan.missing(config, Ledger(), share) for share in plan.deal(config, Sharding(count, {}))
    ]
    pieces = [
        b
        for share in dealt
        for task in costs.cut_tasks(config.recipe, share, 4, pace)
        for b in task
    ]
    for cell in config.cells:
        starts, stops = zip(
            *sorted((b.start, b.stop) for b in pieces if b.cell == cell), strict=True
        )
        assert (*starts, 10**8) == (0, *stops)
    loads = [costs.estimated_seconds(config.recipe, share) for share in dealt]
    assert max(loads) <= (1 + 1 / 16) * sum(loads) / count + 0.1  # one piece, and its set-up


def test_shards_share_a_top_up_evenly(cli, write, simulated):
    config = {"replicates": 400_000, "grid": {"I": 5, "N": 20}}
    simstudy.run(config, out="run", replicates=300_000, jobs=1)
    for shard in (3, 0, 2, 1):
        simulated.clear()
        cli("run", write(config), "--out", "run", "--shard", f"{shard}/4", "--jobs", 1)
        assert sum(stop - start for start, stop in simulated) == pytest.approx(25_000, abs=256)
    assert "simstudy collect" in cli("status", "run").out
    cli("collect", "run")
    assert "simstudy collect" not in cli("status", "run").out
    assert_same(simstudy.load("run"), simstudy.run(config))


def test_tasks_shrink_for_a_slow_test(write):
    write("f = len", "f.py")
    config = read_config({"replicates": 10**6, "tests": "f.py:f", "grid": {"I": 10, "N": 20}})
    pace, blocks = costs.Pace(config.recipe), plan.missing(config, Ledger())
    pace.observe(costs.estimated_seconds(config.recipe, blocks) / 1000, 10.0)  # 10 ms each
    (block,) = next(costs.cut_tasks(config.recipe, blocks, 2, pace))
    assert block.stop == 256  # a second's work is 100, and the model draws 256 at once


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(1, 5)), max_size=7))
def test_overlapping_records_are_never_counted_twice(spans):
    ledger = Ledger()
    for start, count in spans:
        bits = sum(1 << r for r in range(start, start + count))
        ledger.add(Record("cell", "test", start, Tally(count, {"bits": bits})))
    total = ledger.total("cell", "test", 10)
    lacking = sum(1 << r for gap in ledger.gaps("cell", "test", 10) for r in range(*gap))
    assert (total.counts["bits"] if total else 0) + lacking == 2**10 - 1


@pytest.mark.parametrize("change", [{"seed": 1}, {"sampler": "pooled"}, {"alpha": 0.01}])
def test_a_conflicting_config_is_refused(whole, change):
    simstudy.run(CONFIG, out="run")
    with pytest.raises(InputError, match=f"{next(iter(change))} is .* there and .* here"):
        simstudy.run(CONFIG | change, out="run")
    assert_same(simstudy.load("run"), whole)


@pytest.mark.parametrize("place", [0.0, 0.1, 0.3, 0.5, None])
def test_a_damaged_part_is_named_and_recomputed(whole, tmp_path, place):
    simstudy.run(CONFIG, out="run")
    (part,) = tmp_path.glob("run/parts/*/*.parquet")
    data = bytearray(part.read_bytes())
    start = len(data) - 64 if place is None else int(place * len(data))
    data[start : start + 64] = bytes(64)
    part.write_bytes(data)
    with pytest.warns(UserWarning, match=part.name):
        assert_same(simstudy.run(CONFIG, out="run"), whole)


def test_damaged_summaries_and_manifest(whole, cli, tmp_path, simulated):
    simstudy.run(CONFIG, out="run", jobs=1)
    (tmp_path / "run/summary.parquet").write_text("x")
    assert "simstudy collect" in cli("table", "run", status=2).err
    cli("collect", "run")
    (tmp_path / "run/run.json").write_text("{")
    simulated.clear()
    with pytest.warns(UserWarning, match="run.json is damaged"):
        assert_same(simstudy.run(CONFIG, out="run", jobs=1), whole)
    assert not simulated


def test_someone_elses_file_is_not_overwritten(write):
    path = write("theirs", "summary.parquet")
    with pytest.raises(InputError, match="not simstudy's"):
        simstudy.run(CONFIG, out=".")
    assert path.read_text() == "theirs"


def test_a_newer_format_is_refused(cli, write, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(formats, "FORMAT_VERSION", 99)
        cli("run", write(CONFIG), "--out", "run")
    for command in ("status", "collect", "table"):
        assert "Upgrade simstudy" in cli(command, "run", status=2).err
    assert "version 99" in cli("run", "grid.yaml", "--out", "run", status=2).err


def test_a_full_disk(whole, cli, write, monkeypatch, simulated, tmp_path):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    options = "run", write(CONFIG), "--out", "run", "--jobs", 1
    cli(*options, "--replicates", 600)
    real, writes = os.fsync, iter(range(99))
    with monkeypatch.context() as patch:  # room for the manifest, and none for the next part
        patch.setattr(os, "fsync", lambda fd: full(fd) if next(writes) else real(fd))
        assert "No space left on device" in cli(*options, status=1).err
    assert not list(tmp_path.rglob("*.tmp"))
    simulated.clear()
    cli(*options)
    assert set(simulated) == {(600, 1000)}
    assert_same(simstudy.load("run"), whole)


PRECISE = {
    "replicates": 9000,
    "precision": {"target": 0.005, "min_replicates": 500},
    "alpha": 0.05,
    "grid": {"I": 10, "N": [8, 200], "tau2": [0, 0.02, 5]},
}


def test_precision():
    results = simstudy.run(PRECISE)
    summary = results.summary.dropna(subset="rate")
    assert ((summary.mcse < 0.005) | (summary.replicates == 9000)).all()
    null, middling, certain = results.moments.query("N == 200").replicates
    assert 500 < certain < null < middling == 9000
    assert (summary.query("N == 200 and tau2 == 5").rate == 1).all()
    fixed = simstudy.run({"replicates": null, "grid": {"I": 10, "N": 200}})
    assert fixed.moments.mean_Q[0] in results.moments.mean_Q.tolist()


def test_precision_with_shards_and_a_tighter_target(cli, write):
    cli(
        "run", write(PRECISE | {"precision": {"target": 0.01, "min_replicates": 500}}), "--out", "r"
    )
    for shard in range(2):
        cli("run", write(PRECISE), "--out", "r", "--shard", f"{shard}/2")
    cli("collect", "r")
    assert_same(simstudy.load("r"), simstudy.run(PRECISE, jobs=2))


def test_dry_run(cli, write, tmp_path):
    out = cli("run", write(CONFIG), "--dry-run").out
    assert "12 cells" in out and "84,000 simulated studies" in out and "Estimated time" in out
    assert not (tmp_path / "results").exists()
    cli("run", "grid.yaml", "--replicates", "250")
    assert "63,000" in cli("run", "grid.yaml", "--dry-run").out


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, 64),
        ({"SLURM_JOB_CPUS_PER_NODE": "24(x2)"}, 24),
        ({"SLURM_JOB_CPUS_PER_NODE": "24(x2),12"}, 12),
        ({"SLURM_JOB_CPUS_PER_NODE": "24", "SLURM_CPUS_PER_TASK": "3"}, 3),
        ({"SLURM_CPUS_PER_TASK": "128"}, 64),
        ({"SLURM_CPUS_PER_TASK": "many"}, 64),
    ],
)
def test_default_workers(monkeypatch, variables, expected):
    monkeypatch.setattr("joblib.cpu_count", lambda: 64)
    monkeypatch.setattr(os, "environ", variables)
    assert available_cpus() == expected


@pytest.mark.parametrize(
    "options", ["--shard 3/3", "--shard x", "--jobs 0", "--replicates 0", "--out grid.yaml"]
)
def test_bad_options(cli, write, options):
    assert options.split()[1] in cli("run", write(CONFIG), *options.split(), status=2).err
