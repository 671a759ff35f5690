import pickle

import pytest

import hjbsolve
import structure
from hjbsolve import InputError
from structure.batch import points
from structure.batch.family import Family
from structure.batch.moves import Perturbations

QUICK = {"tol": 1e-4, "workers": 1}
PRESS = {"demand": 4, "mttr": 2, "holding_cost": 1, "backlog_cost": 20}


def moves_of(model, **changes):
    return Perturbations.of(Family.alone(model, changes, None, True), 0.2, None)


@pytest.fixture(scope="module")
def result():
    model = hjbsolve.load("example3", repair_rate=0.4, name="$_$")
    return structure.sensitivity(model, keys=["demand", "rates.3", "failure_rates.2"], **QUICK)


def test_each_row_is_the_theorys_optimum(result):
    statuses = [(row["key"], row["value"], row["status"]) for row in result.rows]
    assert statuses[1:3] == [("demand", 12, "infeasible"), ("rates.3", 12, "invalid")]
    solved = [row for row in result.rows if row["status"] == "converged"]
    assert len(solved) == 4
    for row in solved:
        model = hjbsolve.load("example3", repair_rate=0.4, **{row["key"]: row["value"]})
        best = structure.analytic_optimum(model)
        assert abs(row["cost"] - best.cost) <= row["cost_error"] + best.cost_error
        assert row["cost_change"] == pytest.approx(best.cost / result.base["cost"] - 1, abs=1e-3)
        assert tuple(row["rates"]) == best.rates
        assert row["thresholds"] == pytest.approx(best.thresholds, abs=0.05)


def test_a_column_follows_its_level_when_the_rate_is_moved(result):
    faster = next(row for row in result.table().records() if row["value"] == 18)
    assert faster["threshold_4"] == result.rows[3]["thresholds"][-1]
    assert "15 below" in str(result)
    assert pickle.loads(pickle.dumps(result)) == result


def test_the_tornado_puts_the_gravest_first_and_explains_its_gaps(result):
    ax = structure.plot_sensitivity(result)
    ax.figure.draw_without_rendering()
    assert ax.get_yticklabels()[0].get_text() == "demand: 10"
    assert {"12: demand not met", "12: no valid model"} <= {text.get_text() for text in ax.texts}
    ends = sorted(bar.get_x() + bar.get_width() for bar in ax.patches)
    assert ends == pytest.approx(sorted(row["cost"] for row in result.rows if row["cost"]))


@pytest.mark.parametrize("speeds", [3, 15])
def test_a_log_moves_its_failure_rates_to_their_intervals(tmp_path, speeds):
    rows = "".join(f"{5 + k},{400 - 10 * k},{20 + k}\n" for k in range(speeds))
    (tmp_path / "log.csv").write_text(f"rate,hours run,failures\n{rows}")
    model = hjbsolve.Model(**PRESS, failure_table=tmp_path / "log.csv")
    moves = [move for move in moves_of(model).moves if move.key.startswith("failure_rates")]
    assert [move.value for move in moves] == [
        end for ends in model.reading.intervals for end in ends
    ]
    assert (moves[0].name, moves[0].by) == ("failure rate at 5", "interval")
    assert "interval" not in {
        move.by for move in moves_of(model, **{"failure_rates.0": 0.01}).moves
    }


@pytest.mark.parametrize("name", hjbsolve.examples())
def test_every_move_changes_its_own_number_and_no_other(name):
    moves = moves_of(name)
    assert {"demand", "holding_cost", "backlog_cost"} < {move.key for move in moves.moves}
    for index, move in enumerate(moves.moves, start=1):
        try:
            moved = moves.model(index)
        except InputError:
            continue
        assert moved != moves.model(0)
        keys = Family.alone(moved, {move.key: move.base_value}, None, True).keys
        assert keys == moves.family.keys


def test_counts_long_lists_and_zeros():
    assert [m.value for m in moves_of("three-machines").moves if m.key == "machines"] == [2, 4]
    assert moves_of("two-machines").zeros == ("modes.2.max_rate",)
    moves = moves_of(table := hjbsolve.load("convex-law").discretise(40))
    assert (moves.count, moves.moves[-1].key) == (13, "failure_rates.*")
    assert moves.model(12).failure_rates == pytest.approx([1.2 * q for q in table.failure_rates])


def test_it_resumes(tmp_path, monkeypatch):
    run = {"keys": ["mttr"], "out": tmp_path / "moves.csv", **QUICK}
    first = structure.sensitivity("example3", **run)
    with pytest.raises(InputError, match="different settings"):
        structure.sensitivity("example3", percent=10, **run)
    monkeypatch.setattr(points, "_results", pytest.fail)
    assert structure.sensitivity("example3", **run) == first


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"percent": 100}, "below 100"),
        ({"percent": 0}, "percent is 0"),
        ({"keys": ["demnad"]}, "Did you mean 'demand'"),
        ({"changes": {"demand": 99}}, "cannot be met"),
        ({"levels": 4}, "discretised"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        structure.sensitivity("example3", **options)


def test_a_sweep_gives_every_threshold(tmp_path):
    run = {"thresholds": True, "out": tmp_path / "rows.csv", **QUICK}
    sweep = structure.sweep("example1", {"backlog_cost": [1000], "demand": [1, 99]}, **run)
    solved, infeasible = sweep.table().records()
    names = [key for key in solved if key.startswith("threshold")]
    assert names == [f"threshold_{level}" for level in (1, 2, 4, 5)]
    exact = structure.analytic_optimum(hjbsolve.load("example1")).thresholds
    assert [solved[name] for name in names] == pytest.approx(exact, abs=1e-3)
    assert {infeasible[name] for name in names} == {None}
    assert structure.sweep("example1", sweep.vary, **run) == sweep
