"""Clusters, file systems and locales. Errors are injected where the real thing is not at hand."""

import cProfile
import errno
import fcntl
import os
import re
import resource
import runpy
import subprocess
import sys
import time
import tomllib
import zipfile
from pathlib import Path

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from llvmlite import binding
from support import ROOT, SIMSTUDY, assert_same, finish, python, start

import simstudy
from simstudy.core.engine import cache

pytestmark = pytest.mark.slow

CONFIG = {"replicates": 500, "grid": {"I": 4, "N": [20, 30]}}
SCRIPT = str(Path(sys.executable).with_name("simstudy"))
C_LOCALE = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}


def shell(command, **environment):
    """What a command prints, as bytes. It must succeed."""
    done = subprocess.run(
        ["bash", "-c", command.replace("SIMSTUDY", SCRIPT)],
        capture_output=True,
        env=os.environ | environment,
        timeout=200,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_sites_directives_setup_and_cap(cli, write):
    plain = cli("slurm", write(CONFIG), "--out", "run", "--shards", 2).out
    assert not re.search("#SBATCH --mem", plain)
    options = ["--directive=--mem=2G", "--directive", "time=5", "--directive", 'comment=a "b" #c']
    options += ["--setup", "touch loaded", "--max-running", 1]
    script = cli("slurm", "grid.yaml", "--out", "run", "--shards", 2, *options).out
    directives = re.findall("^#SBATCH (.*)", script, re.MULTILINE)
    assert {"--mem=2G", "--time=5", "--array=0-1%1", r'--comment="a \"b\" #c"'} < set(directives)
    shell(script, SLURM_ARRAY_TASK_ID="0")
    assert Path("loaded").exists() and Path("run/run.json").exists()
    for bad in ("mem=2G\ntouch made", "array=0-9"):
        cli("slurm", "grid.yaml", "--out", "run", "--shards", 2, "--directive", bad, status=2)


def minutes(script):
    return int(re.search(r"--time=(\d+)", script)[1])


def test_the_time_limit_is_for_the_heaviest_shard(cli, write, monkeypatch):
    monkeypatch.setattr("simstudy.runs.forecast._slowdown", lambda *_: 3.0)  # and not timed twice
    write({"replicates": 1e10, "precision": 1e-6, "grid": {"I": 100, "N": [20, 40]}})
    printed = cli("slurm", "grid.yaml", "--out", "run", "--shards", 100)
    dry = cli("run", "grid.yaml", "--out", "run", "--shard", "0/100", "--dry-run").out
    hours = re.search(r"about (\d+) hours", dry)
    assert minutes(printed.out) > 2 * 60 * int(hours[1]) and hours[0] in printed.out
    assert "98 of 100 shards would be empty" in printed.err


def test_the_time_limit_counts_a_slow_plugin(cli, write):
    write(
        "import time\ndef f(g, *rest):\n    time.sleep(len(g) / 2000)\n    return 0 * g[:, 0]",
        "f.py",
    )
    write({"replicates": 1e7, "tests": "f.py:f", "grid": {"I": 4, "N": 20}})
    assert minutes(cli("slurm", "grid.yaml", "--out", "r", "--shards", 1).out) > 1e7 / 2000 / 60


def test_too_many_shards_for_slurms_default(cli, write):
    write(CONFIG | {"replicates": 1e9})
    for shards, warns in ((1001, False), (1002, True)):
        assert (
            "MaxArraySize" in cli("slurm", "grid.yaml", "--out", "r", "--shards", shards).err
        ) == warns


@pytest.mark.parametrize("name", ["random", "typing"])
def test_a_plugin_named_like_a_module_of_python(cli, write, name):
    write("def f(g, *rest):\n    return 0 * g[:, 0]", f"{name}.py")
    write(CONFIG | {"tests": f"{name}.py:f"})
    shell("SIMSTUDY run grid.yaml --jobs 2")
    shell(cli("slurm", "grid.yaml", "--out", "run", "--shards", 1).out, SLURM_ARRAY_TASK_ID="0")
    assert "complete" in cli("status", "run").out


def test_no_waiting_where_there_are_no_locks(monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))

    def no_waiting(seconds):
        raise AssertionError("it waited for a lock")

    Path("run").mkdir()
    Path("run/.lock").write_text("12345\nanother-node\n")
    with monkeypatch.context() as patch:
        patch.setattr(fcntl, "flock", unsupported)
        patch.setattr(time, "sleep", no_waiting)
        simstudy.run(CONFIG, out="run", jobs=1)
    assert_same(simstudy.load("run"), simstudy.run(CONFIG))


