import json
import subprocess
import sys
import time
from contextlib import ExitStack

import psutil
import pytest


def _wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "The awaited event never came."
        time.sleep(0.02)


def _kill_tree(process):
    if process.poll() is None:
        for member in [*psutil.Process(process.pid).children(recursive=True), process]:
            member.kill()
    process.wait()


class LoopbackCluster:
    """A real Dask scheduler on 127.0.0.1, with its `address`, `scheduler` and `workers`."""

    def __init__(self, folder, cleanup):
        self._folder, self._cleanup = folder, cleanup
        contact = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", contact)
        _wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("\n}"))
        self.address = json.loads(contact.read_text())["address"]
        self.workers = []

    def add_workers(self, count):
        """Start workers that stay dead once killed, and wait until they have joined."""
        from distributed import Client

        options = ("--nthreads", "1", "--no-nanny", "--local-directory", self._folder)
        self.workers += [self._start("worker", self.address, *options) for _ in range(count)]
        with Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(sum(w.poll() is None for w in self.workers), timeout=60)

    def _start(self, role, *options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *options]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        with (self._folder / f"{role}.log").open("ab") as log:
            process = subprocess.Popen(command, stdout=log, stderr=log)
        self._cleanup.callback(_kill_tree, process)
        return process


@pytest.fixture
def wait_until():
    """Wait for a condition, and fail if it never holds."""
    return _wait_until


@pytest.fixture
def empty_cluster(tmp_path_factory):
    """A scheduler that has no workers yet."""
    pytest.importorskip("distributed")
    with ExitStack() as cleanup:
        yield LoopbackCluster(tmp_path_factory.mktemp("cluster"), cleanup)


@pytest.fixture
def cluster(empty_cluster):
    """A scheduler with two workers, which a test may kill."""
    empty_cluster.add_workers(2)
    return empty_cluster
