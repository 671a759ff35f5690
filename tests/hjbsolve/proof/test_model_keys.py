"""The checker and `Model` accept the same keys, and mean the same by them."""

import copy
import json
import math
from fractions import Fraction
from random import Random

import numpy as np
import pytest
from validation.real_units import real_plant

import hjbsolve
from hjbsolve.proof import checker
from hjbsolve.proof.statement import stated
from tests.hjbsolve.proof.test_checker import STORED, at_rest, flat, idle, places

STOPPED = {"name": "a", "max_rate": 0}
TWO_MODES = [{"name": "a", "max_rate": 9}, {"name": "b", "max_rate": 0}]
BUY = {"name": "d", "options": [{"name": "o", "supply": 2}]}


def way(source, target, rate=1):
    return {"from": source, "to": target, "rate": rate}


def verdict(proof):
    """That of the checker's file alone."""
    try:
        checker.verify(json.dumps(proof).encode())
    except checker.Rejected as error:
        return str(error)
    return "valid"


def losing_all(**changes):
    """True bounds for any plant with no backlog: it can lose each sale."""
    keys = {"demand": 2, "lost_sale_cost": 3, "modes": [STOPPED]} | changes
    count = len(keys["modes"])
    proof = at_rest(keys, 0, 99, [0] * count, [[[0, 0]]] * count)
    proof["upper_proof"]["above"] = []
    return proof


NO_MODEL = {
    "modes must list": {"decisions": [BUY | {"modes": []}]},
    "options must list": {"decisions": [BUY | {"options": []}]},
    "given twice": {"decisions": [BUY, BUY]},
    "blank": {"modes": [STOPPED | {"name": " "}]},
    "demand must be": {"demand": "see below", "modes": [STOPPED | {"demand": 2}]},
    "good_share must be": {"good_share": -5, "modes": [STOPPED | {"good_share": 1}]},
    "production_cost must": {"production_cost": [0], "modes": [STOPPED | {"production_cost": 0}]},
    "good_share is 0": {"good_share": 0},
    "0 in every mode": {"modes": [STOPPED | {"demand": 0}]},
    "needs a limit": {"holding_cost": 0},
    "from 1e-50": {"holding_cost": 1e60},
    "too long": {"units": {"time": "h" * 41}},
    "neither true nor false": {
        "modes": TWO_MODES,
        "transitions": [way("a", "b") | {"failure": 1}, way("b", "a")],
    },
    "to itself": {"transitions": [way("a", "a")]},
    "repeats": {"modes": TWO_MODES, "transitions": [way("a", "b"), way("a", "b"), way("b", "a")]},
    "stops short": {
        "modes": TWO_MODES,
        "transitions": [way("a", "b", {"rates": [1], "failure_rates": [1]}), way("b", "a")],
    },
    "too large": {
        "modes": TWO_MODES,
        "transitions": [way("a", "b", {"a": 1e49, "beta": 2, "b": 0}), way("b", "a")],
    },
    "leads to some mode": {"modes": TWO_MODES, "transitions": [way("b", "a")]},
    "making nothing": {"modes": TWO_MODES, "transitions": [way("a", "b")]},
    "with no demand": {
        "modes": [STOPPED, {"name": "b", "max_rate": 1, "demand": 0}],
        "transitions": [way("a", "b")],
    },
    "in which the plant starts": {
        "modes": [STOPPED, {"name": "b", "max_rate": 1}],
        "decisions": [{"name": "d", "options": [{"name": "o", "jumps": {"b": 1}}]}],
    },
}


@pytest.mark.parametrize("words", NO_MODEL)
def test_true_bounds_for_what_is_no_model_are_not_valid(words):
    assert verdict(losing_all()) == "valid"
    proof = losing_all(**NO_MODEL[words])
    with pytest.raises(hjbsolve.InputError):
        hjbsolve.Model(**proof["model"])
    assert words in verdict(proof)


