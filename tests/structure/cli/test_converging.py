import csv
import json

import pytest
import typer
from typer.testing import CliRunner

from hjbsolve.errors import InputError
from structure.cli.converging import converge
from structure.cli.options import spread_groups
from tests.reference import expected

app = typer.Typer()
app.command()(spread_groups(converge))


def run(*arguments):
    result = CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


def test_json_holds_the_orders_and_rows(tmp_path):
    out, plot = tmp_path / "mesh.csv", tmp_path / "mesh.pdf"
    record = json.loads(run("example3", "--json", "--out", out, "--plot", plot))
    assert record["cost_order"] == pytest.approx(1, abs=0.1)
    assert record["extrapolated_order"] >= 1.8
    for row, line in zip(record["rows"], csv.DictReader(out.read_text().splitlines()), strict=True):
        assert row["cost"] - row["error"] == pytest.approx(expected("example3")["cost"], rel=1e-9)
        assert (int(line["nodes"]), float(line["cost"])) == (row["nodes"], row["cost"])
    assert plot.read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("format", "mark"),
    [("text", " 811 "), ("csv", "\n811,"), ("markdown", "| 811 |"), ("latex", "$811$ &")],
)
def test_formats_on_a_grid_of_ones_own(format, mark):
    grid = ["--low", -400, "--high", 5, "--nodes", 406]
    assert mark in run("example3", *grid, "--count", 3, "--format", format)


def test_levels_start_the_levels_study():
    options = ["--levels", 3, "--without-demand", "--count", 3, "--tol", 1e-4, "--json"]
    rows = json.loads(run("convex-law", "--study", "levels", *options))["rows"]
    assert [(row["levels"], row["regime"]) for row in rows] == [
        (n, "chattering") for n in (3, 6, 12)
    ]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--format", "latx"], "Did you mean 'latex'"),
        (["--format", "csv", "--json"], "disagree"),
        (["--out", "table.xlsx"], "Cannot tell the format"),
        (["--nodes", 100], "give all"),
        (["--study", "work", "--tol", 1e-3], "takes no tol"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(InputError, match=words):
        run("example3", *options)
