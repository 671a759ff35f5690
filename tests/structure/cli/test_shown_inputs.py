"""Every command shows what it read."""

import json
import re
import sys
from pathlib import Path

import pytest

import hjbsolve
from structure.cli.app import main

MODEL = "demand = 4\nmttr = 2\nholding_cost = 1\nbacklog_cost = 20\nfailure_table = 'log.csv'\n"
LOG = "rate,hours run,failures\n4,400,10\n9,100,20\nTotal,500,30\n"
NOTE = "log.csv: Skipped as a summary: row 4 ('Total')."


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    Path("press.toml").write_text(MODEL)
    Path("log.csv").write_text(LOG)

    def run(words):
        monkeypatch.setattr(sys, "argv", ["hjbsolve", *words.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        assert not stop.value.code, printed.err
        return printed.out

    return run


@pytest.mark.parametrize(
    "command",
    [
        "solve press.toml --tol 1e-3",
        "compare press.toml",
        "verify press.toml",
        "simulate press.toml --thresholds 5 --rates 9 --horizon 1000",
        "hysteresis press.toml --set demand=5 --widths 1",
        "converge press.toml --study domain",
        "sweep press.toml --vary demand=3,99 --workers 1 --tol 1e-3",
    ],
)
def test_the_levels_and_notes_are_in_text_and_json(run, command):
    text = run(command)
    assert re.search(r"Levels read from log.csv.*\b9 +0.2 +0.1222 +0.3089 +5\b", text, re.S)
    assert NOTE in text
    record = json.loads(run(f"{command} --json"))
    assert record["notes"].count(NOTE) == 1
    assert record["failure_table"]["failure_rates"] == [0.025, 0.2]


@pytest.mark.parametrize(
    "command",
    [
        "solve press.toml --table",
        "compare press.toml --table",
        "evaluate press.toml --thresholds 5 --rates 9 --table",
        "sensitivity press.toml --key demand --workers 1 --table",
        "sweep press.toml --vary demand=3 --workers 1 --table",
        "hysteresis press.toml --set demand=5 --widths 1 --out",
    ],
)
def test_a_table_in_a_file_keeps_the_notes(run, command):
    run(f"{command} kept.txt")
    assert Path("kept.txt").read_text(encoding="utf-8").count(NOTE) == 1


@pytest.mark.parametrize("name", ["press.toml", "convex-law", "wearing-machine"])
def test_the_model_in_the_json_loads_again(run, name):
    solved = json.loads(run(f"solve {name} --set units.money=€ --tol 1e-2 --json --save s.npz"))
    Path("again.json").write_text(json.dumps(solved["model_keys"]))
    again = hjbsolve.load("again.json")
    assert (again, again.labels.money) == (hjbsolve.load(name), "€")
    shown = json.loads(run("show s.npz --json"))
    assert (shown["model_keys"], shown["notes"]) == (solved["model_keys"], solved["notes"])
