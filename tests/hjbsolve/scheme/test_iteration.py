import os
import pickle
import signal
import threading
import time

import numpy as np
import pytest

import hjbsolve
from hjbsolve import Grid, InputError, NotConvergedError, SlowIterationWarning
from hjbsolve.base.jit import interruptibly
from tests.reference import EXAMPLES, expected, reference_model, stored_plant

SMALL_GRIDS = {"example1": (-40, 6, 461), "example3": (-200, 5, 411)}


@pytest.mark.parametrize("name", [*EXAMPLES, "discounted", "two-machines", "concave-table"])
def test_plain_and_accelerated_iteration_agree(name):
    grid = Grid.uniform(*SMALL_GRIDS.get(name, (-3000, 1500, 451)))
    plain, fast = (
        hjbsolve.solve(reference_model(name), grid=grid, method=method, tol=1e-8)
        for method in ("rvi", "accelerated-rvi")
    )
    assert abs(plain.cost - fast.cost) <= plain.cost_error + fast.cost_error <= 1e-8 * fast.cost
    assert np.array_equal(plain.feedback, fast.feedback)
    assert np.abs(plain.values - fast.values).max() < 1e-7 * np.abs(fast.values).max()
    assert plain.iterations > 20 * fast.iterations


def test_plain_iteration_also_meets_the_tolerance_on_its_own_grids():
    solution = hjbsolve.solve(reference_model("example3"), method="rvi", tol=1e-4)
    assert abs(solution.cost - expected("example3")["cost"]) <= solution.cost_error < 3e-4
    assert solution.iterations > 1000


def test_a_fine_grid_does_not_stall_on_rounding():
    solution = hjbsolve.solve(reference_model("example1"), grid=Grid.uniform(-60, 6, 660_001))
    assert solution.cost == pytest.approx(expected("example1")["cost"], rel=3e-5)
    assert solution.iterations < 10


def test_the_hedging_level_does_not_swing_a_node_at_a_time():
    solution = hjbsolve.solve(reference_model("one-level"), grid=Grid.uniform(-200, 200, 701))
    assert solution.iterations < 12


def test_a_parting_does_not_creep_a_node_at_a_time():
    model = reference_model(
        "one-level", running_cost=lambda x: min(abs(x), abs(x - 90)), discount_rate=0.1
    )
    solution = hjbsolve.solve(model, grid=Grid.uniform(-200, 200, 799))
    assert (np.diff(solution.feedback[0]) > 0).any()
    assert solution.iterations < 50


@pytest.mark.parametrize(
    ("options", "status", "remedy"),
    [
        ({"max_iterations": 2}, "max-iterations", "max_iterations"),
        ({"max_nodes": 5000, "polish": False}, "max-nodes", "max_nodes"),
        ({"max_nodes": 40, "polish": False}, "max-nodes", "max_nodes"),
        ({"max_seconds": 1e-9}, "max-seconds", "max_seconds"),
        (
            {"max_iterations": 101, "method": "rvi", "grid": Grid.uniform(-900, 900, 99)},
            "max-iterations",
            "accelerated-rvi",
        ),
    ],
)
def test_a_cap_raises_with_the_partial_result(options, status, remedy):
    with pytest.raises(NotConvergedError, match=remedy) as caught:
        hjbsolve.solve(reference_model("example2"), **options)
    partial = pickle.loads(pickle.dumps(caught.value)).solution
    assert partial.status == status
    assert max(step.nodes for step in partial.history) <= options.get("max_nodes", np.inf)
    assert max(step.iteration for step in partial.history) <= options.get("max_iterations", np.inf)
    if "grid" not in options:
        assert abs(partial.cost - expected("example2")["cost"]) <= partial.cost_error


def test_plain_iteration_says_early_that_it_would_take_hours():
    def stop(step):
        raise KeyboardInterrupt

    grid = Grid.uniform(-5000, 1000, 600_001)
    with pytest.warns(SlowIterationWarning, match="hours"), pytest.raises(KeyboardInterrupt):
        hjbsolve.solve(reference_model("example2"), grid=grid, method="rvi", progress=stop)


def test_ctrl_c_is_heard_while_a_kernel_runs():
    release = threading.Event()

    def kernel():
        time.sleep(0.05)
        os.kill(os.getpid(), signal.SIGINT)
        release.wait(60)
        finished.append(True)

    finished = []
    with pytest.raises(KeyboardInterrupt):
        interruptibly(1e12, kernel)
    assert not finished
    release.set()


def test_a_grid_beyond_the_free_memory_is_refused(monkeypatch):
    monkeypatch.setattr("psutil.virtual_memory", lambda: type("Memory", (), {"available": 10**8}))
    with pytest.raises(InputError, match=r"GB of memory.*give at most 462,962 nodes"):
        hjbsolve.solve(reference_model("example3"), grid=Grid.uniform(-9, 1, 1_000_000))


def test_rounding_in_narrow_cells_does_not_pin_a_hedging_level():
    """At the tighter tolerance, the gain from moving one level is below a slope's rounding."""
    loose, tight = (hjbsolve.solve(stored_plant("narrow-cells"), tol=tol) for tol in (1e-5, 1e-8))
    for rough, fine in zip(loose.switches, tight.switches, strict=True):
        assert abs(rough.stock - fine.stock) <= rough.error + fine.error
