"""Real processes: signals, dying workers, Dask on loopback, and the kernel cache."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from pandas.testing import assert_frame_equal
from support import ALL_TESTS, EXAMPLES, ROOT, assert_same, finish, python, start, wait_for

import simstudy

pytestmark = pytest.mark.slow

# A user's test that takes its time while a file exists keeps a run going until the test acts.
WAITING = """\
import os, time

def waiting(effects, weights, n_t, n_c):
    while len(n_t) > 4 and os.path.exists("hold"):
        open(f"worker-{os.getpid()}", "w").close()
        time.sleep(0.02)
    if len(n_t) <= 4 and len(effects) > 1000 and os.path.exists("hold"):
        time.sleep(0.3)
    return 1 / (1 + effects.var(axis=1))
"""
CONFIG = {
    "replicates": 3000,
    "tests": [*ALL_TESTS[:3], "waiting.py:waiting"],
    "estimators": ["tau2_pl", "prediction_reml"],
    "keep": 1500,
    "studies": {"theta": "delta + sqrt(tau2 / 2) * (gamma(2, 1) - 2) * log(exp(one))"},
    "grid": {"I": [3, 4, 10], "N": [16, 40], "tau2": [0, 0.1], "one": 1},
}


# Each new process builds the tables of these methods, so only some tests have them.
EXACT = {"tests": [*CONFIG["tests"], "gamma_exact"], "estimators": ["tau2_pl", "tau2_exact"]}
with_exact_methods = pytest.mark.parametrize("whole", [EXACT], indirect=True, ids=["exact"])


@pytest.fixture
def whole(write, request):
    write(WAITING, "waiting.py")
    return simstudy.run(write(CONFIG | getattr(request, "param", {})), jobs=1)


@pytest.fixture
def held_run(whole, write, tmp_path):
    """Start a run, and return it and one of its workers once some of its work is saved."""
    started = []

    def begin(jobs):
        write("", "hold")
        started.append(start("run", "grid.yaml", "--out", "run", "--jobs", jobs))
        marks = wait_for(lambda: list(tmp_path.glob("worker-*")))
        wait_for(lambda: list(tmp_path.glob("run/parts/*/*.parquet")))
        return started[0], int(marks[0].name.split("-")[1])

    yield begin
    for process in started:
        process.kill()
        process.wait()


def gone(processes):
    def alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return not any(map(alive, processes))


@pytest.mark.parametrize(
    ("number", "jobs"),
    [(signal.SIGKILL, 2), (signal.SIGTERM, 1), (signal.SIGTERM, 2), (signal.SIGINT, 2)],
)
def test_a_stopped_run_resumes_and_leaves_no_workers(whole, held_run, cli, number, jobs):
    process, _ = held_run(jobs)
    children = psutil.Process(process.pid).children(recursive=True)
    assert bool(children) == (jobs > 1)
    for target in [process, *children] if number == signal.SIGINT else [process]:
        target.send_signal(number)  # Ctrl-C reaches the workers too
    _, err = finish(process, -9 if number == signal.SIGKILL else 1)
    assert number == signal.SIGKILL or "to resume, run the same command again" in err
    wait_for(lambda: gone(children))
    assert "Replicates: 0 done" not in cli("status", "run").out
    os.remove("hold")
    cli("run", "grid.yaml", "--out", "run")
    assert_same(simstudy.load("run"), whole)


def test_a_killed_worker(whole, held_run):
    process, worker = held_run(2)
    os.kill(worker, signal.SIGKILL)
    os.remove("hold")
    assert "A worker died" in finish(process)[1]
    assert_same(simstudy.load("run"), whole)


def test_workers_that_always_die(write):
    write("import os\ndef fatal(*arrays):\n    os._exit(3)\n", "fatal.py")
    path = write({"replicates": 10, "tests": "fatal.py:fatal", "grid": {"I": 3, "N": 20}})
    assert "Workers keep dying" in finish(start("run", path, "--jobs", 2), 1)[1]


def test_two_runs_and_many_shards_on_one_folder_and_one_empty_cache(write, tmp_path):
    whole = simstudy.run(write({"replicates": 9000, "keep": 1500, "grid": {"I": [3, 9], "N": 16}}))
    options = [[], [], *(["--shard", f"{k}/3"] for k in range(3))]
    command = "run", "grid.yaml", "--out", "run", "--jobs", 1
    runs = [start(*command, *o, NUMBA_CACHE_DIR="cache", NUMBA_DEBUG_CACHE="1") for o in options]
    output = "".join(finish(process)[0] for process in runs)
    assert output.count("data saved to") == len(list(tmp_path.rglob("*.nbc"))) >= 3
    assert_same(simstudy.load("run"), whole)


@with_exact_methods
def test_a_generic_processor_differs_only_as_the_manual_says(whole):
    """It gives the same bits, or nine digits where NumPy's or SciPy's functions have a part."""
    features = "AVX2 FMA3 AVX512F AVX512_SKX X86_V3 X86_V4"  # names differ between NumPy versions
    plain = {"NUMBA_CPU_NAME": "generic", "NPY_DISABLE_CPU_FEATURES": features}
    finish(start("run", "grid.yaml", "--out", "run", "--jobs", 1, **plain))
    generic = simstudy.load("run")

    def of_kernels(results):
        kept = results.replicates
        yield from (results.summary, results.moments)
        yield from (x.query("method == 'tau2_pl'") for x in (results.estimates, kept))

    assert all(a.equals(b) for a, b in zip(*map(of_kernels, (generic, whole)), strict=True))
    for table in ("estimates", "replicates"):
        assert_frame_equal(getattr(generic, table), getattr(whole, table), rtol=1e-9, atol=1e-12)


def test_no_writable_home_and_an_upgrade(write, tmp_path):
    shutil.copytree(ROOT / "simstudy", "simstudy", ignore=shutil.ignore_patterns("__pycache__"))
    blocked = str(write("", "file") / "home")  # not even root can make a folder inside a file
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], blocked)
    nowhere |= {"TMPDIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    code = "import simstudy\n"
    code += "print(simstudy.evaluate('i2_ht', effects=[[1, 5, 9]] * 9999, variances=1))"
    files = sorted(Path("simstudy").rglob("*"))
    before = python(code, **nowhere)
    assert sorted(Path("simstudy").rglob("*")) == files
    assert list(tmp_path.glob("simstudy-*/**/*.nbc"))
    inlined = Path("simstudy/core/engine/elementary.py")
    inlined.write_text(inlined.read_text().replace("0.6931471805599453", "0.7931471805599453"))
    assert python(code, **nowhere) != before


@contextlib.contextmanager
def cluster(workers):
    """Worker processes in a folder of their own, where the config's files are not."""
    os.mkdir("node")
    code = f"""\
import sys, distributed
if __name__ == "__main__":
    loopback = dict(host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with distributed.LocalCluster(n_workers={workers}, threads_per_worker=1, **loopback) as cluster:
        print(cluster.scheduler_address, flush=True)
        sys.stdin.read()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code], cwd="node", **pipes) as process:
        yield process, process.stdout.readline().strip()


@pytest.fixture
def scheduler():
    pytest.importorskip("distributed")
    with cluster(2) as (_, address):
        yield address


@with_exact_methods
def test_dask(whole, scheduler, write):
    finish(start("run", "grid.yaml", "--out", "run", "--scheduler", scheduler))
    assert_same(simstudy.load("run"), whole)

    # Through an active client, with a plug-in whose files are deleted as soon as they are read.
    write("import os\nPID = os.getpid\n", "helper.py")
    write(
        "import helper\ndef where(g, *rest):\n    return 0 * g[:, 0] + (helper.PID() == HERE)\n",
        "w.py",
    )
    code = f"""\
