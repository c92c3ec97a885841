"""Waiting shards and a disk's passing errors neither mislead a user nor cost finished work."""

import errno
import os
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import assert_same

import simstudy

CONFIG = {"replicates": 200, "keep": "all", "tests": ["chi2"], "grid": {"I": 5, "N": [20, 40]}}
SHARD = "--out", "run", "--jobs", 1, "--shard", "0/1"


def test_a_run_is_not_complete_while_its_shards_wait(cli, write):
    path = write(CONFIG | {"replicates": 200_000, "keep": 0})
    cli("run", path, "--out", "run", "--replicates", 2000)
    script = cli("slurm", path, "--out", "run", "--shards", 2, "--max-running", 1).out
    status = cli("status", "run").out
    assert "complete" not in status and "sbatch --array=0-1%1 " in status
    assert "Shards to resubmit, of 2" in cli("collect", "run", status=2).err
    assert "cpus-per-task" not in script


def test_status_speaks_of_no_other_methods_where_there_are_none(cli, write):
    cli("run", write(CONFIG | {"keep": 0}), "--out", "run")
    cli("run", write(CONFIG), "--out", "run", "--shard", "0/2", "--jobs", 1)
    status = cli("status", "run").out
    assert "the kept replicates of chi2 only" in status and "other methods" not in status


@pytest.mark.parametrize(
    "error",
    [OSError(errno.ESTALE, "Stale"), OSError(errno.EIO, "I/O"), pa.ArrowMemoryError("malloc")],
)
def test_a_passing_read_error_is_no_damage(cli, write, monkeypatch, error):
    cli("run", write(CONFIG), *SHARD)

    def once(*arguments, **options):
        patch.undo()
        raise error

    with monkeypatch.context() as patch:
        patch.setattr(pq.ParquetFile, "read_row_group", once)
        cli("collect", "run")
    assert_same(simstudy.load("run"), simstudy.run(CONFIG))


@pytest.mark.filterwarnings("ignore")
def test_a_flipped_bit_in_a_kept_parts_footer_is_found(cli, write):
    cli("run", write(CONFIG), *SHARD)
    (part,) = Path("run").glob("parts/*/kept/*.parquet")
    sound = part.read_bytes()
    length = int.from_bytes(sound[-8:-4], "little")
    for place in range(len(sound) - 8 - length, len(sound) - 8, 97):
        part.write_bytes(sound[:place] + bytes([sound[place] ^ 2]) + sound[place + 1 :])
        assert simstudy.cli.main(["collect", "run"]) != 0
    cli("run", "grid.yaml", "--out", "run", "--jobs", 1)
    assert_same(simstudy.load("run"), simstudy.run(CONFIG))


def test_a_rename_that_succeeds_but_reports_failure(cli, write, monkeypatch):
    rename = os.replace

    def retransmitted(source, target):
        rename(source, target)
        raise OSError(errno.ENOENT, "No such file or directory")

    monkeypatch.setattr(os, "replace", retransmitted)
    cli("run", write(CONFIG), "--out", "run", "--jobs", 1)
    assert_same(simstudy.load("run"), simstudy.run(CONFIG))


def test_each_kept_parts_footer_is_read_once_however_many_cells(monkeypatch):
    """That is what keeps the time in step with the cells. The benchmark measures the time."""
    footers, real = [], pq.ParquetFile.__init__

    def spy(file, source, *, metadata=None, **options):
        footers.append(metadata is None)
        real(file, source, metadata=metadata, **options)

    monkeypatch.setattr(pq.ParquetFile, "__init__", spy)
    grid = {"I": 3, "N": 20, "delta": [k / 100 for k in range(100)]}
    simstudy.run(CONFIG | {"replicates": 5, "grid": grid}, out="run", jobs=1)
    assert len(footers) >= 100 and sum(footers) < 20


def test_a_report_never_loads_all_the_replicates(cli, write, monkeypatch):
    cli("run", write(CONFIG | {"estimators": ["delta_dl"]}), "--out", "run")
    monkeypatch.setattr(type(simstudy.load("run")), "replicates", property(pytest.fail))
    assert "Median" in cli("table", "run", "--value", "median").out