@pytest.mark.parametrize(("top", "expected"), [(6, "the demand cannot be met"), (13, "valid")])
def test_a_demand_that_is_only_just_met_is_refused(top, expected):
    # At the demand it never fails. Any faster, it is up for a third of the time.
    keys = {"demand": 4, "repair_rate": 0.5, "rates": [4, top], "failure_rates": [0, 1]}
    proof = at_rest(keys | {"backlog_cost": 1}, 0, 0, [0, 0], [[[4, 0]], None])
    del proof["model"]["max_backlog"]
    proof["lower_proof"]["below"] = flat(2, 1, None)
    proof["upper_proof"] |= {"above": [], "modes": [0]}
    assert verdict(proof) == expected


def mutated(keys, random):
    keys = copy.deepcopy(keys)
    for _ in range(random.randint(1, 3)):
        every = list(places(keys))
        holder, key = random.choice(every)
        alike = [h[k] for h, k in every if type(h[k]) is type(holder[key])]
        odd = [0, 0, 0, 1, -1, 1.5, 1e-60, 1e50, 1e60, 2**53 + 1, True, None, "", " ", "a", [], {}]
        move = random.randrange(6)
        if move == 0:
            del holder[key]
        elif move == 1 and isinstance(holder, list):
            holder.append(copy.deepcopy(holder[key]))
        elif move == 1:
            donor, name = random.choice([place for place in every if isinstance(place[1], str)])
            holder[name] = copy.deepcopy(donor[name])
        elif move == 2 and isinstance(holder[key], float):
            holder[key] *= random.choice([0.01, 0.5, 1 - 1e-15, 1 + 1e-15, 2, 100])
        else:
            holder[key] = copy.deepcopy(random.choice(odd if move == 3 else [*alike, 0]))
    return keys


def test_the_checker_refuses_each_mutation_that_the_model_refuses():
    random, refused, accepted = Random(1), 0, 0
    for index in range(16):
        keys = stated(hjbsolve.Model(**real_plant(np.random.default_rng([1, index]))))[0]
        for transition in keys.get("transitions", [])[::2]:
            transition["failure"] = random.random() < 0.5
        for changed in (mutated(keys, random) for _ in range(25)):
            try:
                plant = checker.StatedPlant(changed)
            except checker.Rejected:
                continue
            try:
                model = hjbsolve.Model(**changed)
            except hjbsolve.InputError:
                refused += 1
                with pytest.raises(checker.Rejected):
                    checker.check_model(changed, plant)
            else:
                accepted += 1
                assert tuple(stated(model)[1].names) == model.mode_names
    assert min(refused, accepted) > 20


def test_check_also_refuses_what_is_too_large_for_the_solver(monkeypatch):
    monkeypatch.setattr("hjbsolve.model.tabulation.MAX_ACTIONS", 1)
    assert "no model: The rates and options" in hjbsolve.check(STORED).reason


def two_tables(level):
    """Each way to fail is rare on one side of 0.3, so between two such levels both would be."""
    modes = [{"name": name, "max_rate": 0.6 * (name == "up")} for name in ("up", "short", "long")]
    ways = [
        way("up", "short", {"rates": [0.3, 0.6], "failure_rates": [0.2, 0.01]}),
        way("up", "long", {"rates": [level, 0.6], "failure_rates": [0.01, 0.2]}),
        way("short", "up"),
        way("long", "up", 0.5),
    ]
    return {"modes": modes, "transitions": ways}


def last_step(level):
    return {"repair_rate": 1, "rates": [level, 0.6], "failure_rates": [0.2, 0.01]}


def below_the_top(level):
    table = {"rates": [level, 0.7], "failure_rates": [0.2, 0.01]}
    modes = [{"name": "a", "max_rate": 0.6}, {"name": "b", "max_rate": 0}]
    return {"modes": modes, "transitions": [way("a", "b", table), way("b", "a")]}


@pytest.mark.parametrize(
    "plant",
    [
        two_tables(0.1 * 3),
        two_tables(0.3 * (1 + 1.9e-12)),
        last_step(math.nextafter(0.6, 0)),
        last_step(math.nextafter(0.6, 0)) | {"machines": 3},
        below_the_top(0.6 * (1 - 1e-12)),
    ],
)
def test_levels_that_tie_are_refused_by_check_and_merged_by_certify(plant):
    keys = {"demand": 0.2, "holding_cost": 1, "backlog_cost": 20, **plant}
    with pytest.raises(checker.Rejected, match="tie: merge them"):
        checker.check_model(keys, checker.StatedPlant(keys))
    certificate, solution = hjbsolve.certify(model := hjbsolve.Model(**keys)), hjbsolve.solve(model)
    assert certificate.lower < solution.cost < certificate.upper
    assert hjbsolve.check(certificate, model=model).same_model


