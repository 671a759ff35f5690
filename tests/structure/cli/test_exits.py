"""Exit code 1 is a verdict, whatever the surroundings do."""

import errno
import io
import os
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from hjbsolve import Grid
from hjbsolve.base import memory
from hjbsolve.scheme.chain import bytes_per_node

ROOT = Path(__file__).parents[3]
COMMAND = ["-c", "from structure.cli.app import main; main()"]
SCRIPTS = sorted(path.name for path in ROOT.glob("scripts/*.py") if "__main__" in path.read_text())
FALSE_CLAIM = "compare example3 --rates 15 --thresholds 3"
linux = pytest.mark.skipif(sys.platform != "linux", reason="uses the limits of Linux")


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


def failing_stream(number):
    return type("Failing", (io.StringIO,), {"write": raising(OSError(number, "No room"))})()


def process(*words, limit=":", **environment):
    return subprocess.run(
        ["bash", "-c", f'{limit}; exec "$@"', "bash", sys.executable, *words],
        capture_output=True,
        text=True,
        env={**os.environ, **environment},
    )


@pytest.mark.parametrize(
    "error",
    [ZeroDivisionError("a\nb\x1b"), EOFError(), BrokenPipeError(errno.EPIPE, "Broken pipe"),
     typer.Abort(), typer.Exit(1), SystemExit(1), SystemExit("gone"), ImportError("numba")],
)  # fmt: skip
@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # of an older Typer
def test_an_unexpected_failure(run, monkeypatch, error):
    monkeypatch.setattr("structure.compare", raising(error))
    code, _, message = run("compare example3")
    assert code == 4
    assert message.removeprefix("Aborted!\n").count("\n") == 1
    assert "--traceback" in message and "\x1b" not in message
    traced = run("compare example3 --traceback")
    assert (traced.code, ", in fail\n" in traced.err) == (4, True)


def test_ctrl_c_that_a_library_turns_into_another_error(run, monkeypatch):
    error = ImportError("initialization failed")
    error.__context__ = KeyboardInterrupt()
    monkeypatch.setattr("structure.compare", raising(error))
    assert run("compare example3") == (130, "", "")


@pytest.mark.parametrize("words", ["compare example3", FALSE_CLAIM, "--help", "--version"])
def test_a_full_disk_under_the_standard_output(run, monkeypatch, words):
    run(words)  # a first run also says that it compiles
    monkeypatch.setattr(sys, "stdout", failing_stream(errno.ENOSPC))
    assert run(words) == (2, "", "Error: Cannot write the standard output: No room.\n")


def test_files_are_saved_though_the_standard_output_fails(run, monkeypatch):
    monkeypatch.setattr(sys, "stdout", failing_stream(errno.ENOSPC))
    assert (run("solve example3 --save kept.npz").code, Path("kept.npz").exists()) == (2, True)


@pytest.mark.parametrize("number", [errno.EPIPE, errno.EINVAL, None])
@pytest.mark.parametrize(
    ("words", "code"),
    [("compare example3", 0), (FALSE_CLAIM, 1), ("solve", 2), ("solve missing.toml", 2),
     ("sweep example3 --vary demand=9 --max-iterations 1 --workers 1", 3), ("--help", 0)],
)  # fmt: skip
def test_a_reader_that_leaves_changes_no_exit_code(run, monkeypatch, number, words, code):
    for name in ("stdout", "stderr"):
        monkeypatch.setattr(sys, name, number and failing_stream(number))
    assert run(words).code == code


@linux
def test_python_finds_nothing_left_to_flush_at_its_exit():
    finished = process(*COMMAND, "--version", limit="exec >/dev/full")
    assert (finished.returncode, finished.stderr.count("\n")) == (2, 1)


@linux
@pytest.mark.parametrize("script", [None, *SCRIPTS])
def test_a_broken_installation(tmp_path, script):
    (tmp_path / "lazy_loader.py").write_text("raise ImportError('It is broken')")
    words = [ROOT / "scripts" / script] if script else [*COMMAND, "examples"]
    finished = process(*words, PYTHONPATH=f"{tmp_path}:{ROOT}")
    assert (finished.returncode, finished.stderr.count("\n")) == (4, 1)
    assert "It is broken" in finished.stderr


@linux
@pytest.mark.parametrize("limit", ["ulimit -v 400000", "ulimit -d 150000"])
def test_too_little_memory_to_start(limit):
    finished = process(*COMMAND, "compare", "example1", limit=limit)
    assert (finished.returncode, finished.stderr.count("\n")) == (3, 1)
    assert "MB to start" in finished.stderr


@linux
def test_a_limit_on_file_size_leaves_no_cut_bytecode(tmp_path):
    words, place = [*COMMAND, "--version"], {"PYTHONPYCACHEPREFIX": str(tmp_path)}
    assert process(*words, limit="ulimit -f 100", **place).returncode == 0
    assert not list(tmp_path.rglob("typer/*.pyc"))


@pytest.mark.parametrize("command", ["solve", "compare", "converge", "sweep --vary demand=4"])
def test_a_grid_beyond_the_memory_is_never_built(run, monkeypatch, command):
    monkeypatch.setattr(memory, "free_bytes", lambda: 3 * 10**9)
    monkeypatch.setattr(Grid, "uniform", raising(AssertionError()))
    code, _, message = run(f"{command} example1 --low -50 --high 5 --nodes 40000000")
    assert (code, f"give at most {3 * 10**9 // bytes_per_node(2):,} nodes" in message) == (3, True)


def test_the_partial_result_is_printed_when_the_memory_runs_out(run, monkeypatch):
    monkeypatch.setattr(memory, "free_bytes", lambda: 0)
    outcome = run("solve example2 --tol 1e-9 --no-polish --json")
    assert (outcome.code, outcome.json["status"]) == (3, "out-of-memory")


def test_an_old_windows_console_gets_plain_text(run, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    assert "\x1b[" in run("examples").out
    monkeypatch.setattr("rich.console.detect_legacy_windows", lambda: True)
    plain = run("examples").out
    assert "example1" in plain and "\x1b" not in plain


@linux
def test_a_figure_needs_neither_the_backend_nor_latex(tmp_path):
    (tmp_path / "matplotlibrc").write_text("text.usetex: True")
    words = ["solve", "example3", "--set", "name=50% & #1", "--plot", tmp_path / "figure.pdf"]
    settings = {"MPLBACKEND": "module://no_such.backend_inline", "MATPLOTLIBRC": str(tmp_path)}
    assert process(*COMMAND, *words, **settings).returncode == 0
    assert (tmp_path / "figure.pdf").read_bytes().startswith(b"%PDF")
