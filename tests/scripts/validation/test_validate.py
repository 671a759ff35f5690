import hashlib
import importlib
import json
import re
import shutil
import subprocess
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path

import cloudpickle
import pytest
import validate
import validation
from validation import records, solves
from validation.ageing_plants import random_ageing_plant
from validation.family import Family
from validation.idle_age_plants import idle_age_plant
from validation.plants import random_plant
from validation.stock_and_age import StockAndAge, maintenance_alone
from validation.truth import AgainstTruth, Answer, Truth

import hjbsolve
from hjbsolve.model.plain_data import to_table
from structure.cli.exits import ExitCode
from tests.reference import CASES

STORED = Path(__file__).with_name("stored")
PLANTS = [
    (Answer("converged", 10.0, 0.5, 1.0), Truth(10.25, 10.25), "inside"),
    (Answer("converged", 10.0, 0.5, 2.0), Truth(8.0, 9.0), "outside"),
    (Answer("converged", 10.0, 0.5, 3.0), Truth(12.5, 13.0), "outside"),
    (Answer("converged", 10.0, 0.5, 4.0), Truth(0.0, float("inf"), "No bracket."), "weak-truth"),
    (Answer("stalled", 10.0, 0.5, 5.0), Truth(20.0, 20.0), "not-converged"),
    (Answer("max-seconds", float("nan"), float("inf"), 6.0), Truth(1.0, 1.0), "not-converged"),
    (Answer("converged", float("nan"), 0.5, 7.0), Truth(1.0, 1.0), "failed"),
]


@dataclass(frozen=True, kw_only=True)
class Given(AgainstTruth):
    name, sharp_truth = "given", "sharp"

    def keys(self, index):
        return CASES["example1"]["model"]

    def answer(self, index, keys):
        return PLANTS[index][0]

    def truth(self, index, keys):
        return PLANTS[index][1]


def test_the_summary_counts_each_kind_of_plant_and_the_faulty_are_saved(tmp_path):
    rows, saved = Given().run(len(PLANTS), tmp_path, workers=1)
    assert [row["outcome"] for row in rows] == [outcome for *_, outcome in PLANTS]
    assert dict(Given().tables(rows)[0].rows) == {
        "plants": 7, "sharp": 6, "failed with an error": 1, "converged": 4,
        "not converged: max-seconds": 1, "not converged: stalled": 1,
        "not converged, and outside the estimate": 1, "converged, and inside the estimate": 2,
        "converged, and off by over three estimates": 1, "worst miss, in estimates": 5,
        "worst miss, as a share of the cost": 0.2, "CPU seconds, median": 4, "CPU seconds, most": 7,
    }  # fmt: skip
    assert Given().exit_code(rows) == ExitCode.UNDECIDED
    assert [Path(path).name for path in saved] == [
        f"given-seed0-plant{i}.toml" for i in range(1, 7)
    ]
    assert tomllib.loads(Path(saved[0]).read_text()) == CASES["example1"]["model"]


@pytest.mark.parametrize("kind", [solves.Renewal, solves.IdleAge, StockAndAge, solves.RealUnits])
def test_a_family_holds_the_solve_and_would_not_hold_a_wrong_one(kind, monkeypatch):
    family = kind(seed=1, tol=0.01)
    keys = family.keys(1)
    answer, truth = family.answer(1, keys), family.truth(1, keys)
    monkeypatch.setattr(kind, "truth", lambda *_: truth)
    for cost, outcome in ((answer.cost, "inside"), (1.1 * truth.upper, "outside")):
        monkeypatch.setattr(kind, "answer", lambda *_, cost=cost: answer._replace(cost=cost))
        assert family(1)["outcome"] == outcome


def test_maintenance_alone_is_the_optimum_of_the_plant_whose_stock_costs_next_to_nothing():
    age = {"limit": 100, "grows_with": "time"}
    model = hjbsolve.load("ageing-machine", age=age, holding_cost=1e-7, backlog_cost=1e-7)
    solution = hjbsolve.solve(model, tol=1e-3)
    assert maintenance_alone(to_table(model)).cost == pytest.approx(solution.cost, rel=1e-3)


def test_plants_with_an_idle_age_are_models_of_every_kind():
    pairs = [idle_age_plant(1, index) for index in range(66, 78)]
    assert all(hjbsolve.Model(**aged).age and "age" not in plain for plain, aged in pairs)
    used = {key for plain, _ in pairs for key in plain}
    assert used >= {"discount_rate", "cost_exponent", "max_inventory", "max_backlog", "decisions"}
    assert any(len(aged["modes"]) > len(plain["modes"]) for plain, aged in pairs)


