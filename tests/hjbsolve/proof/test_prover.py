"""Brackets against values that were worked out apart from the solver and the checker."""

import pickle
from dataclasses import replace

import pytest
from validation.precise import refine

import hjbsolve
from hjbsolve.proof import prover
from hjbsolve.proof.statement import stated
from tests.hjbsolve.closed_forms import best_level, discounted_value, one_level_average
from tests.reference import CASES, EXAMPLES, expected, reference_model, stored_plant


def proved(model, widest=1e-9, **options):
    certificate = hjbsolve.certify(model, **options)
    assert certificate.status == "proved"
    assert certificate.upper - certificate.lower <= widest * certificate.lower
    return certificate


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_examples_hold_their_optimum_in_80_digits(name):
    model, known = reference_model(name), expected(name)
    held = model.dynamics[0].exits[0].law(model.demand)
    cost = refine(model, known["rates"], known["thresholds"], float(held))[0]
    certificate = proved(model, 1e-11, width=1e-11)
    assert certificate.lower < cost < certificate.upper


@pytest.mark.parametrize(
    "name", [n for n in CASES if n not in EXAMPLES and "age" not in CASES[n]["model"]]
)
def test_each_reference_case_is_in_its_bracket(name):
    options = {"width": 1e-3} if name == "convex-law" else {}
    width = options.get("width", 1e-5 if name == "concave-law" else 1e-9)
    certificate, cost = proved(reference_model(name), width, **options), expected(name)["cost"]
    slack = cost * CASES[name].get("relative_accuracy", 2e-10)
    assert certificate.lower - slack < cost < certificate.upper + slack


@pytest.mark.parametrize(
    "changes",
    [
        {"cost_exponent": 3},
        {"cost_exponent": 0.5},
        {"cost_exponent": 1.7, "max_inventory": 5},
        {"max_backlog": 0, "lost_sale_cost": 40},
        {"max_backlog": 1e7, "lost_sale_cost": 1, "max_inventory": 1e9},
        {"max_inventory": 0},
        {"demand": 4.9995},
    ],
    ids=str,
)
def test_one_level_against_its_stationary_law(changes):
    model = reference_model("one-level", **changes)
    plain = model if (model.max_backlog or 0) < 1e6 else reference_model("one-level")
    lost = (plain.lost_sale_cost or 0) * model.demand
    top = min(model.stock_limits[1], 1e5 if "demand" in changes else 100)
    cost = best_level(
        lambda level: one_level_average(plain, level, lambda x: plain.cost_at(x)[0], (), lost),
        0,
        top,
    )[0]
    certificate = proved(model, 1e-9 if model.cost_exponent.is_integer() else 1e-5)
    assert certificate.lower < cost < certificate.upper


@pytest.mark.parametrize("demand", [4, 5.5], ids=["met", "never met"])
def test_discounting_against_its_closed_form(demand):
    drifts, generator = [6 - demand, -demand], [[-0.1, 0.1], [0.5, -0.5]]
    cost = best_level(lambda z: discounted_value(drifts, generator, 0.05, 1, 20, z), 0, 200)[0]
    certificate = proved(reference_model("discounted", demand=demand))
    assert certificate.lower < cost < certificate.upper


@pytest.mark.parametrize(
    "changes",
    [{"max_backlog": 0, "lost_sale_cost": 0}, {"rates": [4, 6], "failure_rates": [0, 0.1]}],
    ids=["lost for nothing", "never fails"],
)
def test_a_cost_of_zero_is_proved_exactly(changes):
    certificate = proved(reference_model("one-level", **changes))
    assert (certificate.lower, certificate.upper, certificate.width) == (0, 0, 0)


@pytest.mark.parametrize(
    ("name", "cost", "error"),
    [
        ("priced-failures", 39.51296131, 5e-9),
        ("subcontracting", 15.71817661, 5e-9),
        ("fast-repair", 21.85476373, 5e-9),
        ("preventive-service", 13.50890049, 5e-9),
        ("three-machines", 3.35975, 5e-6),
        ("steady-repair", 22.82411672, 5e-9),
    ],
)
def test_costs_and_decisions_against_their_known_optimum(name, cost, error):
    certificate = proved(hjbsolve.load(name))
    assert certificate.lower - error < cost < certificate.upper + error


@pytest.mark.parametrize("share", [-1e-10, -1e-15, 1e-15, 1e-10])
def test_a_mode_that_all_but_meets_the_demand(share):
    name = "worn-machine-just-meets-demand"
    certificate = proved(reference_model(name, demand=3 * (1 + share)))
    assert certificate.lower - 3e-9 < expected(name)["cost"] < certificate.upper + 3e-9


def test_a_standstill_that_mixes_options():
    # No action stands still. Buying for two thirds of the time does, at 2/3 of the option's cost.
    decision = {"name": "buy", "options": [{"name": "lorry", "supply": 3, "cost": 12}]}
    modes = [{"name": "shop", "max_rate": 0}]
    model = hjbsolve.Model(
        demand=2, holding_cost=1, backlog_cost=5, modes=modes, decisions=[decision]
    )
    certificate = proved(model)
    assert certificate.lower < 8 < certificate.upper


