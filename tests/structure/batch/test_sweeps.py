import math
import pickle

import pytest

import hjbsolve
import structure
from hjbsolve.errors import InputError
from structure.batch import points
from structure.batch.sweeps import sweep
from tests.reference import CASES, PLANTS, expected, reference_model


def run(model, vary, **options):
    return sweep(model, vary, **{"workers": 1, **options})


def one_level_optimum(demand, backlog_cost, rate=6, failure_rate=0.1, repair_rate=0.5):
    """Bielecki and Kumar's closed form, for a holding cost of 1."""
    decay = repair_rate / demand - failure_rate / (rate - demand)
    below = rate * failure_rate / ((rate - demand) * (failure_rate + repair_rate))
    level = math.log(below * (1 + backlog_cost)) / decay
    return level + demand / (failure_rate + repair_rate), level


def test_rows_match_the_closed_form_in_order():
    result = run(reference_model("one-level"), {"backlog_cost": [10, 50], "demand": [3, 4, 4.5]})
    points = [(price, demand) for price in (10, 50) for demand in (3, 4, 4.5)]
    assert [(row["backlog_cost"], row["demand"]) for row in result.rows] == points
    for row in result.rows:
        cost, level = one_level_optimum(row["demand"], row["backlog_cost"])
        assert (row["status"], row["regime"]) == ("converged", "feedback")
        assert abs(row["cost"] - cost) <= row["cost_error"] <= 1e-6 * cost
        assert abs(row["hedging_level"] - level) <= row["hedging_level_error"] < 1e-3 * level
        assert row["availability"] == pytest.approx(0.5 / 0.6)
    assert pickle.loads(pickle.dumps(result)) == result
    assert result.table().records()[0].keys() == result.rows[0].keys() - {"point"}


def test_a_point_without_an_answer_is_a_row():
    result = run("example3", {"demand": [-1, 14, 10]}, max_nodes=2000, polish=False)
    assert [row["status"] for row in result.rows] == ["invalid", "infeasible", "max-nodes"]
    assert [row["cost"] is None for row in result.rows] == [True, True, False]
    assert all(row["message"] in str(result) for row in result.rows)
    assert result.undecided == 1


def test_an_exception_at_one_point_spares_the_others(monkeypatch):
    def solve(model, **options):
        return 1 / 0 if model.demand == 9 else hjbsolve.solve(model, **options)

    monkeypatch.setattr(points, "solve", solve)
    crashed, fine = run("example3", {"demand": [9, 8]}).rows
    assert (crashed["status"], fine["status"]) == ("crashed", "converged")
    assert "ZeroDivisionError" in crashed["message"]


def test_the_base_may_be_infeasible_or_incomplete():
    keys = {**CASES["one-level"]["model"], "demand": 100}
    for base in (keys, {key: keys[key] for key in keys if key != "demand"}):
        bad, good = run(base, {"demand": [50, 4]}).rows
        assert bad["status"] == "infeasible"
        assert good["cost"] == pytest.approx(expected("one-level")["cost"], rel=1e-6)


@pytest.mark.parametrize(
    ("model", "vary", "case"),
    [
        (reference_model("convex-law"), {"failure_law.a": [0.015], "failure_law.beta": [1]},
         "affine-law"),
        (reference_model("one-level", rates=[7]), {"rates.0": [6]}, "one-level"),
        (reference_model("one-level", repair_rate=9), {"mttr": [2]}, "one-level"),
        (reference_model("one-level"), {"discount_rate": [0.05]}, "discounted"),
        (reference_model("bounded-buffer", max_backlog=1), {"max_backlog": [10]}, "bounded-buffer"),
    ],
)  # fmt: skip
def test_keys_of_every_kind(model, vary, case):
    assert run(model, vary).rows[0]["cost"] == pytest.approx(expected(case)["cost"], rel=3e-6)


def test_a_transition_rate():
    keys = CASES["two-machines"]["model"]
    rate = keys["transitions"][0]["rate"]
    same, worse = run(keys, {"transitions.0.rate": [rate, 2 * rate]}).rows
    assert same["cost"] == pytest.approx(expected("two-machines")["cost"], rel=3e-6)
    assert worse["cost"] > 1.01 * same["cost"]


def test_levels_are_laid_around_each_points_demand():
    row = run("convex-law", {"demand": [3.3]}, levels=4).rows[0]
    assert row["cost"] == hjbsolve.solve(hjbsolve.load("convex-law", demand=3.3).discretise(4)).cost


