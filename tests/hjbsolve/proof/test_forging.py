"""A real certificate, changed so that it claims too much or proves too little."""

import copy
import json
from functools import cache

import pytest

import hjbsolve
from tests.reference import reference_model

NAMES = ["example3", "concave-table", "concave-law", "discounted", "bounded-buffer", "two-machines"]


@cache
def _genuine(name):
    return json.loads(hjbsolve.certify(reference_model(name)).data)


@pytest.fixture(params=NAMES)
def proof(request):
    return copy.deepcopy(_genuine(request.param))


def test_the_genuine_one_is_valid(proof):
    assert hjbsolve.check(proof)


@pytest.mark.parametrize(("name", "other"), [("lower", "upper"), ("upper", "lower")])
def test_a_bound_moved_past_the_optimum(proof, name, other):
    proof[name] += 0.51 * (proof[other] - proof[name])
    assert f"the {name} bound fails" in hjbsolve.check(proof).reason


@pytest.mark.parametrize("factor", [0.999, 1.001])
@pytest.mark.parametrize("key", ["demand", "backlog_cost", "cost_exponent"])
def test_another_model(proof, key, factor):
    proof["model"][key] = proof["model"].get(key, 1) * factor
    assert "bound fails" in hjbsolve.check(proof).reason


def test_a_faster_level_that_the_proof_never_saw():
    proof = copy.deepcopy(_genuine("example3"))
    proof["model"]["rates"].append(16)
    proof["model"]["failure_rates"].append(0.13)
    assert "lower bound fails" in hjbsolve.check(proof).reason


@pytest.mark.parametrize("way", [-1, 1])
@pytest.mark.parametrize("part", ["lower_proof", "upper_proof"])
def test_a_bent_value_function(proof, part, way):
    rise = proof[part]["below"][0]["rise"][1]
    bend = way * max(map(abs, rise)) // 1000
    rise[0], rise[1] = rise[0] + bend, rise[1] - bend  # both ends stay where they were
    assert "bound fails" in hjbsolve.check(proof).reason


@pytest.mark.parametrize("index", [0, -1], ids=["a cell", "the tail"])
@pytest.mark.parametrize("part", ["lower_proof", "upper_proof"])
def test_a_missing_cell(proof, part, index):
    del proof[part]["below"][index]
    assert not hjbsolve.check(proof)


def test_no_cells_above_zero(proof):
    proof["lower_proof"]["above"] = []
    assert "leaves stock out" in hjbsolve.check(proof).reason


def test_a_policy_that_idles(proof):
    proof["upper_proof"]["below"][0]["policy"][0] = [[0, 0]]
    assert not hjbsolve.check(proof)


def test_holding_cannot_pass_for_chattering():
    proof = copy.deepcopy(_genuine("concave-table"))
    for cell in proof["upper_proof"]["above"]:
        cell["rest"][0] = [[4, 0]]
    assert "upper bound fails" in hjbsolve.check(proof).reason
