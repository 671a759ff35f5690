import pickle
import sys
from types import SimpleNamespace

import psutil
import pytest

import hjbsolve
from hjbsolve import Grid
from hjbsolve.base import memory
from hjbsolve.readout import line
from tests.reference import expected

MB = 10**6


@pytest.fixture
def machine(monkeypatch, tmp_path):
    """Lay out the kernel's files of a host with 8 GB free."""
    monkeypatch.setattr(memory, "_PROC", tmp_path)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=8000 * MB))

    def lay_out(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(str(text).replace("TOP", str(tmp_path / "top")))

    return lay_out


def test_a_host_without_control_groups(machine):
    assert memory.free_bytes() == 8000 * MB


def test_the_limit_of_a_batch_job_lies_above_our_own_group(machine):
    machine(
        {
            "cgroup": "0::/job/step\n",
            "mountinfo": "42 32 0:39 / TOP rw shared:9 - cgroup2 cgroup2 rw\n",
            "top/job/step/memory.max": "max\n",
            "top/job/step/memory.current": 100 * MB,
            "top/job/memory.max": 1000 * MB,
            "top/job/memory.current": 900 * MB,
            "top/job/memory.stat": f"anon 5\nactive_file {50 * MB}\ninactive_file {200 * MB}\n",
        }
    )
    assert memory.free_bytes() == 350 * MB


@pytest.mark.parametrize(("root", "folder"), [("/", "top/docker/1f"), ("/docker/1f", "top")])
def test_the_limit_of_a_container_of_version_1(machine, root, folder):
    machine(
        {
            "cgroup": "5:cpu,cpuacct:/\n4:memory:/docker/1f\n0::/\n",
            "mountinfo": f"36 32 0:33 {root} TOP rw - cgroup cgroup rw,memory\n",
            f"{folder}/memory.limit_in_bytes": 500 * MB,
            f"{folder}/memory.usage_in_bytes": 300 * MB,
            f"{folder}/memory.stat": f"inactive_file 1\ntotal_inactive_file {20 * MB}\n",
        }
    )
    assert memory.free_bytes() == 220 * MB


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize(("name", "usage"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_the_limits_of_the_process(machine, name, usage):
    import resource

    kind = getattr(resource, name)
    before = resource.getrlimit(kind)
    limit = getattr(psutil.Process().memory_info(), usage) + 500 * MB
    resource.setrlimit(kind, (limit, before[1]))
    try:
        free = memory.free_bytes()
        with pytest.raises(hjbsolve.OutOfMemoryError, match="40,000,000 nodes need"):
            Grid.uniform(-9, 1, 40_000_000)
    finally:
        resource.setrlimit(kind, before)
    assert 300 * MB < free < 500 * MB


@pytest.mark.parametrize("foreseen", [True, False])
def test_a_refinement_that_runs_out_of_memory_keeps_its_result(monkeypatch, foreseen):
    solve_on = line.solve_on

    def failing(problem, grid, *start, **options):
        if grid.nodes > 100_000:
            raise MemoryError
        return solve_on(problem, grid, *start, **options)

    if foreseen:
        monkeypatch.setattr(memory, "free_bytes", lambda: 20 * MB)
    else:
        monkeypatch.setattr(line, "solve_on", failing)
    with pytest.raises(hjbsolve.NotConvergedError, match="more memory") as caught:
        hjbsolve.solve(hjbsolve.load("example2"), tol=1e-9, polish=False)
    partial = pickle.loads(pickle.dumps(caught.value)).solution
    assert partial.status == "out-of-memory"
    assert abs(partial.cost - expected("example2")["cost"]) < partial.cost_error
    assert partial.cost_error < (1 if foreseen else partial.cost)
    assert isinstance(caught.value, hjbsolve.InputError)  # as older programs catch it
