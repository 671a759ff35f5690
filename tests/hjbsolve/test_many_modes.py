"""Plants with many modes, against small ones that are the same plant, and against closed forms."""

import math
from random import Random

import pytest

import hjbsolve
from hjbsolve import Grid, InputError, Model
from hjbsolve.model.plain_data import to_table
from scripts.benchmark_modes import COSTS, FAMILIES, keys_of, machines
from tests.hjbsolve.closed_forms import bielecki_kumar
from tests.reference import stored_plant


def disguised(model, copies, seed):
    """Each mode in several copies, among which the plant wanders. They change nothing."""
    keys, random = to_table(model), Random(seed)
    modes, ways = [], []
    for mode in keys["modes"]:
        names = [f"{mode['name']} {k}" for k in range(copies)]
        modes += [{**mode, "name": name} for name in names]
        for one, other in zip(names, [*names[1:], names[0]], strict=True):
            ways.append({"from": one, "to": other, "rate": random.choice([0.1, 1, 2.5])})
    for way in keys["transitions"]:
        for k in range(copies):
            ends = {"from": f"{way['from']} {k}", "to": f"{way['to']} {random.randrange(copies)}"}
            ways.append({**way, **ends})
    return Model(**{**keys, "modes": modes, "transitions": ways})


def test_a_star_of_100_modes_is_the_machine_of_bielecki_and_kumar():
    ways = [(0, k, 0.2 / 99) for k in range(1, 100)] + [(k, 0, 1.0) for k in range(1, 100)]
    solution = hjbsolve.solve(Model(**keys_of([3.0] + [0.0] * 99, ways, 2.0)))
    cost, level = bielecki_kumar(
        Model(demand=2, rates=[3], failure_rates=[0.2], repair_rate=1, **COSTS)
    )
    assert solution.polished
    assert abs(solution.cost - cost) <= solution.cost_error < 1e-10
    assert solution.switches[0].stock == pytest.approx(level, rel=1e-10)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("wearing-machine", {}),
        ("two-machines", {"discount_rate": 0.05}),
        ("two-machines", {"max_backlog": 2, "lost_sale_cost": 50, "max_inventory": 1}),
    ],
)
def test_copies_of_the_modes_change_no_figure(name, changes):
    model = hjbsolve.load(name, **changes)
    small, large = hjbsolve.solve(model), hjbsolve.solve(disguised(model, 9, seed=1))
    assert large.polished
    assert abs(large.cost - small.cost) <= large.cost_error + small.cost_error < 1e-9
    for mode in range(27):
        own = [switch.stock for switch in large.switches if switch.mode == mode]
        expected = [switch.stock for switch in small.switches if switch.mode == mode // 9]
        assert own == pytest.approx(expected, rel=1e-8, abs=1e-9)


def test_a_ring_of_512_modes_has_the_grid_optimum_of_one_turn():
    grid = Grid.uniform(-30, 10, 21)
    short, long = (hjbsolve.solve(FAMILIES["ring"](count), grid=grid) for count in (4, 512))
    assert long.cost == pytest.approx(short.cost, rel=1e-12)
    assert (long.feedback.reshape(128, 4, -1) == short.feedback).all()
    assert long.stationary.reshape(128, 4, -1).sum(axis=0) == pytest.approx(short.stationary)


def test_machines_that_fail_at_any_speed_are_binomial():
    solution = hjbsolve.solve(machines(25).replace(rates=[3], failure_rates=[0.1]))
    shares = [math.comb(25, down) * 5 ** (25 - down) / 6**25 for down in range(26)]
    assert solution.stationary.sum(axis=1) == pytest.approx(shares, abs=1e-10)
    assert solution.measures["failures_per_time"].value == pytest.approx(25 / 12, rel=1e-11)


def test_one_mode_too_many_is_refused():
    with pytest.raises(InputError, match="528 modes, above the limit of 512"):
        machines(31).replace(repair_phases=2)


def test_a_parting_does_not_stop_where_two_hamiltonians_tie():
    model = stored_plant("tied-hamiltonians")
    polished, grids = (hjbsolve.solve(model, polish=polish).switches[0] for polish in (True, False))
    assert polished.rate_below < model.demand < polished.rate_above
    assert abs(polished.stock - grids.stock) <= grids.error < 0.1
