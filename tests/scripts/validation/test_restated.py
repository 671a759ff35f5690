import dataclasses
import json
import tomllib
from unittest.mock import patch

import pytest
from validation import restatements
from validation.plants import random_plant
from validation.restated import Answer, Restated, disagreements

import hjbsolve
from tests.reference import CASES, PLANTS, stored_names, stored_plant


def stored_keys(name):
    return tomllib.loads((PLANTS / f"{name}.toml").read_text())


def compared(name):
    """A plant beside the very restatements with which it once disagreed."""
    stored = json.loads((PLANTS / f"{name}.restated.json").read_text())
    forms = {form: restatements.Restatement(**fields) for form, fields in stored.items()}
    row = {}
    Restated().compare({"as drawn": restatements.as_drawn(stored_keys(name)), **forms}.items(), row)
    return row


@pytest.mark.parametrize(("polish", "plants"), [(True, 12), (False, 8)])
def test_a_seeded_slice_agrees_with_its_restatements(polish, plants, tmp_path):
    rows, _ = Restated(seed=1, polish=polish).run(plants, tmp_path / "failures", workers=1)
    assert [row["outcome"] for row in rows] == ["agrees"] * plants
    assert {row["unpolished"] for row in rows} == {0 if polish else 5}
    assert sum(row["thresholds"] for row in rows) > 8 * plants
    assert not (tmp_path / "failures").exists()


@pytest.mark.parametrize("name", stored_names("costs-and-decisions-[3-6]"))
def test_the_keys_of_cost_and_decision_are_restated(name):
    family, row = Restated(), {}
    family.compare(family.forms(0, stored_keys(name)), row)
    assert row["outcome"] == "agrees"


@pytest.mark.parametrize("name", stored_names("tie-or-far-parting-*"))
def test_ties_at_a_turn_or_in_one_mode_and_a_parting_that_moves_far(name):
    row = compared(name)
    assert (row["outcome"], row["unpolished"]) == ("agrees", 0)


@pytest.mark.parametrize("name", stored_names("faint-standstill-*"))
def test_standstills_that_are_narrow_falsely_pinned_or_lost_in_rounding(name):
    row = compared(name)
    assert (row["outcome"], row["unpolished"]) == ("agrees", 0)


@pytest.mark.parametrize("name", stored_names("demand-tied-in-several-modes-*"))
def test_a_demand_that_ties_with_unequal_rates_in_several_modes(name):
    assert compared(name)["outcome"] == "agrees"


def test_a_cost_of_zero_after_a_costly_first_mode():
    row = compared("zero-cost-after-first-mode")
    assert (row["outcome"], row["cost"]) == ("agrees", 0)


def test_a_polish_that_ends_with_a_large_residual_gives_way_to_another_start():
    solution = hjbsolve.solve(stored_plant("large-residual-twins"))
    drawn = hjbsolve.solve(stored_plant("large-residual"))
    assert abs(solution.cost - drawn.cost) <= solution.cost_error + drawn.cost_error


def test_a_cost_that_is_all_from_a_near_tie_keeps_the_rounding_of_its_drift():
    """The drift is 3.75e-11 beside a demand of 0.3, and so is known to six digits or less."""
    with pytest.raises(hjbsolve.NotConvergedError, match="stalled") as stop:
        hjbsolve.solve(stored_plant("cost-from-a-near-tie"))
    assert stop.value.solution.cost_error > 1e-6 * stop.value.solution.cost


def test_the_draws_reach_every_class():
    plants = [random_plant(2, index) for index in range(200)]
    assert {len(keys.get("modes", "..")) for keys, _ in plants} == set(range(2, 9))
    used = {key for keys, _ in plants for key in keys}
    assert used >= {"discount_rate", "cost_exponent", "max_inventory", "max_backlog", "failure_law"}
    tied = [
        numbers
        for keys, numbers in plants
        if any(mode["max_rate"] == keys["demand"] for mode in keys.get("modes", ()))
    ]
    assert len(tied) > 10
    assert "continuous" not in tied


@pytest.mark.parametrize(
    ("changes", "reason"), [({"cost": 1 + 1e-5}, "costs differ"), ({"stock": 1.001}, "In mode 0")]
)
def test_a_slightly_wrong_answer_disagrees(changes, reason):
    form = restatements.as_drawn(CASES["example1"]["model"])
    solution = hjbsolve.solve(hjbsolve.Model(**form.keys))
    right, wrong = (
        Answer.of(solution, form),
        Answer.of(solution, dataclasses.replace(form, **changes)),
    )
    assert not list(disagreements(right, right, form.origins))
    assert reason in next(disagreements(right, wrong, form.origins))


def test_a_failure_is_saved_in_both_forms(monkeypatch, tmp_path):
    def dearer(_, keys):
        return restatements.as_drawn({**keys, "backlog_cost": 2 * keys["backlog_cost"]})

    monkeypatch.setitem(restatements.RESTATEMENTS, "units", dearer)
    family = Restated(seed=3)
    rows, saved = family.run(1, tmp_path, workers=1)
    assert (rows[0]["outcome"], rows[0]["form"]) == ("disagrees", "units")
    assert "Plant 0 (units)" in str(family.tables(rows)[0])
    for path, keys in zip(saved, [family.keys(0), dearer(None, family.keys(0)).keys], strict=True):
        with open(path, "rb") as file:
            assert tomllib.load(file) == keys


@pytest.mark.parametrize(
    "shortage", [MemoryError(), hjbsolve.NotConvergedError("Not met (out-of-memory).", None)]
)
def test_a_plant_that_ran_out_of_memory_is_tried_again(shortage, tmp_path):
    options = {"save_to": tmp_path, "out": tmp_path / "rows.csv", "workers": 1}
    with patch("validation.restated.solve", side_effect=shortage):
        assert Restated(seed=3).run(1, **options)[0][0]["outcome"] != "agrees"
    assert Restated(seed=3).run(1, **options)[0][0]["outcome"] == "agrees"


@pytest.mark.parametrize("folder", ["taken", "taken/within"])
def test_a_folder_that_cannot_be_made_is_refused_before_the_work(folder, tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(hjbsolve.InputError, match="taken"):
        Restated().run(1, save_to=tmp_path / folder, workers=1, progress=pytest.fail)
