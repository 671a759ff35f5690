"""Programs and files of release 252214f keep working. record.py made stored/ with that release."""

import csv
import json
import shutil
from pathlib import Path

import pytest

import hjbsolve
import structure
from tests.release import surface
from tests.release.surface import STORED

KNOWN = json.loads((STORED / "known.json").read_text())


@pytest.fixture(autouse=True)
def empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("part", surface.PARTS)
def test_nothing_released_is_lost(part):
    released = (STORED / f"{part.__name__}.txt").read_text(encoding="utf-8").splitlines()
    assert len(released) > 100
    assert sorted(set(released) - set(part())) == []


@pytest.mark.parametrize(
    ("later", "kept"),
    [
        (lambda a, b=1, c=2, *, d=3: None, True),
        (lambda a, b=2: None, False),
        (lambda a, c=2, b=1: None, False),
        (lambda a, *, b=1: None, False),
        (lambda a, b=1, *, c: None, False),
        (lambda x, b=1: None, False),
    ],
)
def test_only_additions_pass(later, kept):
    released = set(surface.arguments("f", lambda a, b=1: None))
    assert (released <= set(surface.arguments("f", later))) == kept


@pytest.mark.parametrize("name", [name for name in KNOWN if name.endswith(".toml")])
def test_a_model_file_costs_the_same(name):
    solution, (cost, error) = hjbsolve.solve(hjbsolve.load(STORED / name), tol=1e-4), KNOWN[name]
    assert abs(solution.cost - cost) <= solution.cost_error + error


@pytest.mark.parametrize("name", [name for name in KNOWN if name.endswith(".npz")])
def test_a_saved_solution_opens_whole(name):
    solution = hjbsolve.load_solution(STORED / name)
    for key, value in surface.contents(solution).items():
        assert value == pytest.approx(KNOWN[name][key], rel=1e-12), key
    assert structure.solution_figure(solution).axes


@pytest.mark.parametrize("name", surface.BATCHES)
def test_a_half_finished_results_file_resumes(name):
    shutil.copy(STORED / name, name)
    before = rows_of(name)
    assert surface.run(f"{surface.BATCHES[name]} --out {name}")[0] == 0
    after = rows_of(name)
    assert (len(before), after[:2]) == (2, before)
    assert [row["point"] for row in after] == ["0", "1", "2", "3"]


def rows_of(name):
    return list(csv.DictReader(Path(name).read_text(encoding="utf-8-sig").splitlines()))
