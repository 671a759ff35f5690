"""List what a user's program can rely on, one fact to a line. A release may only add lines.

Each part takes the facts that are ``released``, to look no further than they go: see
`facts.walk`.
"""

import argparse
import builtins
import inspect
import io
import json
import runpy
import shlex
import sys
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from unittest.mock import patch

import typer

import hjbsolve
from structure.cli.app import app, main
from tests.release import cases, facts

CHECKOUT = Path(hjbsolve.__file__).parents[1]


def run(words):
    """A command's exit code, and what it printed."""
    out = io.StringIO()
    with patch.object(sys, "argv", ["hjbsolve", *shlex.split(words)]):
        try:
            with redirect_stdout(out), redirect_stderr(io.StringIO()):
                main()
        except SystemExit as stop:
            return int(stop.code or 0), out.getvalue()
    return 0, out.getvalue()


def exports(_):
    named = {**vars(builtins), **facts.CLASSES}
    for place, value in facts.EXPORTS.items():
        yield place
        if inspect.isclass(value):
            bases = [base for base in value.__mro__[1:] if named.get(base.__name__) is base]
            yield from (f"{place} is a {base.__name__}" for base in bases)
            yield from (place + fact for fact in facts.members(value))
        with suppress(ValueError):  # an exception that keeps the built-in constructor
            yield from facts.arguments(place, value)


def results(released):
    returned = cases.calls()
    for name, value in returned.items():
        yield from facts.of_value(f"{name}()", value, released)
        yield from facts.of_result(f"{name}()", value)
    if isinstance(returned["solve(short)"].solution, hjbsolve.Solution):
        yield "NotConvergedError.solution is a Solution"


def options(_):
    group = typer.main.get_command(app)
    for name, command in {"hjbsolve": group, **group.commands}.items():
        yield f"{name} requires {[p.name for p in command.params if p.required]}"
        for option in command.params:
            for flag in (*option.opts, *option.secondary_opts):
                yield f"{name} {flag} = {option.default}"
                yield f"{name} {flag} takes {0 if getattr(option, 'is_flag', 0) else option.nargs}"
                if option.multiple:
                    yield f"{name} {flag} may be repeated"


def scripts(_):
    if (CHECKOUT / "scripts/reproduce_report.py").exists():  # it has no flags
        yield "reproduce_report.py"
    for name in cases.SCRIPTS:
        actions = _parser_of(CHECKOUT / "scripts" / f"{name}.py")._actions
        yield f"{name}.py requires {[action.dest for action in actions if action.required]}"
        for action in actions:
            for flag in action.option_strings:
                place = f"{name}.py {flag}"
                yield f"{place} takes {1 if action.nargs is None else action.nargs}"
                yield from (f"{place} may be {choice}" for choice in action.choices or ())
                if action.default != list(action.choices or ()):  # all, which may grow
                    yield f"{place} = {_within_checkout(action.default)}"


def answers(released):
    """Run the commands, which write in the current folder."""
    yield f"init press.toml --workbook: exit {run('init press.toml --workbook')[0]}"
    for words in cases.COMMANDS:
        code, printed = run(f"{words} --json" + " --no-polish" * (words == cases.TOO_FEW_NODES))
        yield f"{words}: exit {code}"
        if printed:
            yield from facts.of_value(f"{words}: ", json.loads(printed), released)
    for name in cases.TABLES:
        header = Path(name).read_text(encoding="utf-8-sig").splitlines()[0]
        yield from (f"{name} has {column}" for column in header.split(","))


def _within_checkout(default):
    if isinstance(default, Path) and default.is_absolute():
        return f"CHECKOUT/{default.relative_to(CHECKOUT.resolve()).as_posix()}"
    return default


def _parser_of(script):
    """Run a script as far as the reading of its flags."""
    parsers = []

    def stop(parser, *_):
        parsers.append(parser)
        raise SystemExit

    with (
        patch.object(argparse.ArgumentParser, "parse_args", stop),
        patch.object(sys, "path", [str(script.parent), *sys.path]),
        patch.object(sys, "excepthook"),
        patch.object(sys, "argv", [script.name]),
        suppress(SystemExit),
    ):
        runpy.run_path(str(script), run_name="__main__")
    return parsers[0]


PARTS = (exports, results, options, scripts, answers)
