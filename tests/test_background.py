import os
import signal
import threading
import time
from functools import partial
from pathlib import Path

import pytest
from joblib import delayed
from support import wait_for

from simstudy.runs.background import in_background
from simstudy.runs.cores import Cores
from simstudy.runs.workers import Pool, ThreadPool
from simstudy.system.signals import stoppable


def announce(path, then):
    path.touch()
    print("not an answer", flush=True)
    return then()


def begun(begin, path, job):
    """The job's result function, once a worker has it."""
    result = begin(partial(announce, path, job))
    wait_for(path.exists)
    return result


def fatal_unless_in(pid):
    return "done" if os.getpid() == pid else os._exit(1)


def test_a_worker_does_the_jobs_and_their_errors_come_back(tmp_path, capfd):
    (tmp_path / "pickle.py").write_text("raise SystemExit('a file of the user')")
    assert Path.cwd() == tmp_path
    with in_background(Cores(2, 1), "math") as begin:
        assert begun(begin, tmp_path / "first", os.getpid)() != os.getpid()
        large = bytes(range(256)) * 10_000  # more than a pipe holds
        assert begun(begin, tmp_path / "second", partial(bytes, large))() == large
        with pytest.raises(ZeroDivisionError):
            begun(begin, tmp_path / "third", partial(divmod, 1, 0))()
    assert not capfd.readouterr().err


def test_ctrl_c_is_left_to_the_parent_and_leaving_ends_the_worker(tmp_path):
    with in_background(Cores(2, 1), "math") as begin:
        worker = begun(begin, tmp_path / "first", os.getpid)()
        os.kill(worker, signal.SIGINT)
        assert begun(begin, tmp_path / "second", os.getpid)() == worker
    with pytest.raises(ProcessLookupError):
        os.kill(worker, 0)


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_job_that_no_worker_has_is_done_here_and_leaving_ends_the_rest():
    before = set(threading.enumerate())
    for workers in [1, 2] * 10:  # often, as leaving races with handing the jobs over
        with in_background(Cores(3, workers), "math") as begin:
            for _ in range(10):
                begin(partial(time.sleep, 3600))
            assert begin(os.getpid)() == os.getpid()
    wait_for(lambda: all(thread.daemon for thread in set(threading.enumerate()) - before))


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_pool_can_be_left_just_as_its_tasks_are_handed_over():
    for _ in range(20):
        with Pool(2).map(delayed(time.sleep)(3600) for _ in range(100)):
            pass
    with Pool(2).map([delayed(abs)(-1)]) as results:
        assert list(results) == [1]


def test_the_jobs_of_a_dead_worker_are_done_here(tmp_path):
    here = os.getpid()
    with in_background(Cores(2, 1), "math") as begin:
        first = begun(begin, tmp_path / "begun", partial(fatal_unless_in, here))
        assert first() == "done" and begin(os.getpid)() == here


def test_an_inner_block_knows_of_a_signal_that_was_swallowed():
    with stoppable(), stoppable() as check:
        check()
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)
        with pytest.raises(KeyboardInterrupt):
            check()


def test_threads_leave_a_core_to_a_worker_while_it_has_jobs(tmp_path):
    cores, running, may_end = Cores(2, 1), [], threading.Event()

    def run(name):
        running.append(name)
        may_end.wait()

    os.mkfifo(tmp_path / "pipe")
    with in_background(cores, "math") as begin, ThreadPool(cores) as pool:
        try:
            reading = begun(begin, tmp_path / "begun", (tmp_path / "pipe").read_text)
            for name in "ab":
                pool.submit(run, name)
            wait_for(lambda: running)
            time.sleep(0.2)  # time for the second to begin, if it wrongly could
            assert len(running) == 1
            (tmp_path / "pipe").write_text("over")
            assert reading() == "over"
            wait_for(lambda: len(running) == 2)
        finally:
            may_end.set()
