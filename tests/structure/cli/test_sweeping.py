import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from hjbsolve.errors import InputError
from structure.cli.options import spread_groups
from structure.cli.sweeping import parse_vary, sweep
from tests.reference import expected

ROOT = Path(__file__).parents[3]

app = typer.Typer()
app.command()(spread_groups(sweep))


def run(*arguments):
    arguments = [*map(str, arguments), "--workers", "1"]
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_ranges_and_lists():
    vary = parse_vary(
        ["Backlog-Cost=1:1000:4:log", "demand=4, 5", "mttr=0.1:0.5:5", "rates.0=2:2:1"]
    )
    assert vary == {
        "backlog_cost": [1, 10, 100, 1000],
        "demand": [4, 5],
        "mttr": [0.1, 0.2, 0.3, 0.4, 0.5],
        "rates.0": [2],
    }


@pytest.mark.parametrize(
    "text",
    ["a", "=1", "a=", "a=1,,2", "a=x", "a=1:2", "a=1:2:2.5", "a=1:2:1", "a=1:2:1e12", "a=1:inf:3",
     "a=0:2:3:log", "a=1:2:3:lin", "a=1 a=2"],
)  # fmt: skip
def test_a_bad_vary_is_refused(text):
    with pytest.raises(InputError):
        parse_vary(text.split())


def test_json_file_and_figure_from_a_base_that_is_infeasible(tmp_path):
    out, plot = tmp_path / "out.csv", tmp_path / "out.svg"
    options = ["--out", out, "--plot", plot, "--column", "mean_backlog", "--json"]
    result = run("example3", "--set", "demand=99", "--vary", "demand=10,14", *options)
    record = json.loads(result.stdout)
    assert (result.exit_code, record["statuses"]) == (0, {"converged": 1, "infeasible": 1})
    assert record["rows"][0]["cost"] == pytest.approx(expected("example3")["cost"], rel=1e-6)
    first, second = csv.DictReader(out.read_text().splitlines())
    assert (float(first["cost"]), second["cost"]) == (record["rows"][0]["cost"], "")
    assert "mean backlog" in plot.read_text()


def test_a_point_that_does_not_converge_sets_the_exit_code():
    result = run("example3", "--vary", "demand=9,10", "--max-nodes", 500, "--no-polish")
    assert result.exit_code == 3
    assert "2 max-nodes" in result.stdout


def test_a_figure_that_cannot_be_drawn_is_refused_before_the_run(tmp_path):
    files = ["--out", tmp_path / "out.csv", "--plot", tmp_path / "out.png"]
    with pytest.raises(InputError, match="no column"):
        run("example3", "--vary", "demand=9,10", "--column", "price", *files)
    assert not list(tmp_path.iterdir())


def test_a_killed_sweep_resumes_to_the_same_file(tmp_path, wait_until):
    out, calm = tmp_path / "killed.csv", tmp_path / "calm.csv"
    job = ["example3", "--vary", "backlog_cost=1:10:25:log", "--vary", "demand=8,10,14"]
    job += ["--tol", "1e-3"]
    command = [sys.executable, "-c", f"import runpy; runpy.run_path({__file__!r})['app']()", *job]

    def lines():
        return out.read_bytes().count(b"\n") if out.exists() else 0

    with subprocess.Popen([*command, "--out", out, "--workers", "2"], cwd=ROOT) as process:
        try:
            wait_until(lambda: lines() > 3)
        finally:
            process.kill()
    assert 3 < lines() < 76
    assert run(*job, "--out", out).exit_code == run(*job, "--out", calm).exit_code == 0
    assert out.read_bytes() == calm.read_bytes()
    assert lines() == 76
