import dataclasses
import itertools
import json
import math
import pickle

import numpy as np
import pytest

from hjbsolve import InputError, examples, load
from hjbsolve.model.definition import NUMERIC_KEYS
from hjbsolve.model.plain_data import from_table, to_table
from tests.reference import CASES, reference_model

TWO_MACHINES = CASES["two-machines"]["model"]
MODES, WAYS = TWO_MACHINES["modes"], TWO_MACHINES["transitions"]


def refusal(name, **changes):
    with pytest.raises(InputError) as caught:
        reference_model(name, **changes)
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize("key", NUMERIC_KEYS)
@pytest.mark.parametrize(
    "value", [-1, math.nan, math.inf, pytest.param(10**400, id="huge"), 1e-80, "1", True, [1], 1j]
)
def test_a_bad_number_names_its_key(key, value):
    assert refusal("one-level", **{"repair_rate": None, key: value}).startswith(key)


@pytest.mark.parametrize("key", CASES["one-level"]["model"])
def test_a_missing_key_is_named(key):
    assert f"lacks {key}" in refusal("one-level", **{key: None})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rates": [5, 6]}, "one failure rate for each rate"),
        ({"rates": [6, 6], "failure_rates": [0, 0]}, "strictly increasing"),
        ({"rates": []}, "rates is empty"),
        ({"rates": 6}, "must be a list"),
        ({"rates": np.array(6)}, "must be a list"),
        ({"rates": [5, 6], "failure_rates": {0.2, 0.1}}, "must be a list"),
        ({"rates": itertools.count(1)}, "limit of 10,000"),
        ({"failure_rates": [math.nan]}, "failure_rates[0] is nan"),
        ({"failure_rates": [-0.1]}, "failure_rates[0] is -0.1"),
        ({"demand": 0}, "demand is 0"),
        ({"demand": 5}, "the largest mean output is 5."),
        ({"demand": 7, "rates": [6, 9], "failure_rates": [0.1, 1]}, "largest mean output is 5."),
        ({"repair_rate": 0}, "repair_rate is 0"),
        ({"holding_cost": 0}, "holding_cost is 0"),
        ({"backlog_cost": 0}, "backlog_cost is 0"),
        ({"mttr": 2}, "both repair_rate and mttr"),
        ({"max_rate": 6}, "both max_rate and rates"),
        ({"failure_table": "a.csv"}, "both rates and failure_table"),
        ({"failure_table": 3, "rates": None, "failure_rates": None}, "file name"),
        ({"max_backlog": 3}, "lacks lost_sale_cost"),
        ({"lost_sale_cost": 3}, "lacks max_backlog"),
        ({"max_backlog": 0, "max_inventory": 0, "lost_sale_cost": 1}, "both 0"),
        ({"running_cost": "x**2"}, "callable"),
        ({"running_cost": abs, "cost_exponent": 2}, "both cost_exponent and running_cost"),
        ({"modes": MODES}, "both repair_rate and modes"),
    ],
)
def test_a_bad_machine(changes, message):
    assert message in refusal("one-level", **changes)


def fails_above_six(rate):
    if rate > 6:
        raise ValueError("two\nlines")
    return 0.1


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (fails_above_six, "failed at u = 6.125 with ValueError: two lines"),
        (lambda u: math.nan if u == 8 else 0.1, "gives nan at u = 8"),
        (lambda u: u - 1, "gives -1 at u = 0"),
        (lambda u: None, "failed at u = 0"),
        ({"a": 1, "beta": 1}, "lacks the key 'b'"),
        ({"a": 1, "betta": 1, "b": 0}, "Did you mean 'beta'?"),
        ({"a": 1, "beta": -1, "b": 0}, "failure_law.beta is -1"),
        ({"a": 1, "beta": 1000, "b": 0}, "finite rate"),
        (0.1, "{ a, beta, b }"),
    ],
)
def test_a_bad_law(law, message):
    assert message in refusal("convex-law", failure_law=law)


