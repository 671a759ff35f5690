import math
import os
import socket
import sys
import time

import pytest

from hjbsolve.errors import InputError
from structure.batch import cluster as cluster_module
from structure.batch.runner import run_batch


def run(task, **options):
    return run_batch(task, 80, columns={"root": float}, settings={}, **options)


def test_a_worker_killed_in_mid_run_changes_nothing(cluster, tmp_path):
    victim, survivor = cluster.workers
    victim_id = victim.pid

    def task(point):
        if os.getpid() == victim_id and point >= 40:
            os.kill(victim_id, 9)
        time.sleep(0.02)
        return {"root": math.sqrt(point)}

    rows = run(task, out=tmp_path / "cluster.csv", scheduler=cluster.address)
    assert (victim.wait(60), survivor.poll()) == (-9, None)
    assert rows == run(lambda n: {"root": math.sqrt(n)}, out=tmp_path / "local.csv", workers=1)
    assert (tmp_path / "cluster.csv").read_bytes() == (tmp_path / "local.csv").read_bytes()


def test_only_the_point_that_kills_goes_to_the_fallback(request, monkeypatch):
    # Dask then gives a chunk up at its first death, so each of the three tries costs one worker.
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    cluster = request.getfixturevalue("empty_cluster")
    cluster.add_workers(4)
    rows = run(
        lambda n: os._exit(1) if n == 3 else {"root": n},
        scheduler=cluster.address,
        on_crash=lambda n: {"root": -n},
    )
    assert [row["root"] for row in rows] == [0, 1, 2, -3, *range(4, 80)]


def test_no_workers_and_then_no_scheduler(empty_cluster, tmp_path, monkeypatch):
    out, address = tmp_path / "out.csv", empty_cluster.address
    with monkeypatch.context() as patch, pytest.raises(InputError, match="no workers"):
        patch.setattr(cluster_module, "PATIENCE_SECONDS", 1.0)
        run(lambda n: {}, scheduler=address)

    empty_cluster.add_workers(1)
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 2.0)
    with pytest.raises(InputError, match="dropped the run"):
        run(
            lambda n: time.sleep(0.1) or {"root": 1},
            out=out,
            scheduler=address,
            progress=lambda done, _: done and empty_cluster.scheduler.kill(),
        )
    resumed = run(lambda n: {"root": 2}, out=out, workers=1)
    assert {row["root"] for row in resumed} == {1, 2}


def test_an_address_where_nothing_answers(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            run(lambda n: {}, scheduler=address)


@pytest.mark.parametrize("address", ["", "pigeon://127.0.0.1:0", "tcp://127.0.0.1:port"])
def test_a_malformed_address(address):
    pytest.importorskip("distributed")
    with pytest.raises(InputError, match="tcp://HOST"):
        run(lambda n: {}, scheduler=address)


def test_without_dask(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r'pip install "\.\[cluster\]"'):
        run(lambda n: {}, scheduler="tcp://127.0.0.1:0")