@pytest.mark.parametrize(
    ("vary", "options", "words"),
    [
        ({"demnad": [1, 2]}, {}, "Did you mean 'demand'"),
        ({"demand": [1], "failure_law.betta": [1, 2]}, {}, "Did you mean 'beta'"),
        ({"transitions.0.rate": [1]}, {}, "has no transitions.0.rate"),
        ({}, {}, "one or more keys"),
        ({"demand": []}, {}, "empty"),
        ({"demand": [1, 1.0]}, {}, "twice"),
        ({"demand": [math.nan]}, {}, "finite"),
        ({"demand": range(1, 2000), "mttr": range(1, 2000)}, {}, "limit"),
        ({"demand": [1]}, {"tol": 5}, "tol"),
        ({"demand": [1]}, {"toll": 1e-3}, "Did you mean 'tol'"),
        ({"demand": [1]}, {"method": "newton"}, "method"),
        ({"demand": [1]}, {"max_iterations": 0}, "max_iterations"),
        ({"demand": [1]}, {"levels": 0}, "levels"),
    ],
)
def test_a_bad_request_fails_before_any_point(vary, options, words, tmp_path):
    with pytest.raises(InputError, match=words):
        run("convex-law", vary, out=tmp_path / "out.csv", **options)
    assert not list(tmp_path.iterdir())


def test_other_settings_are_refused_and_the_same_resume(tmp_path):
    out, vary = tmp_path / "out.csv", {"demand": [9, 10]}
    first, written = run("example3", vary, out=out), out.read_bytes()
    for model, values, options in [
        ("example3", {"demand": [9, 11]}, {}),
        ("example3", vary, {"tol": 1e-5}),
        ("example3", vary, {"changes": {"backlog_cost": 2}}),
        ("example3", vary, {"grid": hjbsolve.Grid.uniform(-100, 5, 106)}),
    ]:
        with pytest.raises(InputError, match="different settings"):
            run(model, values, out=out, **options)
    done = []
    same = reference_model("example3", demand=3).replace(name="renamed")
    again = run(same, vary, out=out, tol=1e-6, progress=lambda count, _: done.append(count))
    assert (again.rows, done, out.read_bytes()) == (first.rows, [2], written)


def test_the_settings_digest_is_that_of_stored_files(tmp_path):
    run("example3", {"demand": [14]}, out=tmp_path / "out.csv")
    assert ",v1-d5cb6af71441-" in (tmp_path / "out.csv").read_text()


def test_callables_are_told_apart_and_workers_change_nothing(tmp_path):
    def model(slope=0.015, price=20):
        return reference_model(
            "affine-law",
            failure_law=lambda u: slope * u + 0.01,
            running_cost=lambda x: max(x, -price * x),
        )

    one, two, vary = tmp_path / "one.csv", tmp_path / "two.csv", {"demand": [4, 3, 2, 9]}
    result = run(model(), vary, out=one, tol=1e-4)
    assert result.rows[0]["cost"] == pytest.approx(expected("affine-law")["cost"], rel=1e-4)
    assert run(model(), vary, out=two, tol=1e-4, workers=2) == result
    assert one.read_bytes() == two.read_bytes()
    for other in (model(slope=0.016), model(price=21)):
        with pytest.raises(InputError, match="different settings"):
            run(other, vary, out=one, tol=1e-4)


def test_a_worker_killed_in_mid_run_changes_nothing(cluster, tmp_path):
    victim, vary = cluster.workers[0], {"backlog_cost": range(1, 21), "demand": [9, 10, 14]}
    killed_at = []

    def kill_once(done, _):
        if done >= 5 and not killed_at:
            killed_at.append(done)
            victim.kill()

    out, calm = tmp_path / "cluster.csv", tmp_path / "calm.csv"
    sweep("example3", vary, out=out, tol=1e-4, scheduler=cluster.address, progress=kill_once)
    assert killed_at[0] < 60 and victim.wait(60) != 0
    run("example3", vary, out=calm, tol=1e-4)
    assert out.read_bytes() == calm.read_bytes()


def test_a_key_that_every_mode_overrides_is_noted():
    plant = PLANTS / "demand-by-mode.toml"
    result = run(plant, {"demand": [3, 4], "modes.0.demand": [4, 4.5]})
    (note,) = result.to_dict()["notes"]
    assert note.startswith("demand changes nothing, since each mode has its own")
    assert note in str(result)
    assert note in str(structure.sensitivity(plant, keys=["demand"], workers=1))


def test_any_other_key_that_changes_no_row_is_noted():
    keys = {"rates": [6], "mtbf": [10], "mttr": 2, "holding_cost": 1, "backlog_cost": 20}
    keys |= {"max_inventory": 0, "demand": 4}
    result = run(keys, {"demand": [3, 4, 99], "holding_cost": [1, 2], "backlog_cost": [5]})
    assert [note.split()[-1] for note in result.notes] == ["holding_cost."]
    assert run(keys, {"demand": [98, 99]}).notes == ()