def test_modes_that_are_left_for_good_or_never_entered():
    names = {"running in": 2, "up": 6, "down": 0, "dear": 0}
    ways = [("running in", "up", 1), ("up", "down", 0.1), ("down", "up", 0.5), ("dear", "up", 0.01)]
    model = hjbsolve.Model(
        demand=4,
        holding_cost=1,
        backlog_cost=20,
        modes=[{"name": name, "max_rate": top} for name, top in names.items()],
        transitions=[{"from": a, "to": b, "rate": rate} for a, b, rate in ways],
        decisions=[{"name": "d", "options": [{"name": "o", "cost": 1, "jumps": {"dear": 1}}]}],
    )
    certificate = proved(model)
    assert certificate.lower < expected("one-level")["cost"] < certificate.upper


def test_a_fast_option_beside_a_mode_with_huge_values():
    proved(stored_plant("fast-option-huge-values"))


@pytest.mark.parametrize(
    ("name", "width"),
    [
        ("law-and-supplier", 1e-5),
        ("law-in-real-units", 1e-5),
        ("rare-modes", 1e-9),
        ("fast-call", 1e-9),
        ("demand-only-just-met", 1e-9),
        ("tail-of-rounding", 1e-9),
        ("service-with-little-to-spare", 1e-9),
        ("switch-beside-huge-values", 1e-9),
        ("narrow-cells-at-a-cusp", 1e-5),
        ("fast-crew-beside-a-supplier", 1e-5),
    ],
)
def test_plants_with_little_to_spare_are_proved_to_the_default_width(name, width):
    certificate = proved(model := stored_plant(name), width)
    assert certificate.lower < hjbsolve.solve(model).cost < certificate.upper


def test_a_decision_in_every_phase_of_a_repair():
    crew = {"name": "crew", "cost": 60, "jumps": {"up": 0.5}}
    decisions = [{"name": "repair", "modes": ["down"], "options": [crew]}]
    model = hjbsolve.load("steady-repair", decisions=decisions)
    assert proved(model).upper < proved(model.replace(decisions=None)).lower


def test_the_checker_and_the_solver_name_the_same_modes():
    for machines, phases in ((1, 1), (1, 3), (3, 1), (2, 3)):
        model = reference_model("one-level", machines=machines, repair_phases=phases)
        assert tuple(stated(model)[1].names) == model.mode_names


@pytest.mark.parametrize("key", ["running_cost", "failure_law"])
def test_a_callable_is_refused_with_the_reason(key):
    with pytest.raises(hjbsolve.InputError, match="callable cannot be certified, since"):
        hjbsolve.certify(reference_model("convex-law", **{key: lambda x: 0.01 * abs(x)}))


def test_an_age_is_refused_with_the_reason():
    wear = {"ages": [0, 100], "values": [0.01, 0.3]}
    ways = [{"from": "both up", "to": "one up", "rate": wear}]
    ways += [{**way, "renews": True} for way in CASES["two-machines"]["model"]["transitions"][1:]]
    age = {"limit": 100, "grows_with": "time"}
    with pytest.raises(hjbsolve.InputError, match="age cannot be certified, since"):
        hjbsolve.certify(reference_model("two-machines", age=age, transitions=ways))


@pytest.mark.parametrize("width", [0, 1e-13, 1, float("nan"), "narrow"])
def test_a_bad_width_is_refused(width):
    with pytest.raises(hjbsolve.InputError, match="width"):
        hjbsolve.certify(reference_model("example3"), width=width)


@pytest.mark.parametrize("cap", [0, -1, float("nan"), "soon"])
def test_a_bad_cap_on_time_is_refused(cap):
    with pytest.raises(hjbsolve.InputError, match="max_seconds"):
        hjbsolve.certify(reference_model("example3"), max_seconds=cap)


def test_a_wrong_solve_gives_a_wider_bracket_and_never_a_wrong_one(monkeypatch):
    def misled(*arguments):
        return (replace(found, cost=found.cost * (1 + 1e-6)) for found in honest(*arguments))

    honest = prover.far_values
    monkeypatch.setattr(prover, "far_values", misled)
    with pytest.raises(hjbsolve.NotProvedError, match="1e-09 was not reached") as caught:
        hjbsolve.certify(reference_model("example3"))
    certificate = pickle.loads(pickle.dumps(caught.value)).certificate
    assert certificate.status == "too-wide"
    assert certificate.lower < expected("example3")["cost"] < certificate.upper
    assert certificate.width < 1e-4
    assert hjbsolve.check(certificate)


def test_progress_reaches_its_end():
    calls = []
    hjbsolve.certify(reference_model("example3"), progress=lambda *call: calls.append(call))
    assert calls[0][0] == 1 < calls[-1][0] == calls[-1][1]
