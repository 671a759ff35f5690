import dataclasses
import math

import pytest

import hjbsolve
import structure
from hjbsolve import Grid, InputError
from tests.reference import CASES, PRINTED, expected, reference_model, stored_names, stored_plant

WITH_THRESHOLDS = [name for name, case in CASES.items() if "thresholds" in case["expected"]]


@pytest.mark.parametrize("name", WITH_THRESHOLDS)
@pytest.mark.parametrize("polish", [True, False])
def test_a_run_agrees_with_the_reference_within_its_estimates(name, polish):
    result, truth = structure.compare(reference_model(name), polish=polish), expected(name)
    grid, chatters = result.grid, truth["regime"] == "chattering"
    assert result.verdict == ("no-feedback-optimum" if chatters else "confirmed")
    assert (list(grid.rates), grid.regime) == (truth["rates"], truth["regime"])
    assert abs(grid.cost - truth["cost"]) <= grid.cost_error + PRINTED * grid.cost
    assert grid.cost_error <= (1e-11 if polish else 1e-6) * grid.cost
    for ours, error, true in zip(
        grid.thresholds, grid.threshold_errors, truth["thresholds"], strict=True
    ):
        assert abs(ours - true) <= error + PRINTED * abs(true)
        assert error <= 1e-4 * max(1, abs(true))
    assert (
        abs(grid.mass_at_hedging_level - truth["mass_at_hedging_level"])
        <= grid.mass_error + PRINTED
    )
    assert abs(result.excess_cost) < 1e-10 * grid.cost
    if chatters:
        assert list(grid.chattering.rates) == truth["chattering"]["rates"]
        assert grid.chattering.high_share == pytest.approx(truth["chattering"]["high_share"])
        assert result.analytic.cost_holding_at_demand == pytest.approx(
            truth["cost_holding_at_demand"]
        )


def test_a_convex_law_is_compared_as_a_curve():
    result = structure.compare(reference_model("convex-law"))
    assert result.verdict == "confirmed"
    assert result.grid.cost == pytest.approx(expected("convex-law")["cost"], rel=2e-6)
    assert 0 < result.excess_cost < 1e-4 * result.grid.cost


@pytest.mark.parametrize(
    ("law", "verdict"),
    [
        (lambda u: 0.02 + 0.002 * u + 0.03 * max(u - 5.1, 0), "confirmed"),
        (lambda u: 0.02 + 0.001 * u + 0.1 * (u > 5.5), "confirmed"),
        (lambda u: 0.02 + 0.1 / (1 + math.exp(8 - 2 * u)) + 5e-4 * u * u, "no-feedback-optimum"),
        (lambda u: 0.01 + 3e-6 * u**6, "confirmed"),
    ],
    ids=["kink", "jump", "s-shape", "steep"],
)
def test_any_callable_law(law, verdict):
    assert structure.compare(reference_model("convex-law", failure_law=law)).verdict == verdict


def test_a_wrong_curve_is_contradicted(monkeypatch):
    model = reference_model("convex-law")
    right = structure.analytic_optimum(model)
    wrong = dataclasses.replace(right, rates=tuple(min(rate, 7) for rate in right.rates))
    monkeypatch.setattr("structure.evidence.comparison.analytic_optimum", lambda _: wrong)
    result = structure.compare(model)
    assert (result.verdict, "curves differ" in result.reasons[0]) == ("contradicted", True)


@pytest.mark.parametrize(
    ("name", "claim", "reason"),
    [
        ("example1", {"rates": [5, 20, 25, 40, 50]}, "The grid uses the rates 5, 20, 40, 50"),
        ("example1", {"rates": [5, 40, 50]}, "The grid uses the rates"),
        ("example2", {"rates": [7, 9, 10]}, "The grid uses the rates 7, 9,"),
        ("deep-threshold", {"rates": [8]}, "The grid uses the rates 8, 10"),
        ("example3", {"thresholds": [0, -1.5130]}, "The switch 15 to 13 differs"),
        ("example2", {"thresholds": [691.2, 630.2623291]}, "The hedging level differs"),
        ("deep-threshold", {"thresholds": [0, -395.4]}, "The switch 10 to 8 differs"),
    ],
)
def test_a_wrong_claim_is_contradicted(name, claim, reason):
    result = structure.compare(reference_model(name), **claim)
    assert result.verdict == "contradicted"
    assert reason in " ".join(result.reasons)


