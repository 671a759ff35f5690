import dataclasses
import tomllib
from unittest.mock import patch

import pytest

import hjbsolve
from structure.batch import restatements
from structure.batch.campaign import Answer, Trial, campaign, disagreements
from structure.batch.plants import random_plant
from tests.reference import CASES


@pytest.mark.parametrize(("polish", "plants"), [(True, 12), (False, 8)])
def test_a_seeded_slice_agrees_with_its_restatements(polish, plants, tmp_path):
    result = campaign(plants, seed=1, polish=polish, save_to=tmp_path / "failures", workers=1)
    assert [row["outcome"] for row in result.rows] == ["agrees"] * plants
    assert {row["unpolished"] for row in result.rows} == {0 if polish else 5}
    assert sum(row["thresholds"] for row in result.rows) > 8 * plants
    assert not (tmp_path / "failures").exists()


@pytest.mark.parametrize("index", [273, 308, 408, 428, 946])
def test_ties_at_a_turn_or_in_one_mode_and_a_parting_that_moves_far(index):
    row = Trial(12, 1e-6)(index)
    assert (row["outcome"], row["unpolished"]) == ("agrees", 0)


@pytest.mark.parametrize("index", [79, 157, 609, 932, 1929])
def test_standstills_that_are_narrow_falsely_pinned_or_lost_in_rounding(index):
    row = Trial(14, 1e-6, decisions=True)(index)
    assert (row["outcome"], row["unpolished"]) == ("agrees", 0)


@pytest.mark.parametrize("index", [1197, 1827])
def test_a_demand_that_ties_with_unequal_rates_in_several_modes(index):
    assert Trial(15, 1e-6)(index)["outcome"] == "agrees"


def test_a_cost_of_zero_after_a_costly_first_mode():
    row = Trial(14, 1e-6, decisions=True)(1563)
    assert (row["outcome"], row["cost"]) == ("agrees", 0)


def test_a_polish_that_ends_with_a_large_residual_gives_way_to_another_start():
    solution = hjbsolve.solve(hjbsolve.Model(**Trial(15, 1e-6).form(2760, "twins").keys))
    drawn = hjbsolve.solve(hjbsolve.Model(**random_plant(15, 2760)[0]))
    assert abs(solution.cost - drawn.cost) <= solution.cost_error + drawn.cost_error


def test_a_cost_that_is_all_from_a_near_tie_keeps_the_rounding_of_its_drift():
    """The drift is 3.75e-11 beside a demand of 0.3, and so is known to six digits or less."""
    with pytest.raises(hjbsolve.NotConvergedError, match="stalled") as stop:
        hjbsolve.solve(hjbsolve.Model(**random_plant(15, 4605)[0]))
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
    result = campaign(1, seed=3, save_to=tmp_path, workers=1)
    assert (result.rows[0]["outcome"], result.rows[0]["form"]) == ("disagrees", "units")
    assert "Plant 0 (units)" in str(result.table())
    for path, form in zip(result.saved, ["as drawn", "units"], strict=True):
        with open(path, "rb") as file:
            assert tomllib.load(file) == Trial(3, 1e-6).form(0, form).keys


@pytest.mark.parametrize(
    "shortage", [MemoryError(), hjbsolve.NotConvergedError("Not met (out-of-memory).", None)]
)
def test_a_plant_that_ran_out_of_memory_is_tried_again(shortage, tmp_path):
    options = {"seed": 3, "save_to": tmp_path, "out": tmp_path / "rows.csv", "workers": 1}
    with patch("structure.batch.campaign.solve", side_effect=shortage):
        assert campaign(1, **options).rows[0]["outcome"] != "agrees"
    assert campaign(1, **options).rows[0]["outcome"] == "agrees"


@pytest.mark.parametrize("folder", ["taken", "taken/within"])
def test_a_folder_that_cannot_be_made_is_refused_before_the_work(folder, tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(hjbsolve.InputError, match="taken"):
        campaign(1, save_to=tmp_path / folder, workers=1, progress=pytest.fail)
