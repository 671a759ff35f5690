import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import hjbsolve
from hjbsolve import InputError
from hjbsolve.rules.rule import Band, Rule
from structure.simulation import batch_means
from structure.simulation.run import simulate_rules
from tests.policies import banded, threshold_rules
from tests.reference import CASES, expected, reference_model

IDLE = Rule((), (0,))


def optimum(name):
    model, answer = reference_model(name), expected(name)
    up, down = threshold_rules(model, answer["rates"], answer["thresholds"])
    if "chattering" in answer:
        share = answer["chattering"]["high_share"]
        mixture = tuple(zip(answer["chattering"]["rates"], (1 - share, share), strict=True))
        up = Rule(up.levels, up.rates, {up.levels[-1]: mixture})
    return model, [up, down]


@pytest.mark.parametrize("name", [name for name in CASES if "thresholds" in expected(name)])
def test_reference_costs(name):
    run = simulate_rules(*optimum(name), confidence=0.999)
    assert abs(run.cost - expected(name)["cost"]) <= run.half_width
    assert run.half_width < (0.2 if name == "near-critical" else 0.06) * run.cost


@pytest.mark.parametrize("name", ["discounted", "quadratic-cost", "bounded-buffer", "two-machines"])
def test_reference_costs_of_neighbouring_models(name):
    model, hedge = reference_model(name), expected(name)["hedging_level_about"]
    rules = [Rule([hedge], [mode.max_rate, 0]) for mode in model.dynamics]
    run = simulate_rules(model, rules, confidence=0.999)
    assert abs(run.cost - expected(name)["cost"]) <= run.half_width < 0.03 * run.cost
    assert run.notes == ()


@pytest.mark.parametrize("name", ["example3", "concave-table"])
def test_the_interval_covers_as_often_as_it_says(name):
    model, rules = optimum(name)
    runs = [simulate_rules(model, rules, seed=seed, horizon=2e5) for seed in range(200)]
    covered = sum(run.interval[0] <= expected(name)["cost"] <= run.interval[1] for run in runs)
    assert 180 <= covered <= 198


@pytest.mark.parametrize(("stock", "time"), [(1e6, 1), (1e-6, 1), (1, 1e6), (1, 1e-6)])
def test_units_only_rescale_the_run(stock, time):
    speed = stock / time
    model = reference_model(
        "one-level",
        demand=4 * speed,
        rates=[6 * speed],
        failure_rates=[0.1 / time],
        repair_rate=0.5 / time,
    )
    run = simulate_rules(model, threshold_rules(model, [6 * speed], [9 * stock]))
    plain = simulate_rules(reference_model("one-level"), [Rule([9], [6, 0]), IDLE])
    assert run.horizon == pytest.approx(plain.horizon * time)
    assert run.cost == pytest.approx(plain.cost * stock, rel=1e-6)


def test_result_repeats_pickles_and_is_strict_json():
    done = []
    run = simulate_rules(*optimum("example3"), seed=3, horizon=1e5, progress=done.append)
    assert run == simulate_rules(*optimum("example3"), seed=3, horizon=1e5)
    assert run.cost != simulate_rules(*optimum("example3"), seed=4, horizon=1e5).cost
    assert pickle.loads(pickle.dumps(run)) == run
    assert json.loads(json.dumps(run.to_dict(), allow_nan=False))["interval"] == [*run.interval]
    assert done == sorted(done) and done[0] < 0.1 and done[-1] == 1


@pytest.mark.filterwarnings("ignore:A horizon")
def test_a_long_run_keeps_returning_to_python():
    def interrupt(share):
        assert share < 1e-6
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulate_rules(*optimum("example3"), horizon=1e15, progress=interrupt)


@pytest.mark.parametrize("name", ["example1", "discounted"])
def test_the_path_follows_the_dynamics(name):
    model = reference_model(name)
    path = simulate_rules(model, threshold_rules(model, [5], [2]), horizon=1e3).path
    moves = (path.rate[:-1] - model.demand) * np.diff(path.times)
    np.testing.assert_allclose(np.diff(path.stock), moves, atol=1e-9)
    assert (path.stock[0], path.stock.max(), set(path.mode)) == (0, 2, {0, 1})
    assert not path.rate[path.mode == 1].any()


def test_a_short_horizon_is_noted():
    assert "too short" in simulate_rules(*optimum("example2"), horizon=1e5).notes[0]


