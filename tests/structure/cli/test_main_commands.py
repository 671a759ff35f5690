"""The commands solve, compare, show, confirm, init and examples, through the real entry point."""

import os
import pty
import signal
import subprocess
import sys
from importlib.metadata import version

import pytest

import hjbsolve
from tests.reference import PRINTED, expected

PROCESS = [sys.executable, "-c", "from structure.cli.app import main; main()"]


def test_solve_prints_the_agreed_fields(run):
    outcome, truth = run("solve concave-table --json"), expected("concave-table")
    record = outcome.json
    assert (outcome.code, record["status"], record["regime"]) == (0, "converged", "chattering")
    assert record["cost"] == pytest.approx(truth["cost"], rel=PRINTED)
    assert record["hedging_level"] == pytest.approx(truth["thresholds"][0], rel=PRINTED)
    assert 0 < record["cost_error"] < record["threshold_errors"][0] < 1e-8
    assert (record["rates"], record["thresholds"]) == ([8], [record["hedging_level"]])
    assert record["chattering"]["rates"] == [2, 8]
    assert record["chattering"]["high_share"] == pytest.approx(1 / 3)


def test_compare_holds_the_grid_as_solve_gives_it(run):
    record = run("compare example1 --json").json
    assert (record["verdict"], record["grid"]) == ("confirmed", run("solve example1 --json").json)
    assert record["analytic"]["thresholds"] == pytest.approx(expected("example1")["thresholds"])
    assert record["analytic"]["selection"]["envelope_levels"] == [1, 2, 4, 5]


@pytest.mark.parametrize(
    ("words", "code", "text"),
    [
        ("compare example3", 0, "example3: confirmed"),
        ("compare concave-table", 0, "7.41% more"),
        ("compare example3 --thresholds 0,-1.6", 1, "contradicted"),
        ("compare example3 --rates 15", 1, "contradicted"),
        ("compare example3 --low -90 --high 5 --nodes 20 --graded", 3, "inconclusive"),
        ("solve example3 --low -200 --high 5 --nodes 206 --method rvi", 0, "not estimated"),
        ("solve two-machines", 0, "Feedback in mode 'one up'"),
        ("compare convex-law --levels 6", 0, "confirmed"),
        ("compare convex-law --levels 6 --without-demand", 0, "no-feedback-optimum"),
        ("confirm --instances 4 --workers 1 --tol 1e-4", 0, "d off the envelope"),
        ("confirm --instances 12 --workers 1 --tol 1e-3 --broken no-stop", 1, "Saved"),
        ("examples", 0, "two-machines"),
        ("--version", 0, f"hjbsolve {version('hjbsolve')}"),
    ],
)
def test_exit_codes_and_text(run, words, code, text):
    outcome = run(words)
    assert (outcome.code, text in " ".join(outcome.out.split())) == (code, True)


def test_not_converging_keeps_the_partial_result(run):
    outcome = run("solve example2 --no-polish --max-nodes 9000 --json --save partial.npz")
    assert (outcome.code, outcome.json["status"]) == (3, "max-nodes")
    assert "Raise max_nodes" in outcome.err
    assert hjbsolve.load_solution("partial.npz").cost == outcome.json["cost"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("solve exmaple1", "Did you mean 'example1'"),
        ("solve missing.toml", "missing.toml"),
        ("solve example1 --set demnad=2", "Did you mean 'demand'"),
        ("solve example1 --set demand", "KEY=VALUE"),
        ("solve example1 --set demand=nan", "demand is nan"),
        ("solve example1 --set demand=1,000", "ambiguous"),
        ("solve example1 --set demand=50", "largest mean output is 48.07692"),
        ("solve example1 --set holding_cost=0", "holding_cost is 0"),
        ("solve example1 --set rates=[5,20]", "one failure rate for each rate"),
        ("solve example1 --tol 0", "tol is 0"),
        ("solve example1 --nodes 100", "--low, --high and --nodes"),
        ("solve example1 --low -9 --high 9 --nodes 1000000000", "above the limit"),
        ("solve convex-law --levels 1000000", "above the limit"),
        ("solve example1 --plot figure.bmp", ".png, .pdf or .svg"),
        ("solve example1 --save nowhere/s.npz", "create the folder"),
        ("solve example1 --save same --csv same", "named twice"),
        ("compare bounded-buffer", "solve, simulate, converge and sweep"),
        ("compare example3 --rates 14", "rates in the model's table"),
        ("compare example3 --thresholds 0,x", "--thresholds"),
        ("confirm --instances 0", "instances is 0"),
        ("show missing.npz", "Cannot read"),
        ("init --like nothing", "no built-in model"),
    ],
)
def test_bad_input_gets_one_line(run, tmp_path, words, message):
    outcome = run(words)
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert message in outcome.err
    assert not list(tmp_path.iterdir())


