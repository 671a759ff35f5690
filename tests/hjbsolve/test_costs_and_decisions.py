"""The keys of cost and decision, against independent values, closed forms and restatements."""

import csv
import dataclasses
import math
from collections import Counter

import pytest

import hjbsolve
from hjbsolve import load, solve
from tests.reference import expected, reference_model

# Computed apart from this project: the cost, its relative accuracy, and the first mode's switches.
CASES = {
    "priced-failures": (39.51296131, 1e-9, [-7.3109422, 3.789303, 12.6240724]),
    "subcontracting": (15.71817661, 1e-9, [-0.8692422, 5.0515099]),
    "fast-repair": (21.85476373, 1e-9, [14.3547637]),
    "preventive-service": (13.50890049, 1e-9, [7.630722]),
    "three-machines": (3.35975, 1e-5, []),
    "steady-repair": (22.82411672, 1e-9, [19.6114153]),
}
SUPPLIER = "decisions.0.options.0."
both_ways = pytest.mark.parametrize("polish", [True, False])


def ranges(solution):
    return {
        use.mode: [(r.start, r.end, r.share) for r in use.ranges] for use in solution.option_use
    }


@pytest.mark.parametrize("name", CASES)
def test_reference_cases_with_and_without_the_polish(name):
    cost, accuracy, levels = CASES[name]
    exact, rough = solve(load(name)), solve(load(name), polish=False)
    assert exact.polished and exact.cost == pytest.approx(cost, rel=accuracy)
    assert abs(rough.cost - exact.cost) <= rough.cost_error <= 1e-6 * cost
    assert [s.stock for s in exact.switches[: len(levels)]] == pytest.approx(levels, abs=1e-6)
    for solution in (exact, rough):
        assert math.fsum(solution.cost_parts.values()) == pytest.approx(solution.cost, rel=1e-14)
    for part, value in exact.cost_parts.items():
        assert abs(rough.cost_parts[part] - value) <= rough.cost_part_errors[part] < 1e-4 * cost
    for ours, theirs in zip(rough.frequencies, exact.frequencies, strict=True):
        assert abs(ours.per_time - theirs.per_time) <= ours.error + theirs.error
    balance = Counter()
    for jump in exact.frequencies:
        balance[jump.source] -= jump.per_time
        balance[jump.target] += jump.per_time
    assert max(map(abs, balance.values())) < 1e-12


@both_ways
@pytest.mark.parametrize(
    ("name", "ends"),
    [
        ("subcontracting", {"up": -0.8692422, "down": 2.7392016}),
        ("fast-repair", {"down": 3.5483427}),
        ("preventive-service", {"worn": math.inf}),
    ],
)
def test_where_each_option_is_taken(name, ends, polish):
    for use in solve(load(name), polish=polish).option_use:
        (part,) = use.ranges
        assert (part.start, part.share) == (-math.inf, 1)
        assert part.end == pytest.approx(ends[use.mode], abs=part.end_error + 1e-7)
        assert part.end_error < 1e-4


@both_ways
def test_a_standstill_buys_in_for_half_of_the_time(polish):
    """Buying at 5 a unit is so cheap that no stock is kept, and a sixth of the demand is bought."""
    model = load("subcontracting", **{SUPPLIER + "supply": 8, SUPPLIER + "cost": 40})
    solution = solve(model, polish=polish)
    assert solution.cost_parts["buy in"] == pytest.approx(5 * 4 / 6, rel=1e-8)
    assert solution.cost == pytest.approx(5 * 4 / 6 + 4 * 5 / 6, rel=1e-8)
    assert ranges(solution)["down"] == [(-math.inf, 0, 1), (0, 0, 0.5)]
    assert solution.options_at(0, "down") == {"buy in": {"supplier": 0.5}}
    assert solution.options_at(0.1, "down") == {"buy in": {}}


@both_ways
def test_an_option_that_just_meets_demand_needs_no_mixture(polish):
    offers = [{"name": "o", "supply": supply, "cost": 5 * supply} for supply in (0.1, 0.2, 0.4)]
    decisions = [{"name": str(k), "options": [offer]} for k, offer in enumerate(offers)]
    solution = solve(load("subcontracting", demand=0.3, decisions=decisions), polish=polish)
    assert solution.cost == pytest.approx(0.3 * (5 / 6 + 5 / 6), rel=1e-7)
    assert not any(switch.chattering for switch in solution.switches)


@both_ways
def test_a_mode_that_the_best_policy_never_enters(polish):
    dear = load(
        "preventive-service", **{"modes.service.cost": 1e6, "max_backlog": 50, "lost_sale_cost": 9}
    )
    modes, ways = dear.modes, dear.transitions
    without = dear.replace(
        modes=[*modes[:2], modes[3]], transitions=[*ways[:2], ways[3]], decisions=None
    )
    solution = solve(dear, polish=polish)
    assert solution.cost == pytest.approx(solve(without).cost, rel=1e-6)
    assert ranges(solution) == {"worn": []} and solution.cost_parts["modes"] == 0


def test_scrap_and_a_price_for_output_are_a_slower_machine_and_a_constant():
    model = reference_model("one-level", rates=[7.5], good_share=0.8, production_cost=3)
    solution = solve(model)
    assert solution.cost_parts["production"] == pytest.approx(3 * 4 / 0.8, rel=1e-11)
    assert solution.cost == pytest.approx(expected("one-level")["cost"] + 15, rel=1e-9)