def with_way(source, target, rate=1):
    return {"transitions": [*WAYS, {"from": source, "to": target, "rate": rate}]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transitions": WAYS[:3]}, "from 'down' to 'both up', 'one up'"),
        ({"transitions": [*WAYS[:3], {**WAYS[3], "rate": 0}]}, "from 'down' to"),
        ({"modes": [*MODES, {"name": "spare", "max_rate": 1}]}, "'spare'"),
        ({"transitions": None}, "transitions is empty"),
        ({"modes": None}, "lacks modes"),
        ({"modes": [*MODES, MODES[0]]}, "Two modes are named 'both up'"),
        ({"modes": [{"name": str(k), "max_rate": 1} for k in range(513)]}, "limit of 512"),
        ({"modes": [{"name": "a\nb", "max_rate": 9}]}, "unknown mode"),
        ({"modes": [{"name": "up"}]}, "lacks the key 'max_rate'"),
        ({"modes": [{**mode, "demand": 0} for mode in MODES]}, "zero in every mode"),
        ({"modes": [{**MODES[0], "demand": 9}, *MODES[1:]]}, "falls short"),
        ({"demand": None}, "lacks demand"),
        ({"demand": 6}, "the largest mean output is 5."),
        (with_way("DOWN", "both up"), "Did you mean 'down'?"),
        (with_way("down", "down"), "to itself"),
        (with_way("down", "one up"), "repeats"),
        (with_way("both up", "down", -1), "transitions[4].rate is -1"),
        (with_way("both up", "down", {"rates": [5], "failure_rates": [1]}), "stops at 5"),
    ],
)
def test_bad_modes(changes, message):
    assert message in refusal("two-machines", **changes)


@pytest.mark.parametrize(
    "changes",
    [
        {"demand": 9, "discount_rate": 0.1},
        {"demand": 9, "max_backlog": 0, "lost_sale_cost": 1, "backlog_cost": None},
        {"holding_cost": 0, "max_inventory": 5},
        {"rates": np.array([5, 6, 7]), "failure_rates": [0.1, 0, 0]},
    ],
)
def test_unusual_models_that_are_valid(changes):
    model = reference_model("one-level", **changes)
    best = max(u * 0.5 / (0.5 + q) for u, q in zip(model.rates, model.failure_rates, strict=True))
    assert model.trend.drift == pytest.approx(best - model.demand)


def test_a_callable_that_is_falsy_is_still_a_law():
    model = reference_model("convex-law", failure_law=np.poly1d([0.125]))
    assert model.trend.drift == pytest.approx(8 * 0.8 - 4)


def test_running_costs():
    assert reference_model("quadratic-cost").cost_at([-2, 0, 3]).tolist() == [80, 0, 9]
    model = reference_model("one-level", running_cost=math.sqrt)
    assert model.cost_at(4).tolist() == [2]
    with pytest.raises(InputError, match="running_cost failed at x = -1"):
        model.cost_at([1, -1])
    with pytest.raises(InputError, match="cost_exponent gives inf at x = 1000"):
        reference_model("one-level", cost_exponent=200).cost_at(1000)


@pytest.mark.parametrize("name", examples())
def test_a_model_survives_pickle_and_json(name):
    model = load(name)
    for copy in (
        pickle.loads(pickle.dumps(model)),
        from_table(json.loads(json.dumps(to_table(model), allow_nan=False))),
        model.replace(),
    ):
        assert (copy, hash(copy), copy.name) == (model, hash(model), name)


def test_a_callable_leaves_a_marker_that_refuses_to_run():
    model = reference_model("convex-law", failure_law=lambda u: 0.1, running_cost=abs)
    copy = from_table(json.loads(json.dumps(to_table(model))))
    assert copy.has_unsaved_callable and not model.has_unsaved_callable
    with pytest.raises(InputError, match="not saved"):
        copy.cost_at(1)


def test_a_model_does_not_change():
    rates = [6]
    model = reference_model("one-level", rates=rates)
    rates[0] = 7
    assert (model.replace(mttr=1).repair_rate, model.repair_rate, model.rates) == (1, 0.5, (6,))
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.demand = 1
    with pytest.raises(InputError, match="Did you mean 'demand'"):
        model.replace(demnd=1)


@pytest.mark.parametrize("include_demand", [True, False])
@pytest.mark.parametrize("demand", [0.01, 4, 6.1])
@pytest.mark.parametrize("levels", [2, 3, 8, 1000])
def test_discretise(levels, demand, include_demand):
    law = reference_model("convex-law", demand=demand)
    table = law.discretise(levels, include_demand=include_demand)
    assert (len(table.rates), table.rates[-1]) == (levels, 8)
    assert (demand in table.rates) == include_demand
    np.testing.assert_allclose(table.failure_rates, 0.002 * np.square(table.rates) + 0.01)


@pytest.mark.parametrize(
    ("name", "levels"), [("one-level", 4), ("convex-law", 1), ("convex-law", 2.5)]
)
def test_discretise_refuses(name, levels):
    with pytest.raises(InputError, match=r"levels|failure_law"):
        reference_model(name).discretise(levels)
