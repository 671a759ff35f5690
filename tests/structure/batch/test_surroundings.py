"""A batch on a computer that is short of something."""

import errno
import multiprocessing
import os
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import pytest

import structure
from hjbsolve import Grid, InputError
from hjbsolve.base import memory
from structure.batch import local, points
from structure.batch.runner import run_batch

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses the limits of Linux")


def workers_used(**options):
    rows = run_batch(lambda _: {"id": os.getpid()}, 24, columns={"id": int}, settings={}, **options)
    assert len(rows) == 24
    return {row["id"] for row in rows}


def unsupported(number):
    def fail(*_, **__):
        raise OSError(number, os.strerror(number))

    return fail


@pytest.mark.parametrize(
    "options",
    [{"grid": Grid.uniform(-50, 5, 120_000)}, {"tol": 1e-8, "polish": False}],
    ids=["own", "refined"],
)
def test_rows_that_lacked_memory_are_solved_on_resuming(tmp_path, monkeypatch, options):
    def statuses():
        vary, out = {"demand": [-1, 10]}, tmp_path / "out.csv"
        result = structure.sweep("example3", vary, out=out, workers=1, **options)
        return [row["status"] for row in result.rows], result.undecided

    with monkeypatch.context() as patch:
        patch.setattr(memory, "free_bytes", lambda: 10**6)
        assert statuses() == (["invalid", "out-of-memory"], 1)
    assert statuses() == (["invalid", "converged"], 0)


@pytest.mark.parametrize(
    ("error", "status"),
    [
        (MemoryError(), "out-of-memory"),
        (OSError("The disk left"), "crashed"),
        (InputError("9 nodes need 0.2 GB of memory, and 0.1 GB is free"), "invalid"),
    ],
)
def test_a_row_that_the_computer_spoilt_is_tried_again(tmp_path, monkeypatch, error, status):
    def fail(*_):
        raise error

    def sweep():
        return structure.sweep("example3", {"demand": [9]}, out=tmp_path / "out.csv", workers=1)

    with monkeypatch.context() as patch:
        patch.setattr(points, "_results", fail)
        assert sweep().statuses == {status: 1}
    assert sweep().statuses == {"converged": 1}


def test_a_machine_that_lacked_memory_is_confirmed_on_resuming(tmp_path, monkeypatch):
    options = {"out": tmp_path / "out.csv", "save_to": tmp_path, "workers": 1}
    with monkeypatch.context() as patch:
        patch.setattr("hjbsolve.linear.superlu.splu", Mock(side_effect=MemoryError))
        patch.setattr("hjbsolve.refinement.search.most_nodes", lambda _: 600)
        assert structure.confirm(1, **options).verdicts["inconclusive"] == 1
    assert structure.confirm(1, **options).verdicts["confirmed"] == 1


def test_inside_a_worker_of_another_pool(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    assert workers_used(workers=2) == {os.getpid()}


def test_no_more_workers_than_the_memory_holds(monkeypatch):
    monkeypatch.setattr(memory, "free_bytes", lambda: 10**8)
    with pytest.warns(UserWarning, match="1 of 8 workers: the memory"):
        assert workers_used(workers=8) == {os.getpid()}


def test_a_system_that_starts_no_process(monkeypatch):
    monkeypatch.setattr(local, "ProcessPoolExecutor", unsupported(errno.EAGAIN))
    with pytest.warns(UserWarning, match="no more would start"):
        assert workers_used(workers=2) == {os.getpid()}


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_system_that_starts_no_thread_for_a_worker(monkeypatch):
    monkeypatch.setattr("loky.backend.queues.Queue._start_thread", unsupported(errno.EAGAIN))
    with pytest.warns(UserWarning, match="broke down"):
        assert workers_used(workers=2) == {os.getpid()}


def test_a_folder_that_cannot_be_made_is_refused_before_the_work(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="no folder that can be written"):
        structure.confirm(1, save_to=tmp_path / "file" / "inside", progress=pytest.fail)


def test_few_open_files_in_a_folder_with_modules_of_the_user(tmp_path):
    for name in ("queue", "random", "signal"):
        (tmp_path / f"{name}.py").write_text("open('imported', 'w')\nraise SystemExit(9)")
    script = (
        "import os, resource\nfrom structure.batch.runner import run_batch\n"
        "resource.setrlimit(resource.RLIMIT_NOFILE, (48, 48))\n"
        "rows = run_batch(lambda n: {'id': os.getpid()}, 40, columns={'id': int}, settings={}, "
        "workers=8, out='out.csv')\nassert os.getpid() not in {row['id'] for row in rows}"
    )
    environment = {**os.environ, "PYTHONPATH": str(Path(structure.__file__).parents[1])}
    finished = subprocess.run(
        [sys.executable, "-P", "-c", script], cwd=tmp_path, env=environment, capture_output=True
    )
    assert (finished.returncode, (tmp_path / "imported").exists()) == (0, False)
    assert b"of 8 workers: the limit on open files" in finished.stderr


@pytest.mark.parametrize(
    ("call", "number", "warning"),
    [
        ("fcntl.flock", errno.ENOLCK, r"Cannot lock .*\.out\.csv\.lock"),
        ("fcntl.flock", errno.ENOTSUP, r"Cannot lock .*\.out\.csv\.lock"),
        ("os.chmod", errno.EPERM, "Cannot keep the permissions"),
    ],
)
def test_a_file_system_that_lacks_a_call(tmp_path, monkeypatch, call, number, warning):
    monkeypatch.setattr(call, unsupported(number))
    monkeypatch.setattr("os.fsync", unsupported(errno.EINVAL))
    with pytest.warns(UserWarning, match=warning):
        workers_used(workers=1, out=tmp_path / "out.csv")
    assert [len(path.read_text().splitlines()) for path in tmp_path.iterdir()] == [25]


@pytest.mark.filterwarnings("ignore:.*flock")
def test_a_stale_lock_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("fcntl.flock", unsupported(errno.ENOSYS))
    workers_used(workers=1, out=tmp_path / "out.csv")
    (tmp_path / ".out.csv.lock").write_text("4711\nanother-computer\n")
    with pytest.raises(InputError, match=r"delete the lock .*\.out\.csv\.lock"):
        workers_used(workers=1, out=tmp_path / "out.csv")