@pytest.mark.parametrize(
    ("name", "change"), [("concave-table", {"chattering": None}), ("example3", {"cost": 2.9783})]
)
def test_a_wrong_regime_or_cost_is_contradicted(monkeypatch, name, change):
    wrong = dataclasses.replace(structure.analytic_optimum(reference_model(name)), **change)
    monkeypatch.setattr("structure.evidence.comparison.analytic_optimum", lambda _: wrong)
    assert structure.compare(reference_model(name)).verdict == "contradicted"


@pytest.mark.parametrize(
    "options", [{"grid": Grid.uniform(-40, 6, 24)}, {"max_nodes": 800, "polish": False}]
)
def test_a_coarse_grid_is_inconclusive(options):
    assert structure.compare(reference_model("example1"), **options).verdict == "inconclusive"


@pytest.mark.parametrize(
    ("name", "changes", "assumption"),
    [
        ("discounted", {}, "discount_rate"),
        ("two-machines", {}, "modes"),
        ("example3", {"failure_rates": [0.05, 0.07, 0.07, 0.13]}, "increas"),
    ],
)
def test_a_model_outside_the_report_is_told_why(name, changes, assumption):
    with pytest.raises(InputError, match=f"{assumption}.*solve, simulate, converge and sweep"):
        structure.compare(reference_model(name, **changes))


@pytest.mark.parametrize("name", stored_names("close-call-*"))
def test_machines_with_close_thresholds_tied_pairs_or_a_loose_pin(name):
    result = structure.compare(stored_plant(name))
    assert result.verdict == ("no-feedback-optimum" if "off-envelope" in name else "confirmed")


@pytest.mark.parametrize("demand", [6.000000000000001, 5.999999999999999])
def test_a_demand_a_rounding_step_from_a_level_is_that_level(demand):
    result = structure.compare(reference_model("example5", demand=demand))
    assert (result.verdict, result.grid.rates, result.analytic.rates) == ("confirmed", (9,), (9,))
    assert result.grid.hedging_level == pytest.approx(633.0639601, abs=1e-3)


def test_a_demand_that_was_computed():
    table = {"rates": [0.3, 0.4, 0.6], "failure_rates": [0.01, 0.06, 0.1]}
    model = hjbsolve.Model(demand=0.1 * 3, repair_rate=1, holding_cost=1, backlog_cost=100, **table)
    result = structure.compare(model, rates=[0.1 * 6])
    assert result.verdict == "confirmed"
    assert result.grid.hedging_level == pytest.approx(0.26216, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "share", "verdict"),
    [
        *(("example3", s, "no-feedback-optimum") for s in (-1e-11, -1e-9, -1e-5, 1e-11, 1e-3)),
        *(("example5", s, "confirmed") for s in (-1e-11, -1e-3)),
        ("example5", 1e-9, "no-feedback-optimum"),
        ("example4", -1e-7, "no-feedback-optimum"),
    ],
)
def test_a_tiny_drift_is_real(name, share, verdict):
    model = reference_model(name)
    result = structure.compare(model.replace(demand=model.demand * (1 + share)))
    assert result.verdict == verdict
    assert len(result.differences) == 1 + len(result.analytic.rates)


@pytest.mark.parametrize("name", stored_names("corner-beside-demand-*"))
def test_a_corner_just_beside_the_demand_is_still_a_corner(name):
    verdict = structure.compare(stored_plant(name)).verdict
    assert verdict in ("confirmed", "no-feedback-optimum")


@pytest.mark.parametrize("excess", [1e-11, 1e-9, 1e-8])
def test_a_level_just_above_the_demand_that_is_barely_a_corner(excess):
    table = {"rates": [6, 7 * (1 + excess), 10], "failure_rates": [0.006, 0.007, 0.01]}
    result = structure.compare(reference_model("one-level", demand=7, **table))
    assert result.verdict == "no-feedback-optimum"


def test_the_slack_of_a_tie_is_no_contradiction():
    verdict = structure.compare(stored_plant("slack-of-a-tie")).verdict
    assert verdict != "contradicted"


@pytest.mark.parametrize(
    ("pair", "verdict"), [((3, 5), "no-feedback-optimum"), ((1, 9), "contradicted")]
)
def test_another_pair_is_evidence_only_if_it_costs_more(monkeypatch, pair, verdict):
    table = {"rates": [1, 3, 5, 7, 9], "failure_rates": [0.01, 0.03, 0.05, 0.07, 0.2]}
    model = reference_model("one-level", **table)
    right = structure.analytic_optimum(model)
    other = dataclasses.replace(right, chattering=dataclasses.replace(right.chattering, rates=pair))
    monkeypatch.setattr("structure.evidence.comparison.analytic_optimum", lambda _: other)
    result = structure.compare(model)
    assert (result.grid.chattering.rates, result.verdict) == ((1, 7), verdict)
