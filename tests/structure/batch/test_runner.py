import os
import signal
import subprocess
import sys
import threading
import time

import psutil
import pytest

from hjbsolve.errors import InputError
from structure.batch.runner import run_batch

# A user's script, with a closure for a task and no main guard.
SCRIPT = """
import ctypes, math, os, sys, time
from structure.batch.runner import run_batch

def task(point):
    with open("calls", "a") as calls:
        print(point, os.getpid(), file=calls)
    if point >= 30 and os.path.exists("stall"):
        ctypes.PyDLL(None).sleep(600)  # holds the interpreter's lock, as compiled code does
    time.sleep(0.01)
    return {"root": math.sqrt(point)}

run_batch(task, 60, columns={"root": float}, settings={}, out=sys.argv[1], workers=int(sys.argv[2]))
"""
posix = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux signals")


def run(task, count, kind=int, **options):
    rows = run_batch(task, count, columns={"value": kind}, settings={}, **options)
    assert [row["point"] for row in rows] == list(range(count))
    return [row["value"] for row in rows]


def points_in(path):
    lines = path.read_text().splitlines() if path.exists() else []
    return [int(line.replace(",", " ").split()[0]) for line in lines if line[0].isdigit()]


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@posix
@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_leaves_no_worker_and_resumes(tmp_path, wait_until, stop):
    def start(out, workers):
        command = [sys.executable, "job.py", out, str(workers)]
        return subprocess.Popen(command, cwd=tmp_path, start_new_session=True)

    out, calls = tmp_path / "out.csv", tmp_path / "calls"
    (tmp_path / "job.py").write_text(SCRIPT)
    (tmp_path / "stall").touch()
    job = start("out.csv", 2)
    try:
        wait_until(lambda: points_in(out) and sum(n >= 30 for n in points_in(calls)) == 2)
        ids = {int(line.split()[1]) for line in calls.read_text().splitlines()}
        workers = [psutil.Process(worker) for worker in ids]
        # A terminal sends Ctrl-C to the whole group.
        (os.killpg if stop == signal.SIGINT else os.kill)(job.pid, stop)
        assert job.wait(60) == -stop
        wait_until(lambda: all(map(has_ended, workers)))
    finally:
        job.kill()

    saved = points_in(out)
    assert 0 < len(saved) < 60
    (tmp_path / "stall").unlink()
    calls.unlink()
    assert start("out.csv", 3).wait(60) == 0
    assert sorted(saved + points_in(calls)) == list(range(60))
    assert start("undisturbed.csv", 1).wait(60) == 0
    assert out.read_bytes() == (tmp_path / "undisturbed.csv").read_bytes()
    assert not list(tmp_path.glob(".*"))


def test_progress_follows_the_rows_on_disk(tmp_path):
    out, seen = tmp_path / "out.csv", []

    def progress(done, total):
        assert (len(points_in(out)), total) == (done, 300)
        seen.append(done)

    values = run(lambda n: {"value": n * n}, 300, out=out, progress=progress)
    assert values == [n * n for n in range(300)]
    assert seen == sorted(set(seen))
    assert (seen[0], seen[-1]) == (0, 300)
    assert len(seen) < 60  # in chunks


def test_slow_points_are_not_held_back_by_their_chunk():
    seen = []
    run(lambda n: time.sleep(0.3) or {}, 2, workers=1, progress=lambda done, _: seen.append(done))
    assert seen == [0, 1, 2]


def test_one_worker_is_this_process_and_others_have_one_thread():
    assert run(lambda n: {"value": os.getpid()}, 1, workers=1) == [os.getpid()]
    assert run(lambda n: {"value": os.environ["NUMBA_NUM_THREADS"]}, 2, str, workers=2) == ["1"] * 2


def test_a_worker_that_dies_once_is_replaced(tmp_path):
    died = tmp_path / "died"

    def task(point):
        if point == 7 and not died.exists():
            died.touch()
            os._exit(1)
        return {"value": point}

    assert run(task, 40, workers=2, on_crash=lambda n: {"value": -1}) == list(range(40))
    assert died.exists()


def test_only_the_point_that_kills_goes_to_the_fallback():
    def task(point):
        return os._exit(1) if point == 3 else {"value": point}

    values = run(task, 20, workers=2, on_crash=lambda n: {"value": -n})
    assert values == [0, 1, 2, -3, *range(4, 20)]
    with pytest.raises(RuntimeError, match="Point 3 keeps killing"):
        run(task, 4, workers=2)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_task_that_raises_ends_the_run(workers):
    with pytest.raises(ZeroDivisionError):
        run(lambda n: {"value": 1 // (n - 2)}, 5, workers=workers)


def test_a_task_that_cannot_be_pickled():
    lock = threading.Lock()
    with pytest.raises(InputError, match="use workers=1"):
        run(lambda n: {"value": lock.locked()}, 2, workers=2)


@pytest.mark.parametrize(
    ("count", "options", "message"),
    [
        (10**9, {}, "above the limit"),
        (1, {"workers": 0}, "at least 1"),
        (1, {"workers": 2, "scheduler": "tcp://127.0.0.1:0"}, "not both"),
        (1, {"out": "missing/folder/out.csv"}, "create the folder"),
    ],
)
def test_bad_options(count, options, message):
    with pytest.raises(InputError, match=message):
        run(lambda n: {}, count, **options)
