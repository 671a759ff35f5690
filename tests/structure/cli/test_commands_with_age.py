"""Every command on a model with age."""

import csv
from pathlib import Path

import pytest

import hjbsolve
import structure
from tests.reference import CASES, reference_model

GRID = "--low -60 --high 20 --nodes 41 --age-nodes 21"


@pytest.fixture(scope="module")
def solution():
    return hjbsolve.solve(hjbsolve.load("ageing-machine"))


def test_the_built_in_machine_gives_its_reference_value_and_agrees_with_a_simulation(solution):
    case = CASES["ageing-machine"]
    assert solution.model == reference_model("ageing-machine")
    assert solution.cost == pytest.approx(case["expected"]["cost"], rel=case["relative_accuracy"])
    assert solution.cost_error < 1e-4 * solution.cost
    run = structure.simulate(solution.model, policy=solution, horizon=2e5)
    assert abs(run.cost - solution.cost) < 2 * run.half_width < 0.12 * solution.cost
    for name in ("mean_age_at_failure", "mean_age_at_service", "availability"):
        found, (value, error) = run.measures[name], solution.measures[name]
        assert abs(found.value - value) < 2 * found.half_width + error


def test_a_saved_solution_shows_its_curves_regions_and_map(run, solution):
    solution.save("s.npz")
    record = run("show s.npz --json").json
    hedging, service = record["regions"]
    assert (record["cost"], record["polished"]) == (solution.cost, False)
    assert record["hedging_level"] == hedging["curve"][0]["value"]
    # The curves are extrapolated, and the arrays are the finest grid's: each must fit the other.
    for age, ranges in zip(service["ages"], service["stock_ranges"], strict=True):
        if ranges and (start := ranges[0]["start"]) is not None and start > 0:
            margin = 2 * ranges[0]["start_error"]
            assert solution.options_at(start + margin, age) == {"service": {"start": 1}}
            assert solution.options_at(start - margin, age) == {"service": {}}
    text = run("show s.npz --plot map.png --table t.csv").out
    assert "Thresholds in mode 'up'" in text
    assert "no polish and no proof" in text
    assert "mean age at service" in Path("t.csv").read_text()
    assert Path("map.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(hjbsolve.InputError, match="use plot_age_map"):
        structure.plot_feedback(solution)


def test_the_export_has_a_row_for_each_state(run):
    record = run(f"solve ageing-machine {GRID} --csv a.csv --json").json
    with Path("a.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert (len(rows), record["tol"]) == (3 * 41 * 21, 1e-4)
    held = sum(float(row["mass"]) * max(float(row["stock"]), 0) for row in rows)
    assert held == pytest.approx(record["measures"]["mean_inventory"]["value"])
    assert {row["decision: service"] for row in rows} == {"", "start"}


def test_the_best_plain_rule_without_wear_is_the_optimum(run):
    Path("m.toml").write_text(
        "demand = 1\nholding_cost = 1\nbacklog_cost = 10\nmax_rate = 2\nrepair_rate = 0.5\n"
        'failure_law = { shape = 1, scale = 10 }\nage = { limit = 5, grows_with = "time" }\n'
    )
    record = run("evaluate m.toml --tol 1e-3 --json").json
    # Bielecki and Kumar's level: the backlog's chance, 1/3 at level 0, decays at 0.4 to 1/11.
    assert record["hedging_level"] == pytest.approx(3.248, rel=0.02)
    assert record["service_age"] is None
    assert abs(record["excess_cost"]) <= record["excess_error"] + 1e-4 * record["cost"]


def test_a_sweep_gives_the_same_rows_on_a_cluster(run, empty_cluster):
    empty_cluster.add_workers(1)
    words = f"sweep ageing-machine --vary transitions.2.cost=20,80 {GRID} --json"
    cheap, dear = rows = run(f"{words} --workers 1").json["rows"]
    assert cheap["mean_age_at_service"] < dear["mean_age_at_service"]
    assert cheap["cost"] == run(f"solve ageing-machine {GRID} --json").json["cost"] < dear["cost"]
    assert run(f"{words} --scheduler {empty_cluster.address}").json["rows"] == rows


def test_the_sensitivity_moves_the_points_of_a_curve(run):
    words = f"sensitivity ageing-machine --key transitions.0.rate.values {GRID} --workers 1"
    record = run(f"{words} --json").json
    lower, higher = record["rows"][:2]
    assert (lower["key"], lower["value"]) == ("transitions.0.rate.values.0", 0.008)
    assert lower["cost"] < record["base"]["cost"] < higher["cost"]
    assert "those of a new machine" in run(words).out


def test_the_mesh_study_finds_first_order_in_each_axis(run):
    record = run("converge ageing-machine --count 5 --tol 0.01 --json").json
    for name in ("cost_order", "stock_order", "age_order"):
        assert record[name] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("command", ["compare", "certify", "verify", "converge --study work"])
def test_what_does_not_cover_age_says_so(run, command):
    outcome = run(f"{command} ageing-machine")
    assert (outcome.code, outcome.err.count("\n")) == (2, 1)
    assert " age" in outcome.err
