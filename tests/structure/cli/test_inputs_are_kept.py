"""No output replaces an input, another output, or a protected file."""

import os
from pathlib import Path

import pytest

import hjbsolve
import structure
from hjbsolve import InputError
from hjbsolve.files.writing import write_text

MODEL = 'demand = 4\nmttr = 2\nholding_cost = 1\nbacklog_cost = 20\nfailure_table = "press.csv"\n'
TABLE = "rate,failure_rate\n5,0.01\n8,0.1\n"
OUTPUTS = [
    "solve press.toml --csv", "solve press.toml --save", "solve press.toml --plot",
    "compare press.toml --csv", "verify press.toml --plot", "simulate press.toml --plot",
    "hysteresis press.toml --out", "hysteresis press.toml --plot", "converge press.toml --out",
    "sweep press.toml --vary demand=3 --out", "sweep press.toml --vary demand=3 --plot",
    "solve press.toml --set rates=[5] --set failure_rates=[0.01] --csv",
    "solve example3 --set failure_table=press.csv --csv",
]  # fmt: skip


@pytest.fixture(autouse=True)
def plant(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("press.toml").write_text(MODEL)
    Path("press.csv").write_text(TABLE)
    yield
    assert (Path("press.toml").read_text(), Path("press.csv").read_text()) == (MODEL, TABLE)


def assert_refused_at_once(outcome, cause="would be overwritten"):
    assert (outcome.code, outcome.out, cause in outcome.err) == (2, "", True)


@pytest.mark.parametrize("words", OUTPUTS)
@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_no_option_replaces_the_failure_table(run, words, link):
    name = "other.png" if words.endswith("--plot") else "other.csv"
    link("press.csv", name)
    assert_refused_at_once(run(words, name))


@pytest.mark.parametrize("name", ["press.csv", "press.toml"])
@pytest.mark.parametrize("spelling", ["{}", "folder/../{}", "here/{}", "CWD/{}"])
def test_any_spelling_of_an_input(run, name, spelling):
    os.mkdir("folder")
    os.symlink(".", "here")
    path = spelling.format(name).replace("CWD", os.getcwd())
    assert_refused_at_once(run("solve press.toml --csv", path))


def test_a_solution_that_is_being_shown(run):
    assert run("solve press.toml --save kept.npz").code == 0
    os.link("kept.npz", "twin.npz")
    assert_refused_at_once(run("show kept.npz --csv twin.npz"))
    assert run("solve press.toml --save kept.npz").code == 0  # there it is no input


def test_two_outputs_that_are_one_file(run):
    os.symlink("new.png", "dangling.csv")
    assert_refused_at_once(run("solve press.toml --csv dangling.csv --plot new.png"), "twice")


@pytest.mark.parametrize("words", [*OUTPUTS, "confirm --out"])
def test_a_protected_file_is_refused_even_for_root(run, words):
    path = Path("old.png" if words.endswith("--plot") else "old.csv")
    path.touch(0o444)
    assert_refused_at_once(run(words, str(path)), "read-only")


def test_a_device_is_refused_before_the_work(run):
    assert_refused_at_once(run("solve press.toml --csv", os.devnull), "not an ordinary file")


def test_a_python_program_is_refused_when_it_writes():
    solution = hjbsolve.solve(hjbsolve.load("press.toml"), tol=1e-2)
    solution.save("kept.npz")
    for write in (solution.to_csv, solution.save, structure.extract(solution).tables()[0].save):
        with pytest.raises(InputError, match="is an input"):
            write("press.csv")
    with pytest.raises(InputError, match="is an input"):
        structure.sweep("press.toml", {"demand": [3]}, out="press.toml")


def test_a_python_program_may_renew_a_solution_and_its_own_files(run):
    run("solve press.toml --save kept.npz")
    solution = hjbsolve.load_solution("kept.npz")
    with pytest.raises(InputError, match="is an input"):
        solution.to_csv("kept.npz")
    solution.save("kept.npz")
    for rate in (6, 7):
        write_text("made.csv", f"rate,failure_rate\n{rate},0.01\n")
        assert hjbsolve.load("press.toml", failure_table="made.csv").rates == (rate,)
