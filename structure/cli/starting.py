"""The commands ``examples`` and ``init``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import hjbsolve
from hjbsolve.base import checks
from hjbsolve.errors import InputError
from hjbsolve.files.text import read_text
from hjbsolve.files.writing import write_text
from structure.cli import output
from structure.cli.options import Json
from structure.reports.tables import Column, Table

_STARTER = Path(__file__).with_name("starter.toml")


def examples(json: Json = False) -> None:
    """List the built-in models."""
    models = hjbsolve.examples()
    note = "A name may stand wherever a file may. `hjbsolve init --like NAME` writes a copy."
    table = Table([Column("name"), Column("description")], list(models.items()), notes=note)
    output.show([table], {"examples": table.records()}, json)


def init(
    file: Annotated[Path, Argument(help="The file to write.")] = Path("model.toml"),
    like: Annotated[str | None, Option(metavar="NAME", help="Copy this built-in model.")] = None,
) -> None:
    """Write a commented model file to start from."""
    from hjbsolve.model.loading import builtin_path

    if like is not None and like not in hjbsolve.examples():
        hint = checks.suggestion(like, hjbsolve.examples())
        raise InputError(f"There is no built-in model {like!r}. {hint}")
    if file.suffix.lower() == ".json":
        raise InputError("A starter file is TOML, which allows comments: end its name in .toml.")
    output.check_outputs(file)
    if file.exists():
        raise InputError(f"{file} exists, and is left as it is: name another file.")
    write_text(file, read_text(_STARTER if like is None else builtin_path(like)))
    output.say(f"Wrote {file}. Edit it, then run: hjbsolve solve {file}")
