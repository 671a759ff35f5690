"""Every tool follows the keys of cost and decision."""

import json

import pytest
from rich.console import Console

import structure
from hjbsolve import InputError, load, solve
from structure.plots.figures import save_figure
from tests.reference import stored_names, stored_plant

NAMES = (
    "priced-failures", "subcontracting", "fast-repair", "preventive-service", "three-machines",
    "steady-repair",
)  # fmt: skip
SUPPLIER = "decisions.0.options.0."
MIXING = {SUPPLIER + "supply": 8, SUPPLIER + "cost": 160}
MODELS = {name: load(name) for name in NAMES} | {
    "mixing": load("subcontracting", **MIXING),
    "floor": load("subcontracting", max_backlog=1, lost_sale_cost=12, max_inventory=2),
    "law": load("convex-law", machines=2, demand=9, failure_cost=50, good_share=0.9),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_simulation_agrees_in_every_part(name):
    solution = solve(MODELS[name])
    run = structure.simulate(solution.model, policy=solution, horizon=2e6)
    assert run.half_width < 0.05 * run.cost
    assert run.cost_parts.keys() == solution.cost_parts.keys()
    for part, found in run.cost_parts.items():
        assert found.value == pytest.approx(solution.cost_parts[part], abs=2.5 * found.half_width)


@pytest.mark.parametrize("name", stored_names("costs-and-decisions-*"))
def test_the_reported_rule_of_a_random_plant_costs_what_is_reported(name):
    solution = solve(stored_plant(name))
    result = structure.evaluate(solution.model, policy=solution)
    parts = {name: part.value for name, part in result.cost_parts.items()}
    assert parts == pytest.approx(solution.cost_parts, abs=1e-3 * solution.cost)
    assert result.cost == pytest.approx(solution.cost, rel=1e-5)


def test_a_rule_with_options_is_priced_and_simulated():
    model, rule = MODELS["subcontracting"], {"rates": [6], "thresholds": [5.0515099]}
    take = ["supplier in up below -0.8692422", "buy in: supplier in down below 2.7392016"]
    assert structure.evaluate(model, **rule, take=take).cost == pytest.approx(15.71817661, rel=1e-9)
    priced = structure.evaluate(model, **rule, take=["supplier above -9 below 1"])
    run = structure.simulate(model, **rule, take=["supplier above -9 below 1"], horizon=2e6)
    assert priced.excess_cost > 1 and run.cost == pytest.approx(priced.cost, abs=2 * run.half_width)


def test_a_rule_that_would_overfill_the_buffer_mixes_its_option():
    model = load("subcontracting", max_inventory=0, **MIXING)
    result = structure.evaluate(model, rates=[6], thresholds=[0], take="supplier in down")
    assert result.cost == pytest.approx(4 * 5 / 6 + 20 * 4 / 6, rel=1e-9)


@pytest.mark.parametrize(
    ("take", "message"),
    [
        ("second krew", "Did you mean 'second crew'"),
        ("second crew in up", "no option that can be taken"),
        ("second crew below nan", "The stock level in"),
        ("second crew above 3 below 2", "swap its two levels"),
    ],
)
def test_a_bad_phrase(take, message):
    with pytest.raises(InputError, match=message):
        structure.evaluate(MODELS["fast-repair"], rates=[6], thresholds=[9], take=[take])


def test_the_words_give_ranges_mixtures_and_speeds():
    mixing = structure.extract(solve(MODELS["mixing"]))
    assert mixing.rule()[1] == (
        "In mode 'down': For 'buy in', take 'supplier' below a stock of 0 and for 50% of the time "
        "at a stock of 0."
    )
    assert mixing.rates == (6,) and [mode.regime for mode in mixing.modes][1] == "chattering"
    machines = structure.extract(solve(MODELS["three-machines"]))
    assert "running the machines at 2 and 3" in machines.rule()[1]
    assert machines.modes[1].regime == "feedback"


def test_the_short_table_has_the_parts_of_a_priced_plant():
    rows = structure.extract(solve(MODELS["priced-failures"])).summary().rows
    assert {row[0]: row[1] for row in rows}["cost of production"] == pytest.approx(2 * 4)


def test_a_narrow_console_names_the_option_in_each_block():
    tables = structure.extract(solve(MODELS["subcontracting"])).tables()
    console = Console(width=60, record=True)
    console.print(next(table for table in tables if table.title == "Options"))
    rows = [line for line in console.export_text().splitlines() if line.startswith("down")]
    assert len(rows) > 1 and all("supplier" in row for row in rows)


def test_names_stay_text(tmp_path):
    name = r"=$\bad{$ <b>[red]_"
    solution = solve(load("subcontracting", **{SUPPLIER + "name": name, "decisions.0.name": name}))
    policy = structure.extract(solution)
    assert json.loads(json.dumps(policy.to_dict(), allow_nan=False))["cost_parts"][name] > 0
    assert name in str(policy) and "<b>" not in policy._repr_html_()
    ax = structure.plot_options(solution)
    save_figure(ax.figure, tmp_path / "options.png")
    ends = [bar.get_x() + bar.get_width() for bar in ax.patches]
    assert ends == pytest.approx([-0.8692422, 2.7392016])


@pytest.mark.parametrize(
    ("name", "key"),
    [*zip(NAMES, ("failure_cost", *["decisions"] * 3, "machines", "repair_phases"), strict=True)],
)
def test_the_theory_names_the_key_that_it_does_not_cover(name, key):
    for tool in (structure.compare, structure.verify):
        with pytest.raises(InputError, match=f"has {key}"):
            tool(MODELS[name])


def test_sweeps_and_sensitivity_follow_an_option():
    vary = {"decisions.crew.options.second crew.cost": [150, 300]}
    rows = structure.sweep("fast-repair", vary, thresholds=True, workers=1).table().records()
    cheap, dear = (row["down.crew.second crew.below"] for row in rows)
    assert cheap == pytest.approx(3.5483427) and dear < cheap
    moved = structure.sensitivity("preventive-service", keys=["modes.1.good_share"], workers=1)
    assert [(row["value"], row["status"]) for row in moved.rows][1] == (1, "converged")
