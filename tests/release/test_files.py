"""Files that a release wrote keep working."""

import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import hjbsolve
import structure
from tests.release.cases import BATCHES
from tests.release.contents import model_cost, solution_contents
from tests.release.releases import STORED, known_files
from tests.release.surface import CHECKOUT, run

KNOWN = known_files()


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda p: f"{p.parent.name}/{p.name}")


def each_known(*suffixes):
    return each([path for path in KNOWN if path.suffix in suffixes])


@pytest.fixture(autouse=True)
def empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


@each_known(".toml", ".json")
def test_a_model_file_costs_the_same(path):
    (cost, error), (known, known_error) = model_cost(path), KNOWN[path]
    assert abs(cost - known) <= error + known_error


@each_known(".npz")
def test_a_saved_solution_opens_whole_and_is_saved_whole_again(path):
    shutil.copy(path, "old.npz")
    code, printed = run("show old.npz --json --save new.npz")
    for name in ("old.npz", "new.npz"):
        solution = hjbsolve.load_solution(name)
        found = solution_contents(solution, KNOWN[path])
        for key, value in KNOWN[path].items():
            close = value if isinstance(value, str) else pytest.approx(value, rel=1e-12)
            assert found[key] == close, (name, key)
    assert (code, json.loads(printed)["cost"]) == (0, solution.cost)
    assert structure.solution_figure(solution).axes


@each_known(".proof")
def test_a_certificate_proves_the_same_bounds(path):
    assert KNOWN[path]["valid"]
    checked = hjbsolve.check(path).to_dict()
    assert {key: checked[key] for key in KNOWN[path]} == KNOWN[path]


@each([path for path in KNOWN if path.name == "example3.proof"])
def test_a_copy_of_the_checker_runs_alone(path):
    shutil.copy(CHECKOUT / "hjbsolve/proof/checker.py", "checker.py")
    subprocess.run([sys.executable, "-I", "-S", "checker.py", path], check=True)


@each([path for name in BATCHES for path in sorted(STORED.glob(f"*/{name}"))])
def test_a_half_finished_results_file_resumes(path):
    shutil.copy(path, path.name)
    before = rows_of(path.name)
    assert run(f"{BATCHES[path.name]} --out {path.name}")[0] == 0
    after = rows_of(path.name)
    assert before and after[:-2] == before
    assert [int(row["point"]) for row in after] == list(range(len(after)))


def rows_of(name):
    return list(csv.DictReader(Path(name).read_text(encoding="utf-8-sig").splitlines()))
