"""List what a user's program can rely on, one fact to a line. A release may only add lines."""

import dataclasses
import inspect
import io
import json
import sys
from collections.abc import Mapping
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

import typer

import hjbsolve
import structure
from structure.cli.app import app, main

STORED = Path(__file__).with_name("stored")
BATCHES = {
    "sweep.csv": "sweep example3 --vary backlog_cost=5,10 --vary demand=8,1000 --workers 1",
    "confirm.csv": "confirm --instances 4 --seed 1 --workers 1",
}
# These must fall short, which only the ladder does. The first release has no polish to switch off.
TOO_FEW_NODES = "solve example2 --max-nodes 2000 --tol 1e-10"
LADDER = {"polish": False} if "polish" in inspect.signature(hjbsolve.solve).parameters else {}
COMMANDS = (
    "solve example1 --save saved.npz --csv arrays.csv",
    "show saved.npz",
    "solve concave-table",
    "solve convex-law --tol 1e-3",
    "solve two-machines --tol 1e-3",
    "solve bounded-buffer",
    "solve discounted",
    "solve example3 --low -100 --high 5 --nodes 106",
    TOO_FEW_NODES,
    "solve example3 --set demand=1000",
    "solve no-such-model",
    "compare example1",
    "compare concave-table",
    "compare example1 --rates 5,20,25,40,50",
    "compare discounted",
    "verify example1",
    "verify example1 --thresholds 2.8,1.5,0,-0.1",
    "simulate example3 --horizon 20000",
    "simulate concave-table --band 5 --horizon 20000",
    "hysteresis concave-table --widths 1,5 --out bands.csv",
    "converge example3 --count 3",
    "examples",
    *BATCHES.values(),
)


def run(words):
    """A command's exit code, and what it printed."""
    out = io.StringIO()
    with patch.object(sys, "argv", ["hjbsolve", *words.split()]):
        try:
            with redirect_stdout(out), redirect_stderr(io.StringIO()):
                main()
        except SystemExit as stop:
            return int(stop.code or 0), out.getvalue()
    return 0, out.getvalue()


def exports():
    for package in (hjbsolve, structure):
        for name in package.__all__:
            value, place = getattr(package, name), f"{package.__name__}.{name}"
            yield place
            if inspect.isclass(value):
                yield from (f"{place} is a {base.__name__}" for base in value.__mro__[1:])
                yield from _members(place, value)
            if not (inspect.isclass(value) and issubclass(value, BaseException)):
                yield from arguments(place, value)


def results():
    model, concave = hjbsolve.load("example3"), hjbsolve.load("concave-table")
    solution, optimum = hjbsolve.solve(model), structure.analytic_optimum(model)
    policy = model, optimum.rates, optimum.thresholds
    bands = structure.hysteresis_curve(concave, widths=[1, 5])
    returned = {
        "load": model,
        "solve": solution,
        "extract": structure.extract(solution),
        "extract(chattering)": structure.extract(hjbsolve.solve(concave)),
        "compare": structure.compare(model),
        "verify": structure.verify(model),
        "algorithm1": structure.algorithm1(model),
        "analytic_optimum": optimum,
        "initial_guess": structure.initial_guess(model),
        "stationary_law": structure.stationary_law(*policy),
        "value_function": structure.value_function(model),
        "transient_part": structure.transient_part(hjbsolve.load("example2")),
        "hysteresis": structure.hysteresis(concave, 5),
        "hysteresis_curve": bands,
        "simulate": structure.simulate(model, horizon=20000),
        "converge": structure.converge(model, count=3),
        "sweep": (sweep := structure.sweep(model, {"demand": [8]}, workers=1)),
        "sweep.table": sweep.table(),
        "confirm": structure.confirm(1, seed=1, workers=1),
    }
    try:
        hjbsolve.solve(model, tol=1e-10, max_nodes=2000, **LADDER)
    except hjbsolve.NotConvergedError as error:
        yield f"NotConvergedError.solution is a {type(error.solution).__name__}"
    for name, value in returned.items():
        yield from _parts(f"{name}()", value, whole=True)


def options():
    group = typer.main.get_command(app)
    for name, command in {"hjbsolve": group, **group.commands}.items():
        yield f"{name} requires {[p.name for p in command.params if p.required]}"
        for option in command.params:
            for flag in (*option.opts, *option.secondary_opts):
                yield f"{name} {flag} = {option.default}"


def answers():
    """Run the commands, which write in the current folder."""
    for words in COMMANDS:
        code, printed = run(
            f"{words} --json" + " --no-polish" * bool(LADDER and words == TOO_FEW_NODES)
        )
        yield f"{words}: exit {code}"
        if printed:
            yield from _parts(f"{words}: ", json.loads(printed))
    for name in ("arrays.csv", "bands.csv"):
        header = Path(name).read_text(encoding="utf-8-sig").splitlines()[0]
        yield from (f"{name} has {column}" for column in header.split(","))


def arguments(place, function):
    required = []
    for at, (name, argument) in enumerate(inspect.signature(function).parameters.items()):
        if argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            yield f"{place}({argument.kind.description})"
            continue
        if argument.kind != argument.KEYWORD_ONLY:
            yield f"{place}({name} at {at})"
        if argument.kind != argument.POSITIONAL_ONLY:
            yield f"{place}({name} by name)"
        if argument.default is argument.empty:
            required.append(name)
        else:
            yield f"{place}({name} = {argument.default!r})"
    yield f"{place} requires {required}"


def _members(place, owner):
    for name in dir(owner):
        if name.startswith("_") or hasattr(tuple, name) or hasattr(BaseException, name):
            continue
        yield f"{place}.{name}"
        member = getattr(owner, name)
        if inspect.isfunction(member) or inspect.ismethod(member):
            yield from arguments(f"{place}.{name}", member)


def _parts(place, value, whole=False):
    """Everything within a value, by the way to it, since private classes may be renamed."""
    if isinstance(value, hjbsolve.Model | hjbsolve.Solution | structure.Policy) and not whole:
        yield f"{place} is a {type(value).__name__}"
    elif dataclasses.is_dataclass(value) or hasattr(value, "_fields"):
        yield from _members(place, type(value))
        names = getattr(value, "_fields", None) or [f.name for f in dataclasses.fields(value)]
        if isinstance(value, tuple):
            yield f"{place} unpacks as {names}"
        for name in names:
            if not name.startswith("_"):
                yield f"{place}.{name}"
                yield from _parts(f"{place}.{name}", getattr(value, name))
    elif isinstance(value, Mapping):
        for key, entry in value.items():
            yield f"{place}[{key}]"
            yield from _parts(f"{place}[{key}]", entry)
    elif isinstance(value, list | tuple):
        for entry in value:
            yield from _parts(f"{place}[]", entry)
    elif type(value).__module__.startswith(("hjbsolve", "structure")):
        yield from _members(place, type(value))
        yield from (f"{place}.{name}" for name in vars(value) if not name.startswith("_"))


def contents(solution):
    """What a saved solution must give back."""
    arrays = ("values", "feedback", "stationary", "slopes", "gaps", "density")
    return {
        "cost": solution.cost,
        "cost_error": solution.cost_error,
        "thresholds": list(structure.extract(solution).thresholds),
        "nodes": solution.grid.x.size,
        **{name: float(abs(getattr(solution, name)).sum()) for name in arrays},
    }


PARTS = (exports, results, options, answers)
