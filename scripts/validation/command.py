"""The command line of a family: its flags, its run, and what is printed."""

import argparse
import dataclasses
import inspect
from pathlib import Path

import cloudpickle  # type: ignore[import-untyped]

import validation
from structure.cli import output
from validation import records
from validation.family import Family


def summary_line(kind: type[Family]) -> str:
    """What the family does, in a sentence."""
    return (inspect.getdoc(kind) or "").partition("\n")[0]


def add_flags(parser: argparse.ArgumentParser, kind: type[Family], count: str = "--plants") -> None:
    """``count`` is the flag for the number of plants."""
    parser.description = summary_line(kind)
    parser.epilog = "With --out, a run that was stopped goes on from where it was."
    parser.add_argument(count, dest="plants", type=int, default=kind.usual_count, metavar="N")
    for field in dataclasses.fields(kind):
        parsing = {"dest": field.name, "default": field.default, **field.metadata}
        if isinstance(field.default, bool):
            parsing["action"] = "store_false" if field.default else "store_true"
        else:
            parsing.setdefault("type", float)
        parser.add_argument(_flag(field), **parsing)
    saving = "for the model file of each plant that does not pass"
    parser.add_argument("--save-to", type=Path, default="failures", metavar="FOLDER", help=saving)
    parser.add_argument("--out", type=Path, metavar="FILE", help="a CSV file with every row")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--scheduler", metavar="ADDRESS")
    parser.add_argument("--record", action="store_true", help="put the summary in the manual")


def run_family(kind: type[Family], given: argparse.Namespace) -> int:
    """Print the summary, and return the exit code."""
    family = kind(**{field.name: getattr(given, field.name) for field in dataclasses.fields(kind)})
    where = {key: getattr(given, key) for key in ("save_to", "out", "workers", "scheduler")}
    if given.scheduler is not None:  # a cluster's workers have the wheel, and not the scripts
        cloudpickle.register_pickle_by_value(validation)
    with output.progress("Solving") as update:
        rows, saved = family.run(given.plants, **where, progress=update)
    tables = family.tables(rows)
    print(*tables, sep="\n\n")
    if saved:
        print(f"Saved {len(saved)} in {given.save_to}.")
    if given.record:
        records.record(family.name, given.plants, family.seed, _changed_flags(family), tables)
    return family.exit_code(rows)


def run_alone(kind: type[Family], count: str, arguments: list[str] | None = None) -> int:
    """The whole of a script that has one family."""
    parser = argparse.ArgumentParser()
    add_flags(parser, kind, count)
    return run_family(kind, parser.parse_args(arguments))


def _flag(field: dataclasses.Field[object]) -> str:
    return f"--{'no-' * (field.default is True)}{field.name.replace('_', '-')}"


def _changed_flags(family: Family) -> list[str]:
    """Those that are not at their defaults, but for the seed."""
    return [
        _flag(field) + ("" if isinstance(value, bool) else f" {value}")
        for field in dataclasses.fields(family)
        if field.name != "seed" and (value := getattr(family, field.name)) != field.default
    ]
