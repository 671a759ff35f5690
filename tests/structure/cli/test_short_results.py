"""What the commands say in brief, and the files that they write it to."""

import csv
import re
import shlex
from pathlib import Path

import pytest

import hjbsolve
import structure
from tests.reference import expected

COMMANDS = {
    "solve": "solve example3 --tol 1e-4",
    "compare": "compare example3 --tol 1e-4",
    "evaluate": "evaluate example3 --rates 15 --thresholds 2 --tol 1e-4",
    "sensitivity": "sensitivity example3 --key demand --tol 1e-4 --workers 1",
}
ODD = ("--set", "units.money==1+<b>$_[red]", "--set", "units.time=h")


@pytest.mark.parametrize("command", COMMANDS)
def test_a_table_holds_the_cost_in_full(run, command):
    record = run(f"{COMMANDS[command]} --table t.csv --json").json
    first = next(csv.DictReader(Path("t.csv").read_text().splitlines()))
    cost = (record.get("grid") or record.get("base") or record)["cost"]
    assert repr(cost) in first.values()


@pytest.mark.parametrize(
    ("command", "file", "text"),
    [
        ("solve", "t.md", r"cost (=1+\<b\>\$\_\[red\]/h)"),
        ("compare", "t.html", "cost (=1+&lt;b&gt;<span>$</span>_[red]/h)"),
        ("sensitivity", "t.tex", r"cost (=1+\textless{}b\textgreater{}\$\_{[}red]/h)"),
    ],
)
def test_units_stay_text(run, command, file, text):
    assert "cost (=1+<b>$_[red]/h)" in run(f"{COMMANDS[command]} --table {file}", *ODD).out
    assert text in Path(file).read_text()


def test_the_table_of_solve_has_every_threshold(run):
    run("solve example1 --table t.csv")
    rows = [row for row in csv.reader(Path("t.csv").read_text().splitlines()) if "below" in row[0]]
    assert [float(row[1]) for row in rows] == pytest.approx(
        expected("example1")["thresholds"], 1e-5
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("solve example3 --csv out.xlsx", "end it in .csv"),
        ("solve example3 --save out.csv", "end it in .npz"),
        ("solve example3 --table out.xlsx", "Cannot tell the format"),
        ("solve example3 --table t.csv --csv t.csv", "named twice"),
        ("solve example3 --save -", "not '-'"),
        ("solve example3 --csv - --json", "give one of them"),
        ("sweep example3 --vary demand=9 --out out.XLSX", "end it in .csv"),
        ("sensitivity example3 --out -", "not '-'"),
        ("sensitivity example3 --plot t.png --column costs", "Did you mean 'cost'"),
        ("confirm --out out.ods", "end it in .csv"),
    ],
)
def test_a_name_that_would_mislead_is_refused(run, tmp_path, words, message):
    outcome = run(words)
    assert (outcome.code, message in outcome.err, list(tmp_path.iterdir())) == (2, True, [])


def test_a_dash_is_the_standard_output(run, tmp_path):
    words = "solve example3 --low -50 --high 5 --nodes 56 --csv"
    printed = run(words, "-")
    assert (list(tmp_path.iterdir()), "example3: converged" in printed.err) == ([], True)
    run(words, "arrays.csv")
    assert printed.out == Path("arrays.csv").read_text()


def test_a_claim_is_not_called_theory(run):
    words = "compare example1 --thresholds 3 --rates 20 --tol 1e-4"
    text = " ".join(run(f"{words} --plot claim.svg").out.split())
    assert "theory" not in text + Path("claim.svg").read_text()
    assert "grid your claim difference" in text
    assert "S = {1, 2, 4, 5}" in text
    record = run(f"{words} --json").json
    assert (record["claimed"], record["analytic"]["rates"]) == (True, [20])
    assert record["analytic"]["selection"]["levels"] == [1, 2, 4, 5]


def test_the_excess_of_a_band_is_in_percent(run):
    text = " ".join(run("hysteresis concave-table --widths 10").out.split())
    assert "an excess of 7.41%." in text
    assert "1.2123%" in text


@pytest.mark.parametrize(
    ("changes", "command"),
    [("", "hysteresis"), ("--set discount_rate=0.01 --set name=x", "evaluate")],
)
def test_chattering_gives_rules_to_follow_and_a_command_that_works(run, changes, command):
    opening = run(f"solve concave-table {changes} --tol 1e-4").out.partition("nodes on")[0]
    assert len(re.findall(r"It costs [\d.]+% more", " ".join(opening.split()))) == 2
    words = shlex.split(re.search(r"^  hjbsolve (.*)", opening, re.M)[1])
    assert (words[0], run(*words).code) == (command, 0)


def test_evaluate_prints_the_agreed_fields(run):
    record = run("evaluate example3 --rates 13,15 --thresholds 3,-1 --json").json
    exact = structure.stationary_law(hjbsolve.load("example3"), [13, 15], [3, -1]).cost
    assert abs(record["cost"] - exact) <= record["cost_error"] < 1e-10
    assert record["optimal_cost"] == pytest.approx(expected("example3")["cost"], rel=1e-6)
    assert record["excess_cost"] == record["cost"] - record["optimal_cost"]
    assert record["measures"].keys() == record["optimum"]["measures"].keys()


def test_evaluate_takes_a_rule_for_each_mode(run):
    words = "evaluate wearing-machine --tol 1e-3 --json"
    worn, good = "--rates 5 --thresholds 9", "--rates 5,7 --thresholds 1,-2"
    named = run(f"{words} --mode worn {worn} --mode good {good}").json
    assert named == run(f"{words} {good} {worn}").json
    assert named["rule"][1].startswith("In mode 'worn': Run at 5 below a stock of 9.")
    assert run(f"{words} --mode worn --mode good {good}").code == 2


@pytest.mark.parametrize(
    ("words", "code", "text"),
    [
        ("--rates 10 --thresholds 5", 0, "Your rule cannot keep up with demand"),
        ("--rates 15 --thresholds 5 --tol 1e-12 --max-iterations 1", 3, "For the best rule"),
        ("--rates 15", 2, "Give your rule"),
    ],
)
def test_the_exit_codes_of_evaluate(run, words, code, text):
    outcome = run(f"evaluate example3 {words}")
    assert (outcome.code, text in outcome.out + outcome.err) == (code, True)
