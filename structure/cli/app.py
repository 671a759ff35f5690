"""The entry to the ``hjbsolve`` command. Typer loads inside it, so a failure there is reported."""

import sys
from typing import Any

from structure.cli.exits import run_program


def main() -> None:
    """Run the command line."""
    sys.exit(run_program(lambda: _typer_app()(prog_name="hjbsolve")))


def _typer_app() -> Any:
    from structure.cli.commands import app

    return app


def __getattr__(name: str) -> Any:
    if name == "app":
        return _typer_app()
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