def test_set_reaches_into_the_model_and_removes_keys(run):
    affine = run("solve concave-law --json --set failure_law.beta=1 --set Failure-Law.a=.015").json
    assert affine["cost"] == pytest.approx(expected("affine-law")["cost"])
    free = run(
        "solve bounded-buffer --json --set max_inventory= --set max_backlog= --set lost_sale_cost="
    )
    assert free.json["cost"] == pytest.approx(expected("one-level")["cost"])


def test_a_saved_solution_is_shown_plotted_and_exported_without_solving(run, tmp_path, monkeypatch):
    first = run("solve wearing-machine --json --save s.npz --csv first.csv").json
    monkeypatch.setattr("hjbsolve.solve", pytest.fail)
    assert run("show s.npz --json --plot s.svg --csv second.csv").json == first
    assert (tmp_path / "first.csv").read_bytes() == (tmp_path / "second.csv").read_bytes()
    assert "<svg" in (tmp_path / "s.svg").read_text()


def test_init_writes_a_model_that_works_and_overwrites_nothing(run, tmp_path):
    assert (run("init").code, run("solve model.toml").code) == (0, 0)
    (tmp_path / "model.toml").write_text("mine")
    assert (run("init").code, run("solve model.toml --csv model.toml").code) == (2, 2)
    assert (tmp_path / "model.toml").read_text() == "mine"
    run("init copy.toml --like two-machines")
    assert hjbsolve.load("copy.toml") == hjbsolve.load("two-machines")


def test_a_name_stays_text_on_the_terminal(run):
    assert "[bold]a\\x1b[31m" in run("solve example3 --set", "name=[bold]a\x1b[31m").out


def test_help_imports_nothing_heavy():
    timing = subprocess.run(
        [sys.executable, "-X", "importtime", *PROCESS[1:], "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in timing.stderr.splitlines()}
    assert ("typer" in imported, "compare" in timing.stdout) == (True, True)
    assert not imported & {"numba", "matplotlib", "numpy"}


def test_only_a_first_run_says_that_it_compiles(tmp_path):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    words = ["solve", "example3", "--low=-100", "--high=5", "--nodes=106"]  # which compiles least
    first, second = (
        subprocess.run([*PROCESS, *words], capture_output=True, env=environment) for _ in range(2)
    )
    assert (first.stderr.count(b"Compiling"), second.stderr) == (1, b"")
    assert first.stdout == second.stdout


def test_a_long_run_warns_shows_progress_and_stops_on_ctrl_c():
    screen, terminal = pty.openpty()
    words = ["solve", "example2", "--method=rvi", "--low=-5000", "--high=1000", "--nodes=100001"]
    environment = {**os.environ, "TERM": "xterm"}
    with subprocess.Popen([*PROCESS, *words], stderr=terminal, env=environment) as process:
        os.close(terminal)
        try:
            shown = b""
            while b"span" not in shown:
                shown += os.read(screen, 4096)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()
            os.close(screen)
    assert b"Plain iteration needs roughly" in shown


@pytest.mark.parametrize("form", [[], ["--json"]])
def test_a_closed_pipe_costs_neither_the_file_nor_the_exit_code(tmp_path, form):
    reader, writer = os.pipe()
    os.close(reader)
    words = ["compare", "example3", "--save", tmp_path / "kept.npz", *form]
    finished = subprocess.run([*PROCESS, *words], stdout=writer)
    os.close(writer)
    assert finished.returncode == 0
    assert hjbsolve.load_solution(tmp_path / "kept.npz").status == "converged"


def test_init_writes_a_workbook_beside_its_model_and_replaces_none(run, tmp_path):
    assert run("init", "my 'press'.toml", "--workbook").code == 0
    assert hjbsolve.load("my 'press'.toml").failure_rates == (0.05, 0.1, 0.2)
    (tmp_path / "log.xlsx").write_text("mine")
    assert run("init log.toml --workbook").code == 2
    assert ((tmp_path / "log.xlsx").read_text(), (tmp_path / "log.toml").exists()) == (
        "mine",
        False,
    )