@pytest.mark.parametrize("name", ["concave-table", "convex-law"])
def test_a_price_on_each_failure_is_one_on_each_repair(name):
    priced = reference_model(name, failure_cost=200)
    up = priced.dynamics[0]
    modes = [{"name": "up", "max_rate": 8}, {"name": "down", "max_rate": 0, "cost": 200 * 0.5}]
    ways = [
        {"from": "up", "to": "down", "rate": up.exits[0].law},
        {"from": "down", "to": "up", "rate": 0.5},
    ]
    restated = load(
        "subcontracting", modes=modes, transitions=ways, decisions=None, production_cost=0
    )
    one, other = solve(priced), solve(restated)
    assert one.cost == pytest.approx(other.cost, rel=1e-10)
    assert one.cost_parts["transitions"] == pytest.approx(other.cost_parts["modes"], rel=1e-6)


def test_two_machines_are_the_three_modes_written_out():
    model = reference_model("one-level", rates=[3], machines=2)
    assert solve(model).cost == pytest.approx(expected("two-machines")["cost"], rel=1e-9)


@both_ways
def test_machines_alike_are_machines_with_a_speed_each(polish):
    """Each machine of the restatement has its own modes, and its own speed as a decision."""
    levels = {2: 0.02, 4: 0.1, 6: 0.14}
    alike = load("three-machines", machines=2, rates=[*levels], failure_rates=[*levels.values()])
    names = {(1, 1): "11", (0, 1): "01", (1, 0): "10", (0, 0): "00"}
    ways, decisions = [], []
    for state, name in names.items():
        for k, is_up in enumerate(state):
            after = names[tuple(1 - s if j == k else s for j, s in enumerate(state))]
            ways.append({"from": name, "to": after, "rate": 0.02 if is_up else 0.5})
            speeds = [
                {"name": str(u), "supply": u, "jumps": {after: q - 0.02}} for u, q in levels.items()
            ]
            decisions += [{"name": f"{name} {k}", "modes": [name], "options": speeds}] * is_up
    modes = [{"name": name, "max_rate": 0} for name in names.values()]
    apart = load("subcontracting", demand=5, modes=modes, transitions=ways, decisions=decisions)
    one, other = solve(alike, polish=polish), solve(apart, polish=polish)
    assert abs(one.cost - other.cost) <= one.cost_error + other.cost_error


@both_ways
@pytest.mark.parametrize(("demand", "speeds"), [(5, (2, 3)), (4.5, None)])
def test_different_speeds_hold_what_one_machine_could_only_approach(demand, speeds, polish):
    solution = solve(load("three-machines", demand=demand), polish=polish)
    (hedge,) = (s for s in solution.switches if (s.mode, s.kind) == (1, "arrival"))
    assert hedge.speeds == speeds and (hedge.chattering is None) == bool(speeds)


def test_three_different_speeds_on_one_straight_stretch():
    rates, failures = [1, 2, 4, 8], [0.01, 0.02, 0.04, 0.08]
    solution = solve(load("three-machines", demand=7, rates=rates, failure_rates=failures))
    assert next(s.speeds for s in solution.switches if s.kind == "arrival") == (1, 2, 4)


@both_ways
def test_with_discounting_an_option_can_be_too_dear_at_any_backlog(polish):
    """A unit owed for ever costs 20 / 2, and one bought costs 15."""
    solution = solve(load("subcontracting", discount_rate=2), polish=polish)
    assert solution.settled and ranges(solution) == {"up": [], "down": []}
    alone = solve(load("subcontracting", discount_rate=2, decisions=None))
    assert solution.cost == pytest.approx(alone.cost, rel=1e-6)
    assert sum(solution.cost_parts.values()) == pytest.approx(solution.cost)


def test_a_decision_may_have_the_name_of_another_part():
    parts = solve(load("subcontracting", **{"decisions.0.name": "production"})).cost_parts
    known = solve(load("subcontracting")).cost_parts
    assert list(parts)[-1] == "production (decision)" and [*parts.values()] == [*known.values()]


@both_ways
def test_options_and_mixtures_are_saved(tmp_path, polish):
    changes = {SUPPLIER + "supply": 8, SUPPLIER + "name": "=1+1"}
    saved = solve(load("subcontracting", **changes), polish=polish, tol=1e-3)
    saved.save(tmp_path / "plant.npz")
    loaded = hjbsolve.load_solution(tmp_path / "plant.npz")
    for key in ("model", "switches", "option_use", "frequencies", "cost_parts", "cost_part_errors"):
        assert getattr(loaded, key) == getattr(saved, key)
    assert (loaded.drift == saved.drift).all() and dataclasses.is_dataclass(loaded.option_use[0])
    loaded.to_csv(tmp_path / "plant.csv")
    rows = csv.DictReader((tmp_path / "plant.csv").read_text().splitlines())
    taken = {(float(r["stock"]) < 0, r["decision: buy in"]) for r in rows if r["mode"] == "down"}
    assert taken == {(True, "'=1+1"), (False, "'=1+1 (50.0000%)"), (False, "")}