def test_a_certificate_of_unmerged_levels_is_not_valid():
    assert verdict(losing_all(**two_tables(0.3))) == "valid"
    assert "0.30000000000000004 and 0.3 tie" in verdict(losing_all(**two_tables(0.1 * 3)))


def test_levels_just_too_far_apart_to_tie_count_for_both():
    keys = {"demand": 0.2, "holding_cost": 1, "backlog_cost": 20}
    apart, tied = (hjbsolve.Model(**keys, **two_tables(u)) for u in (0.3 * (1 + 3e-12), 0.3))
    certificate = hjbsolve.certify(apart)
    assert certificate.lower < hjbsolve.solve(apart).cost < certificate.upper
    assert certificate.upper < 0.9 * hjbsolve.solve(tied).cost


def test_a_demand_that_ties_with_the_top_rate_is_met():
    # Taken exactly, the stock would sink to its floor in the end, and cost 5 there.
    modes = [{"name": "a", "max_rate": 0.3}]
    keys = idle(demand=0.1 * 3, modes=modes, backlog_cost=1, max_backlog=5)["model"]
    with pytest.raises(checker.Rejected, match="the demand ties"):
        checker.check_model(keys, checker.StatedPlant(keys))
    assert hjbsolve.certify(hjbsolve.Model(**keys)).upper == 0


@pytest.mark.parametrize(
    ("lower", "upper"), [(5.9, 6.1), (5.8, 6.2), (5, 7), (0, 2**53 + 1), (0.1, 10**30 + 1)]
)
def test_the_bounds_are_rounded_outwards(lower, upper):
    result = hjbsolve.check(losing_all() | {"upper": upper} if not lower else idle(lower, upper))
    assert (
        Fraction(result.lower) <= Fraction(str(lower)) < Fraction(math.nextafter(result.lower, 9))
    )
    assert (
        Fraction(math.nextafter(result.upper, 0)) < Fraction(str(upper)) <= Fraction(result.upper)
    )
    assert (result.to_dict()["lower"], result.to_dict()["upper"]) == (lower, upper)


@pytest.mark.parametrize("name", ["example1", "example3", "discounted", "two-machines"])
def test_certify_writes_bounds_that_hold_as_decimals_and_as_doubles(name):
    certificate = hjbsolve.certify(hjbsolve.load(name))
    exact, doubles = (
        json.loads(certificate.data, parse_float=Fraction),
        json.loads(certificate.data),
    )
    assert doubles["lower"] == certificate.lower <= exact["lower"]
    assert doubles["upper"] == certificate.upper >= exact["upper"]


def test_labels_and_the_order_of_transitions_make_no_other_model():
    model = hjbsolve.load("two-machines")
    certificate = hjbsolve.certify(model)
    alike = model.replace(name="x", units={"time": "h"}, transitions=model.transitions[::-1])
    assert hjbsolve.check(certificate, model=alike).same_model
    other = hjbsolve.load("two-machines", **{"transitions.1.rate": 0.123})
    result = hjbsolve.check(certificate, model=other)
    assert (result.valid, result.same_model, result.upper) == (False, False, None)
    assert "and 0.123 in the model" in result.reason


@pytest.mark.parametrize(
    "other",
    [
        lambda: hjbsolve.load("ageing-machine"),
        lambda: hjbsolve.load("example3", running_cost=abs),
        lambda: hjbsolve.load("example3", demand=10 * (1 + 1e-11)),
        lambda: hjbsolve.load("example3", max_inventory=1e9),
    ],
)
def test_any_other_model_is_told_apart(other):
    assert hjbsolve.check(STORED, model=hjbsolve.load("example3"))
    assert hjbsolve.check(STORED, model=other()).same_model is False


def test_the_model_must_be_one():
    with pytest.raises(hjbsolve.InputError, match="must be a Model"):
        hjbsolve.check(STORED, model="example3")
