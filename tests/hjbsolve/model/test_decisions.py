import itertools
import json
from random import Random

import numpy as np
import pytest
import tomli_w
from scipy.optimize import linprog

import hjbsolve
from hjbsolve import InfeasibleError, InputError, Model, load
from hjbsolve.model.plain_data import to_table

PLANT = to_table(load("subcontracting"))
PRICES = {"demand": 4, "holding_cost": 1, "backlog_cost": 20}


def deciding(*options, **decision):
    return {"decisions": [{"name": "d", "options": list(options), **decision}]}


def each(*options):
    return [{"name": f"d{k}", "options": [{"name": "o", **own}]} for k, own in enumerate(options)]


def plant(tops, ways, **keys):
    modes = [{"name": name, "max_rate": top} for name, top in tops.items()]
    transitions = [{"from": a, "to": b, "rate": rate} for a, b, rate in ways]
    return Model(**PRICES, modes=modes, transitions=transitions, **keys)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (deciding({"name": "o"}, modes=["Down"]), "unknown mode 'Down'. Did you mean 'down'?"),
        (deciding({"name": "o", "jumps": {"upp": 1}}), "jumps names the unknown mode 'upp'"),
        (deciding({"name": "o", "jumps": {"up": -1}}), "jumps.up is -1"),
        (deciding({"name": "o", "jumps": ["up"]}), "a table of modes and rates"),
        (deciding({"name": "o", "suply": 1}), "Did you mean 'supply'?"),
        (deciding({"name": "o", "cost": "1"}), "options[0].cost must be a number"),
        (deciding({"name": "o"}, {"name": "o"}), "Two options of 'd' are named 'o'"),
        (deciding({"name": 3}), "name is 3"),
        (deciding({"name": "o"}, modes="down"), "must be a list"),
        (deciding(), "options is empty"),
        ({"decisions": PLANT["decisions"] * 2}, "Two decisions are named 'buy in'"),
        ({"decisions": each(*[{}] * 13)}, "8,192 combinations of options in mode 'up'"),
        ({"good_share": 0}, "good_share is 0: give a share above 0 and at most 1"),
        ({"good_share": 90}, "good_share is 90"),
        ({"modes.up.good_share": 1.01}, "modes[0].good_share is 1.01"),
        ({"transitions.0.cost": -1}, "transitions[0].cost is -1"),
        ({"failure_cost": 1}, "give the transition a cost"),
        ({"machines": 2}, "both machines and modes"),
        ({"demand": 8}, "with all that can be bought, is 8."),
    ],
)
def test_bad_input_names_its_cause(changes, message):
    with pytest.raises(InputError) as caught:
        load("subcontracting", **changes)
    assert message in str(caught.value) and "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"machines": 2.5}, "machines must be a whole number"),
        ({"machines": 0}, "give at least 1"),
        ({"machines": 40, "repair_phases": 3}, "need 12,341 modes"),
        ({"machines": 1}, "the largest mean output is 2.5"),
        ({"good_share": 0.5}, "the largest mean good output is 3.75"),
    ],
)
def test_bad_machines(changes, message):
    with pytest.raises(InputError, match=message):
        load("three-machines", **changes)


def test_a_plant_that_meets_demand_only_by_buying_in_is_feasible():
    assert load("subcontracting", demand=7).trend.drift == pytest.approx(1)
    with pytest.raises(InfeasibleError):
        load("subcontracting", demand=7, decisions=None)


RUNNING = [("up", "down", 0.1), ("down", "up", 0.5)]


@pytest.mark.parametrize(
    ("ways", "keys", "message"),
    [
        ([("up", "down", 1), ("up", "new", 1)], {}, "would depend on where the plant starts"),
        (RUNNING, deciding({"name": "o", "jumps": {"new": 1}}), "can depend on where the plant"),
        ([*RUNNING, ("new", "up", 1)], {}, "No transition or option leads .* to 'new'"),
        ([("up", "new", 1), ("new", "down", 1)], {}, "end up making nothing"),
    ],
)
def test_an_average_that_hangs_on_the_start_is_refused(ways, keys, message):
    with pytest.raises(InputError, match=message):
        plant({"up": 6, "down": 0, "new": 9}, ways, **keys)