import os, distributed, simstudy
from simstudy.config.config import read_config
from simstudy.runs.runner import run_whole
open("w.py", "a").write(f"HERE = {{os.getpid()}}")
config = read_config({{"replicates": 50, "tests": "w.py:where", "grid": {{"I": 3, "N": 20}}}})
os.remove("w.py"), os.remove("helper.py")
with distributed.Client({scheduler!r}):
    print(run_whole(config, None, None, None, None).summary.rate[0])
    def typed_here(g, *rest):
        return 0 * g[:, 0] + (os.getpid() == HERE)
    HERE = os.getpid()
    grid = {{"I": 3, "N": 20}}
    print(simstudy.run({{"replicates": 50, "tests": typed_here, "grid": grid}}).summary.rate[0])
    simstudy.run({str(EXAMPLES / "exponential.yaml")!r}, out="effect", replicates=1500)
"""
    assert python(code) == "1.0\n1.0\n"
    assert_same(
        simstudy.load("effect"), simstudy.run(EXAMPLES / "exponential.yaml", replicates=1500)
    )

    # A task may kill four workers, and each of the two goes back to the task that killed it.
    write(
        "import os\ndef fatal(*x):\n    os.mkdir(f'died-{os.getpid()}'), os._exit(3)\n", "fatal.py"
    )
    grid = {"I": [5, 6, 7, 8], "N": [20, 30]}
    path = write({"replicates": 2000, "tests": "fatal.py:fatal", "grid": grid})
    assert "KilledWorker" in finish(start("run", path, "--scheduler", scheduler), 1)[1]
    assert 4 <= len([*Path("node").glob("died-*")]) <= 2 * 4 + 1


def test_one_dask_worker_does_the_work_and_a_lost_scheduler_is_an_error(whole, write, tmp_path):
    pytest.importorskip("distributed")
    with cluster(1) as (process, address):
        write("", "node/hold")
        impatient = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "3s"}
        run = start("run", "grid.yaml", "--out", "run", "--scheduler", address, **impatient)
        wait_for(lambda: list(tmp_path.glob("node/worker-*")))
        for member in [*psutil.Process(process.pid).children(recursive=True), process]:
            member.kill()
    assert "run again to resume" in finish(run, 1)[1]


def test_a_scheduler_without_dask(whole, cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert ".[cluster]" in cli("run", "grid.yaml", "--scheduler", "tcp://127.0.0.1:1", status=2).err


def test_the_array_script_keeps_paths_as_text(whole, cli, write, tmp_path):
    awkward = "a b'c\"; touch made $(touch made) %j\n#SBATCH {x}"
    script = cli("slurm", write(CONFIG, f"{awkward}.yaml"), "--out", awkward, "--shards", 2).out
    assert "#SBATCH --array=0-1\n" in script
    for shard in "01":
        subprocess.run(
            ["bash", "-c", script], env=os.environ | {"SLURM_ARRAY_TASK_ID": shard}, check=True
        )
    cli("collect", awkward)
    assert_same(simstudy.load(awkward), whole)
    assert not (tmp_path / "made").exists()


def test_dask_says_when_its_workers_have_gone_and_ctrl_c_cancels_the_tasks(whole, write):
    distributed = pytest.importorskip("distributed")
    code = """\