@pytest.mark.parametrize(
    ("draw", "digest"),
    [
        (lambda index: random_plant(3, index)[0], "d0ee5899e5aa"),
        (lambda index: random_plant(3, index, decisions=True)[0], "9e8471fc0c91"),
        (lambda index: random_ageing_plant(3, index), "8952e0080bbd"),
    ],
)
def test_a_seed_draws_the_plants_that_it_always_drew(draw, digest):
    text = json.dumps([draw(index) for index in range(12)])
    text = json.dumps(json.loads(text, parse_float=lambda number: f"{float(number):.4g}"))
    assert hashlib.sha256(text.encode()).hexdigest()[:12] == digest


@pytest.mark.parametrize(
    ("script", "family", "flags"),
    [
        ("campaign", "restated", "--plants 2 --decisions"),
        ("campaign_ageing", "age-tolerances", "--plants 1 --tol 0.01"),
        ("certify_plants", "certified", "--plants 2"),
        ("check_digits", "digits", "--tables 1"),
        ("explore_priced_failures", "priced-failures", "--machines 2"),
    ],
)
def test_the_results_file_of_a_released_script_resumes(
    script, family, flags, tmp_path, monkeypatch
):
    monkeypatch.setattr(Family, "__call__", lambda *_: pytest.fail("A row was computed again."))
    out = shutil.copy(STORED / f"{script}.csv", tmp_path)
    given = [*flags.split(), "--seed", "1", "--workers", "1", "--out", out]
    assert importlib.import_module(script).main(given) == 0
    assert validate.main([family, "--plants", *given[1:]]) == 0
    assert Path(out).read_bytes() == (STORED / f"{script}.csv").read_bytes()


def test_confirm_shares_its_results_file_and_its_exit_code_with_the_command(tmp_path):
    out = shutil.copy(Path(__file__).parents[2] / "release/stored/252214f/confirm.csv", tmp_path)
    given = [
        "confirm",
        "--plants",
        "4",
        "--seed",
        "1",
        "--workers",
        "1",
        "--save-to",
        str(tmp_path),
    ]
    assert validate.main([*given, "--out", out]) == 0
    assert validate.main([*given, "--broken", "no-envelope"]) is ExitCode.CONTRADICTED


@pytest.mark.parametrize("flag", ["--seed=-1", "--tol=5", "--max-seconds=0", "--plants=0"])
def test_a_bad_option_is_refused_by_name(flag):
    with pytest.raises(hjbsolve.InputError, match=flag[2:].partition("=")[0].replace("-", "_")):
        validate.main(["renewal", flag])


def test_a_worker_of_a_cluster_needs_only_the_wheel(monkeypatch):
    families = [kind() for kind in validate.FAMILIES]
    monkeypatch.setattr("validation.family.run_trial", lambda *_, **__: ((), ()))
    validate.main(["restated", "--scheduler", "unused"])
    monkeypatch.undo()
    sent = cloudpickle.dumps(families)
    cloudpickle.unregister_pickle_by_value(validation)
    code = (
        "import pickle, sys; sys.modules['validation'] = None; "
        "print(sum(bool(family.keys(0)) for family in pickle.load(sys.stdin.buffer)))"
    )
    run = subprocess.run([sys.executable, "-c", code], input=sent, capture_output=True)
    assert run.stdout.strip() == b"%d" % len(families), run.stderr


def test_the_page_is_what_the_records_generate():
    assert records.PAGE.read_text(encoding="utf-8") == records.page(), "run validate.py page"
    placed = re.findall(r"^<([a-z-]+)>$", records.TEMPLATE.read_text(encoding="utf-8"), re.M)
    assert placed == [kind.name for kind in validate.FAMILIES]
    assert {path.stem for path in records.RECORDS.iterdir()} <= set(placed)


def test_a_recorded_run_replaces_only_the_one_with_its_options(monkeypatch, tmp_path):
    monkeypatch.setattr(records, "RECORDS", tmp_path)
    monkeypatch.setattr(records, "PAGE", tmp_path / "validation.md")
    for flags in ("--plants 1", "--plants 1 --ties --tol 1e-3", "--plants 2 --seed 5"):
        validate.main(["confirm", *flags.split(), "--workers", "1", "--record"])
    page = (tmp_path / "validation.md").read_text(encoding="utf-8")
    assert re.findall(r"validate.py confirm (.*)", page) == [
        "--plants 2 --seed 5",
        "--plants 1 --seed 0 --tol 0.001 --ties",
    ]
    assert "| all | 2 | 2 | 0 | 0 | 0 | 0 |" in page