@pytest.mark.parametrize("polish", [True, False])
def test_a_first_mode_that_is_left_for_good_changes_no_average(polish):
    model = plant({"new": 2, "up": 6, "down": 0}, [("new", "up", 0.01), *RUNNING])
    assert hjbsolve.solve(model, polish=polish).cost == pytest.approx(38.01833676, rel=1e-6)


def test_a_discounted_plant_may_end_for_good():
    """With no room for stock, the cost is that of the backlog after the first failure."""
    model = plant({"up": 6, "down": 0}, RUNNING[:1], discount_rate=0.4, max_inventory=0)
    solution = hjbsolve.solve(model)
    assert solution.cost == pytest.approx(0.1 / 0.5 * 20 * 4 / 0.4**2, rel=1e-9)
    assert "Once in 'down', the plant makes nothing for ever" in solution.notes[0]


def test_twelve_suppliers_are_taken_in_order_of_price():
    offers = [{"supply": 1 + k % 3, "cost": (1 + k % 3) * (5 + k)} for k in range(12)]
    choices = load("subcontracting", decisions=each(*offers)).plant.actions[1].choices
    assert [choice.options for choice in choices] == [
        (0,) * count + (-1,) * (12 - count) for count in range(13)
    ]


@pytest.mark.parametrize("seed", range(6))
def test_exactly_the_combinations_that_no_blend_undercuts_are_kept(seed):
    random = Random(seed)
    effects = np.array([[random.randint(0, 3) for _ in range(3)] for _ in range(5)], dtype=float)
    offers = [{"supply": s, "jumps": {"up": q}, "cost": c} for s, q, c in effects.tolist()]
    choices = load("subcontracting", decisions=each(*offers)).plant.actions[1].choices
    every = np.array(list(itertools.product((0, 1), repeat=5))) @ effects
    rows = np.vstack([every[:, :2].T, np.ones(len(every))])
    winners = {
        tuple(total)
        for total in every
        if linprog(every[:, 2], A_eq=rows, b_eq=[*total[:2], 1]).fun > total[2] - 1e-9
    }
    assert sorted((c.supply, c.jumps[0], c.cost) for c in choices) == sorted(winners)


def test_the_rows_of_many_machines_do_not_multiply():
    model = load("three-machines", machines=40, demand=50)
    assert max(table.drift.size for table in model.plant.actions) == 4


def test_a_name_without_its_phase_stands_for_all_of_them():
    crew = deciding({"name": "o", "jumps": {"up": 1}}, modes=["down"])
    modes = load("steady-repair", **crew).dynamics
    assert [bool(mode.offers[0]) for mode in modes] == [False, True, True, True]


@pytest.mark.parametrize("phases", [1, 2, 5])
def test_such_a_name_follows_a_change_in_the_number_of_phases(phases):
    crew = deciding({"name": "o", "jumps": {"up": 1, "down": 2}}, modes=["down"])
    changed = load("steady-repair", **crew).replace(repair_phases=phases)
    assert [bool(mode.offers[0]) for mode in changed.dynamics] == [False] + [True] * phases
    assert changed.decision_list[0].options[0].jumps == ((changed.mode_names[1], 2), ("up", 1))
    assert changed == load("steady-repair", repair_phases=phases, **crew)


@pytest.mark.parametrize("suffix", [".json", ".toml"])
def test_a_file_keeps_the_spelling_of_a_mode_in_jumps(tmp_path, suffix):
    keys = json.loads(json.dumps(to_table(load("fast-repair"))).replace('"up"', '"Both-Up"'))
    keys["decisions"][0]["options"][0] |= {"jumps": {"Both-Up": "0.5"}, "cost": "150"}
    path = tmp_path / f"plant{suffix}"
    path.write_text(json.dumps(keys) if suffix == ".json" else tomli_w.dumps(keys))
    assert load(path).decisions[0].options[0].jumps == (("Both-Up", 0.5),)
    changed = load(path, **{"decisions.crew.options.second_crew.jumps.both_up": 2})
    assert changed.decisions[0].options[0].jumps == (("Both-Up", 2),)