import sys, distributed, simstudy
with distributed.Client(sys.argv[1]) as client:
    try:
        simstudy.run("grid.yaml", replicates=10**6)
    except KeyboardInterrupt:
        print("stopped", flush=True)
        sys.stdin.read()  # the user's own client lives on
"""
    with cluster(1) as (_, address), distributed.Client(address, set_as_default=False) as client:
        write("", "node/hold")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with (
            open("log", "w") as log,
            subprocess.Popen([sys.executable, "-c", code, address], stderr=log, **pipes) as run,
        ):
            try:
                wait_for(lambda: any(client.processing().values()))
                client.retire_workers(list(client.nthreads()), close_workers=True)
                wait_for(lambda: "no workers left" in Path("log").read_text())
                assert client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
                run.send_signal(signal.SIGINT)
                assert run.stdout.readline() == "stopped\n"
                wait_for(
                    lambda: (
                        not client.run_on_scheduler(
                            lambda dask_scheduler: len(dask_scheduler.tasks)
                        )
                    )
                )
            finally:
                run.kill()


def test_a_method_that_kills_its_dask_worker_stops_the_run_after_four_deaths():
    pytest.importorskip("distributed")
    code = """\
import os, signal, distributed, simstudy
def fatal(*arrays):
    os.mkdir(f"died-{os.getpid()}"), os.kill(os.getpid(), signal.SIGKILL)
if __name__ == "__main__":
    loopback = dict(host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with distributed.Client(n_workers=1, threads_per_worker=1, **loopback):
        grid = {"I": [5, 6, 7, 8], "N": [20, 30]}
        try:
            simstudy.run({"replicates": 2000, "tests": ["chi2", fatal], "grid": grid})
        except simstudy.SimstudyError as error:
            print(error)
"""
    assert "KilledWorker" in python(code)
    assert len([*Path().glob("died-*")]) == 4