RUN = "import simstudy; print(simstudy.evaluate('chi2', effects=[[1, 5, 9]] * 9999, variances=1))"


def test_a_warm_cache_takes_no_lock_and_a_damaged_one_is_made_again(tmp_path):
    expected = python(RUN, NUMBA_CACHE_DIR="cache")
    no_locks = "import fcntl, os; fcntl.flock = lambda *_: os._exit(3); "
    assert python(no_locks + RUN, NUMBA_CACHE_DIR="cache") == expected
    entries = [*tmp_path.rglob("*.nbc")]
    assert entries
    for entry in entries:
        data = bytearray(entry.read_bytes())
        data[512:4608] = bytes(4096)
        entry.write_bytes(data)
    assert python(RUN, NUMBA_CACHE_DIR="cache") == expected
    assert python(no_locks + RUN, NUMBA_CACHE_DIR="cache") == expected


@pytest.mark.parametrize(
    ("owner", "name", "number"), [(Path, "read_bytes", errno.ESTALE), (os, "replace", errno.EACCES)]
)
def test_passing_errors_of_shared_files_are_retried(monkeypatch, owner, name, number):
    simstudy.run(CONFIG, out="run", replicates=200)
    real, failed = getattr(owner, name), set()

    def fails_once_for_each_file(path, *rest):
        if path not in failed:
            failed.add(path)
            raise OSError(number, os.strerror(number))
        return real(path, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(owner, name, fails_once_for_each_file)
        simstudy.run(CONFIG, out="run", jobs=1)
        assert_same(simstudy.load("run"), simstudy.run(CONFIG))
    assert len(failed) > 2


@pytest.mark.parametrize("redirection", ["2>/dev/full", "2>&-"])
def test_a_log_that_cannot_be_written(write, redirection):
    simstudy.run(write(CONFIG), out="run", replicates=900)
    assert b"2 cells" in shell(f"SIMSTUDY run grid.yaml --out run --jobs 2 {redirection}")
    assert simstudy.load("run").moments.replicates.tolist() == [500, 500]


@pytest.mark.parametrize("redirection", [">&-", "<&- >&- 2>&-"])
def test_a_closed_standard_output(write, redirection):
    write(CONFIG)
    shell(f"SIMSTUDY run grid.yaml --out run --jobs 2 {redirection}")
    assert_same(simstudy.load("run"), simstudy.run(CONFIG))


def test_overwriting_keeps_the_mode_and_appending_keeps_the_log(cli, write):
    simstudy.run(CONFIG, out="run")
    write("", "private.md").chmod(0o600)
    cli("table", "run", "--out", "private.md")
    assert Path("private.md").stat().st_mode & 0o777 == 0o600
    write("earlier\n", "log")
    shell("SIMSTUDY table run --format markdown --out /dev/stdout >> log")
    assert Path("log").read_bytes() == b"earlier\n" + Path("private.md").read_bytes()


def test_pipes_get_utf8():
    simstudy.run(CONFIG, out="run")
    assert "δ = 0" in shell("SIMSTUDY table run", PYTHONIOENCODING="cp1252").decode()


def test_accents_in_the_c_locale(write):
    write("def f(g, *rest):\n    return 0 * g[:, 0]", "modèle.py")
    write("replicates: 9\ntests: [{été: 'modèle.py:f'}]\ngrid: {I: 3, N: 20}", "é.yaml")
    shell("SIMSTUDY slurm é.yaml --out étude --shards 1 > job", **C_LOCALE)
    shell("bash job && SIMSTUDY collect étude", SLURM_ARRAY_TASK_ID="0", **C_LOCALE)
    printed = shell("SIMSTUDY report étude && SIMSTUDY table étude --where test=été", **C_LOCALE)
    assert "étude/report.html" in printed.decode() and "été" in printed.decode()
    assert "Simulation study: étude" in Path("étude/report.html").read_text(encoding="utf-8")


def test_two_merge_keys_are_refused(cli, write):
    write("replicates: 9\nx-a: &a {I: 3}\nx-b: &b {N: 20}\ngrid:\n  <<: *a\n  <<: *b\n")
    assert "line 6: grid: the key '<<' is given twice" in cli("run", "grid.yaml", status=2).err


def test_other_libraries_deprecations_are_not_shown(write):
    code = """\
import warnings
class Both(UserWarning, DeprecationWarning): ...  # as pyparsing has it
warnings.warn("old name", Both)
warnings.warn("for the user")
def f(g, *rest):
    return 0 * g[:, 0]
"""
    write(code, "f.py")
    _, err = finish(start("run", write(CONFIG | {"tests": "f.py:f"}), "--jobs", 1))
    assert "for the user" in err and "old name" not in err


def capped(*arguments):
    """A command under a cap of 3 GB. The cap on processor time keeps a slow one from hanging."""

    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (60, 60))

    done = subprocess.run([*SIMSTUDY, *arguments], capture_output=True, text=True, preexec_fn=limit)
    assert "Traceback" not in done.stderr
    return done.returncode, done.stdout + done.stderr


