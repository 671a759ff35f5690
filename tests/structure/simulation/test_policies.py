import pickle

import pytest

import hjbsolve
from hjbsolve.errors import InputError
from structure.shape.extraction import extract
from structure.simulation.policies import simulate
from tests.policies import threshold_rules
from tests.reference import CASES, expected, reference_model
from tests.structure.simulation.random_plants import random_plant

# Two half-widths of a 95% interval are four standard errors.
WIDTHS = 2
HORIZONS = dict.fromkeys(["example1", "example2", "example4", "example5"], 3e7)
HORIZONS |= {"just-meets-demand-four-modes": 2e7, "near-critical": 5e7, "quadratic-cost": 1e7}


def assert_agrees(run):
    assert run.cost == pytest.approx(run.reference.cost, abs=WIDTHS * run.half_width, rel=1e-6)
    for name, value in run.reference.measures.items():
        found = run.measures[name]
        assert found.value == pytest.approx(value, abs=WIDTHS * found.half_width + 1e-6), name


@pytest.mark.parametrize("name", sorted({*CASES, *hjbsolve.examples()} - {"ageing-machine"}))
def test_the_computed_policy_costs_what_the_solver_says(name):
    model = reference_model(name) if name in CASES else hjbsolve.load(name)
    run = simulate(model, horizon=HORIZONS.get(name, 1e6))
    # Near critical load the stock forgets so slowly that 6% would take 70 million events.
    assert run.half_width < (0.2 if name == "near-critical" else 0.06) * run.cost
    assert_agrees(run)


def test_modes_with_a_production_dependent_rate_and_buffer_limits():
    run = simulate(hjbsolve.load("wearing-machine"), horizon=2e7)
    assert len(run.reference.measures) == 6
    assert all(m.half_width < 0.02 * m.value for m in run.measures.values())
    assert_agrees(run)


# From 17 on, a smooth feedback rests on the backlog limit.
@pytest.mark.parametrize("seed", [*range(12), 17, 27, 63, 68])
def test_random_plants(seed):
    assert_agrees(simulate(random_plant(seed), horizon=1e5))


def test_thresholds_hold_at_the_demand_even_if_chattering_is_better():
    model, known = reference_model("concave-table"), expected("concave-table")
    run = simulate(model, thresholds=[24.1326], horizon=5e6)
    assert run.reference.cost == pytest.approx(known["cost_holding_at_demand"], rel=1e-7)
    assert_agrees(run)
    assert run.interval[0] > known["cost"]


def test_thresholds_that_the_theory_cannot_price_have_no_reference():
    run = simulate(reference_model("bounded-buffer"), thresholds=[8], horizon=1e6)
    assert run.reference is None
    assert run.cost == pytest.approx(expected("bounded-buffer")["cost"], abs=2 * run.half_width)


@pytest.mark.parametrize(
    ("name", "rates"), [("concave-table", None), ("concave-table", [0, 6]), ("convex-law", None)]
)
def test_a_band_has_its_exact_cost_and_frequency(name, rates):
    run = simulate(reference_model(name), band=3, rates=rates, horizon=1e6)
    assert run.band.high - run.band.low == pytest.approx(3)
    assert "switch_frequency" in run.reference.measures
    assert_agrees(run)


def test_a_band_around_the_solvers_level_is_the_theorys_band():
    model = reference_model("concave-table")
    exact = simulate(model, band=3, horizon=1e3)
    run = simulate(model, policy=hjbsolve.solve(model), band=3, horizon=1e6)
    assert run.to_dict()["band"] == pytest.approx(exact.to_dict()["band"], rel=1e-4)
    assert run.cost == pytest.approx(exact.reference.cost, abs=WIDTHS * run.half_width)


def test_a_band_stays_inside_the_buffer():
    run = simulate(reference_model("bounded-buffer"), band=2, horizon=1e4)
    assert run.to_dict()["band"] == {"low": 6, "high": 8, "slow": 0, "fast": 6}


def test_a_policy_can_be_tried_on_another_model():
    model = reference_model("one-level")
    solution, dearer = hjbsolve.solve(model), model.replace(backlog_cost=200)
    run = simulate(dearer, policy=solution, horizon=1e6)
    exact = simulate(dearer, thresholds=extract(solution).thresholds, horizon=1e3).reference
    assert run.reference is None
    assert run.cost == pytest.approx(exact.cost, abs=WIDTHS * run.half_width)


def test_rules_give_the_same_run_as_thresholds():
    model = reference_model("example3")
    run = simulate(model, policy=threshold_rules(model, [13, 15], [0, -1]), horizon=1e4)
    assert run.cost == simulate(model, thresholds=[0, -1], horizon=1e4).cost
    assert pickle.loads(pickle.dumps(run)) == run


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("example3", {"thresholds": [0], "band": 1}, "give one of them"),
        ("example3", {"rates": [13]}, "rates came alone"),
        ("example3", {"thresholds": [0]}, "2 thresholds, not 1"),
        ("example3", {"policy": "best"}, "policy must be"),
        ("example3", {"band": 0}, "band is 0"),
        ("convex-law", {"thresholds": [10]}, "follows a curve"),
        ("bounded-buffer", {"band": 30}, "buffer's size"),
        ("bounded-buffer", {"band": 1, "rates": [6]}, "two rates"),
    ],
)
def test_bad_input(name, options, message):
    with pytest.raises(InputError, match=message):
        simulate(reference_model(name), **options)
