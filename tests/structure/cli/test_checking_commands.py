"""The commands verify, simulate and hysteresis."""

import csv
import json

import pytest
from typer.testing import CliRunner

from hjbsolve.errors import InputError
from structure.cli.app import app
from tests.reference import expected


def run(words, *paths):
    return CliRunner().invoke(app, [*words.split(), *map(str, paths)], catch_exceptions=False)


def test_simulate(tmp_path):
    result = run("simulate example3 --horizon 1e6 --json --plot", tmp_path / "path.png")
    record, cost = json.loads(result.stdout), expected("example3")["cost"]
    assert record["reference"]["cost"] == pytest.approx(cost)
    assert record["cost"] == pytest.approx(cost, abs=2 * record["half_width"])
    assert record["interval"][1] == record["cost"] + record["half_width"]
    assert (tmp_path / "path.png").exists()


def test_simulate_a_band():
    text = run("simulate concave-table --band 1 --horizon 1e4").stdout
    assert "switch frequency" in text
    assert "exact" in text


def test_hysteresis(tmp_path):
    table, plot = tmp_path / "bands.csv", tmp_path / "bands.pdf"
    result = run("hysteresis concave-table --widths 1,0.001 --json --out", table, "--plot", plot)
    costs = [band["cost"] for band in json.loads(result.stdout)["bands"]]
    assert costs[0] == pytest.approx(expected("concave-table")["cost"])
    assert [float(row["cost"]) for row in csv.DictReader(table.read_text().splitlines())] == costs
    assert plot.exists()


@pytest.mark.parametrize(
    ("words", "code"),
    [
        ("example1", 0),
        ("concave-table", 0),
        ("concave-table --hold", 1),
        ("example1 --thresholds 2.8,1.5,0,-0.1", 1),
        ("example3 --low -5 --high 2 --nodes 15", 3),
    ],
)
def test_verify(words, code, tmp_path):
    result = run(f"verify {words} --json --at -0.05 --plot", tmp_path / "proof.svg")
    assert result.exit_code == code
    assert all(check["passed"] for check in json.loads(result.stdout)["checks"]) == (code != 1)
    assert (tmp_path / "proof.svg").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("verify example1 --at 1", "--plot"),
        ("verify example1 --at nan", "--at"),
        ("verify example1 --thresholds 1,x", "--thresholds"),
        ("hysteresis concave-table --out bands.doc", "format"),
        ("hysteresis two-machines", "does not cover"),
        ("simulate example3 --plot path.doc", "format"),
    ],
)
def test_bad_input(words, message):
    with pytest.raises(InputError, match=message):
        run(words)