def test_a_stray_cell_is_named():
    book = openpyxl.Workbook()
    for row in (["n_t", "n_c", "g"], [9, 9, 0.1], [9, 9, 0.5]):
        book.active.append(row)
    book.active["CQ1048576"].number_format = "0.0"  # a format alone is harmless
    book.save("a.xlsx")
    assert capped("test", "a.xlsx")[0] == 0
    book.active["CQ1048576"] = "x"
    book.save("a.xlsx")
    status, text = capped("test", "a.xlsx")
    assert status == 2 and "CQ1048576" in text


def ods_with(path, rows):
    """The studies, and after them these rows of XML."""

    def cell(x):
        kind = (
            'o:value-type="string"' if isinstance(x, str) else f'o:value-type="float" o:value="{x}"'
        )
        return f"<table:table-cell {kind}><text:p>{x}</text:p></table:table-cell>".replace(
            "o:", "office:"
        )

    studies = [["n_t", "n_c", "g"], [9, 9, 0.1], [9, 9, 0.5]]
    body = "".join(f"<table:table-row>{''.join(map(cell, x))}</table:table-row>" for x in studies)
    spaces = " ".join(
        f'xmlns:{x}="urn:oasis:names:tc:opendocument:xmlns:{x}:1.0"'
        for x in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet><table:table "
            f'table:name="S">{body}{rows.replace("STRAY", cell("x"))}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )


def test_a_stray_cell_in_an_ods_file_is_named():
    empty = '<table:table-cell table:number-columns-repeated="999"/>'
    gap = f'<table:table-row table:number-rows-repeated="89996">{empty}</table:table-row>'
    ods_with("a.ods", gap)
    assert capped("test", "a.ods")[0] == 0
    ods_with("a.ods", f"{gap}<table:table-row>{empty}STRAY</table:table-row>")
    status, text = capped("test", "a.ods")
    assert status == 2 and "ALL90000" in text


def test_a_stray_cell_in_an_xlsb_file_is_named():
    row = b"\x00\x04" + (89_999).to_bytes(4, "little")
    number = b"\x05\x10" + (999).to_bytes(4, "little") + bytes(12)
    with zipfile.ZipFile("a.xlsb", "w") as archive:
        archive.writestr("xl/worksheets/sheet1.bin", b"\x81\x01\x00" + row + number)
    assert "ALL90000" in capped("test", "a.xlsb")[1]


def test_a_workbook_damaged_anywhere_reads_or_is_refused(cli):
    book = openpyxl.Workbook()
    for row in (["n_t", "n_c", "g"], [9, 9, 0.1], [9, 9, 0.5]):
        book.active.append(row)
    book.save("a.xlsx")
    whole, refused = Path("a.xlsx").read_bytes(), 0
    for at in range(4, len(whole), 61):
        Path("b.xlsx").write_bytes(whole[:at] + b"\xff" * 8 + whole[at + 8 :])
        try:
            assert simstudy.homogeneity_test("b.xlsx").I == 2
        except simstudy.InputError as error:
            refused += "Save it again" in str(error)
    assert refused > 10


def test_a_release_outside_the_bounds_is_refused_clearly(write):
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    write(CONFIG)
    for name in ("numba", "llvmlite", "joblib"):
        (bounds,) = (each for each in declared if each.startswith(name))
        code = f"""\
import sys, numba, {name}, simstudy.cli
{name}.__version__ = "99.0.0"
sys.stderr = sys.stdout
print(simstudy.cli.main(["run", "grid.yaml", "--jobs", "1"]))
"""
        assert python(code).endswith(f"pip install '{bounds}'\n1\n")


def test_a_workbook_that_unpacks_to_too_much():
    with (
        zipfile.ZipFile("a.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/sharedStrings.xml", "w") as entry,
    ):
        for _ in range(401):
            entry.write(bytes(2**20))
    assert "unpacks to 401 MB" in capped("test", "a.xlsx")[1]


def test_a_small_parquet_file_of_many_rows():
    chunk = pa.table({name: pa.repeat(9.0, 10**6) for name in ("n_t", "n_c", "g")})
    with pq.ParquetWriter("a.parquet", chunk.schema) as writer:
        for _ in range(100):
            writer.write_table(chunk)
    status, text = capped("test", "a.parquet")
    assert status == 2 and "100,000,000 rows" in text


@pytest.mark.parametrize(
    ("columns", "message"), [(10**7, "for a line"), (10**5, "100,001 columns")]
)
def test_one_wide_header(write, columns, message):
    status, text = capped("test", write("name," * columns, "a.csv"))
    assert status == 2 and message in text


@pytest.mark.parametrize(("factor", "status"), [("delta", 0), ("q", 2)])
def test_a_long_pattern_crossed_with_many_values(write, factor, status):
    values = {"from": 0.3, "to": 0.69, "step": 1e-5}
    grid = {"I": 1000, "N": [list(range(20, 1020))], factor: values}
    found, text = capped("run", write({"replicates": 9, "grid": grid}), "--dry-run")
    assert found == status and ("39,001 cells" in text or "past the limit" in text)


def test_a_long_pattern_is_not_walked_again_for_every_cell(write, cli, monkeypatch):
    monkeypatch.setattr("simstudy.runs.forecast._slowdown", lambda *_: 1.0)  # its trial simulates
    cells, sizes = 1000, 1000

    def calls(pattern):
        grid = {"I": sizes, "N": [pattern], "delta": [k / cells for k in range(cells)]}
        config = write({"replicates": 9, "grid": grid})
        with cProfile.Profile() as profile:
            cli("run", config, "--dry-run")
        return sum(entry.callcount for entry in profile.getstats())

    calls([20, 21])  # imports
    # One walk for each cell would add at least one call for each cell and size.
    assert calls(list(range(20, 20 + sizes))) - calls([20, 21]) < cells * sizes / 2


def test_processors_with_one_name_and_other_features_keep_their_own_kernels(monkeypatch):
    def folder_with(features):
        monkeypatch.setattr(binding, "get_host_cpu_features", lambda: binding.FeatureMap(features))
        return runpy.run_path(cache.__file__)["entry_for"](assert_same)

    assert folder_with({"avx": True}) == folder_with({"avx": True}) != folder_with({"avx": False})


def test_a_huge_number_that_is_formatted_as_a_time(cli):
    book = openpyxl.Workbook()
    for row in (["n_t", "n_c", "g"], [9, 9, 0.1], [9, 9, -1e300]):
        book.active.append(row)
    book.active["C3"].number_format = "[h]:mm:ss"
    book.save("a.xlsx")
    assert "format it as a number" in cli("test", "a.xlsx", status=2).err