def test_failures_too_rare_to_see_are_noted():
    model = reference_model("discounted", failure_rates=[1e-9])
    assert "changed only" in simulate_rules(model, [Rule([0], [6, 0]), IDLE], horizon=1e6).notes[0]


def test_a_purchase_too_rare_to_see_is_noted():
    model = hjbsolve.load(Path(__file__).parents[2] / "plants" / "rare-purchase.toml")
    run = simulate_rules(model, hjbsolve.solve(model).rules, horizon=1.752e7)
    assert run.cost == 0
    assert "saw none of the cost of buy." in run.notes[0]


@pytest.mark.parametrize(
    ("level", "changes", "unseen"),
    [
        (300, {}, "backlog"),
        (300, {"max_backlog": 0, "lost_sale_cost": 9}, "lost_sales"),
        (0, {}, None),  # the stock cannot rise above zero, so no holding cost is missed
    ],
)
def test_a_cost_that_is_missed_beside_others_is_noted(level, changes, unseen):
    keys = {"demand": 1, "rates": [4], "mtbf": [10], "mttr": 1, "holding_cost": 1}
    model = hjbsolve.Model(**keys, backlog_cost=1e9, **changes)
    run = simulate_rules(model, threshold_rules(model, [4], [level]), horizon=1e6)
    assert run.cost > 0
    expected = [f"The run saw none of the cost of {unseen}"] if unseen else []
    assert [note.split(".")[0] for note in run.notes] == expected


def test_a_band_out_of_reach_is_noted():
    model, rules = optimum("concave-table")
    run = simulate_rules(model, banded(rules, Band(30, 31, 2, 8)), horizon=1e6)
    assert "never switched" in run.notes[-1]


def test_the_signs_of_a_bad_interval():
    noise = np.random.default_rng(0).normal(size=batch_means.SLICES)
    spike = noise + 50 * (np.arange(noise.size) == 7)
    assert not batch_means.is_correlated(noise) and batch_means.is_correlated(noise.cumsum())
    assert not batch_means.is_skewed(noise) and batch_means.is_skewed(spike)


@pytest.mark.parametrize(
    ("up", "options", "message"),
    [
        (Rule([5], [4.5, 0]), {}, "cannot meet demand.*0.25"),
        (Rule([5], [4.8, 0]), {}, "cannot meet demand"),
        (Rule([-50, 5], [0, 6, 0]), {}, "cannot meet demand"),
        (Rule((), [6]), {}, "grows without bound"),
        (Rule([5], [7, 0]), {}, "rate 7 in mode 'up'"),
        (Rule([5], [6, 0], {4: ((4, 1),)}), {}, "one of the rule's levels"),
        (Rule([5], [6, 0], {5: ((0, 0.5), (6, 0.5))}), {}, "produces 3 on average"),
        (Rule([5], [6, 0], bands=[Band(4, 6, 4, 6)]), {}, "slow one below the demand"),
        (Rule([5], [6, 0], bands=[Band(4, 6, 0, 7)]), {}, "rate 7"),
        (Rule([5], [6, 0]), {"seed": -1}, "seed"),
        (Rule([5], [6, 0]), {"horizon": 0}, "horizon"),
        (Rule([5], [6, 0]), {"confidence": 95}, "confidence"),
    ],
)
def test_policies_and_options_that_are_refused(up, options, message):
    with pytest.raises(InputError, match=message):
        simulate_rules(reference_model("one-level"), [up, IDLE], **options)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda m: Rule([1], [6]), "one more rate"),
        (lambda m: Rule([2, 1], [6, 5, 0]), "strictly increasing"),
        (lambda m: Rule([np.nan], [6, 0]), "finite"),
        (lambda m: Rule([1], [6, -1]), "negative"),
        (lambda m: Rule([1], [6, 0], {1: ((4, 0.5),)}), "add up to 0.5"),
        (lambda m: Band(1, 1, 0, 6), "positive width"),
        (lambda m: threshold_rules(m, [5, 6], [1]), "one for each rate"),
        (lambda m: threshold_rules(m, [5, 6], [1, 2]), "hedging level first"),
        (lambda m: simulate_rules(m, [IDLE]), "one for each mode"),
        (lambda m: simulate_rules(m, banded([IDLE, IDLE], Band(7, 9, 0, 6))), "within the buffer"),
    ],
)
def test_rules_that_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make(reference_model("bounded-buffer"))


def test_equal_thresholds_drop_the_empty_interval():
    up, _ = threshold_rules(reference_model("example2"), [7, 8, 9], [5, 5, 1])
    assert up == Rule([1, 5], [9, 8, 0])
