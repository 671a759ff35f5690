"""The commands ``examples`` and ``init``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import hjbsolve
from hjbsolve.base import checks
from hjbsolve.errors import InputError
from hjbsolve.files.text import read_text
from hjbsolve.files.writing import replacing, write_text
from structure.cli import output
from structure.cli.options import Json
from structure.reports.tables import Column, Table

_STARTER = Path(__file__).with_name("starter.toml")
_WORKBOOK = Path(__file__).with_name("workbook.toml")


def examples(json: Json = False) -> None:
    """List the built-in models."""
    models = hjbsolve.examples()
    note = "A name may stand wherever a file may. `hjbsolve init --like NAME` writes a copy."
    table = Table([Column("name"), Column("description")], list(models.items()), notes=note)
    output.show([table], {"examples": table.records()}, json)


def init(
    file: Annotated[Path, Argument(help="The file to write.")] = Path("model.toml"),
    like: Annotated[str | None, Option(metavar="NAME", help="Copy this built-in model.")] = None,
    workbook: Annotated[
        bool, Option("--workbook", help="Take the failures from a sample workbook, written too.")
    ] = False,
) -> None:
    """Write a commented model file to start from."""
    import tomli_w

    from hjbsolve.model.loading import builtin_path

    if like is not None and like not in hjbsolve.examples():
        hint = checks.suggestion(like, hjbsolve.examples())
        raise InputError(f"There is no built-in model {like!r}. {hint}")
    if file.suffix.lower() == ".json":
        raise InputError("A starter file is TOML, which allows comments: end its name in .toml.")
    if like is not None and workbook:
        raise InputError("--like and --workbook are two different starts: give one of them.")
    output.check_outputs(file)
    files = [file, file.with_suffix(".xlsx")] if workbook else [file]
    output.check_outputs(*files[1:])
    for path in files:
        if path.exists():
            raise InputError(f"{path} exists, and is left as it is: name another file.")
    if workbook:
        with replacing(files[1]) as book:
            book.write(_WORKBOOK.with_suffix(".xlsx").read_bytes())
        write_text(file, read_text(_WORKBOOK) + tomli_w.dumps({"failure_table": files[1].name}))
    else:
        write_text(file, read_text(_STARTER if like is None else builtin_path(like)))
    names, them = " and ".join(map(str, files)), "them" if workbook else "it"
    output.say(f"Wrote {names}. Edit {them}, then run: hjbsolve solve {file}")
