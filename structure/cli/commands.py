"""The subcommands of ``hjbsolve``, as one Typer application."""

import functools
from collections.abc import Callable
from typing import Annotated, Any

import typer

from structure.cli import (
    confirming,
    converging,
    evaluating,
    proving,
    simulating,
    solving,
    starting,
    sweeping,
    verifying,
)
from structure.cli.options import spread_groups

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_COMMANDS = (
    solving.solve,
    solving.compare,
    evaluating.evaluate,
    sweeping.sensitivity,
    verifying.verify,
    confirming.confirm,
    proving.certify,
    proving.check,
    simulating.simulate,
    simulating.hysteresis,
    converging.converge,
    sweeping.sweep,
    solving.show,
    starting.examples,
    starting.init,
)


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def guarded(**values: Any) -> None:
        from hjbsolve.base.memory import check_room_to_start

        check_room_to_start()
        try:
            command(**values)
        except EOFError as error:  # Typer would take it for a user who left a prompt
            raise RuntimeError(f"Some data ended early ({error!r})") from error

    return guarded


for _command in _COMMANDS:
    app.command()(spread_groups(_guarded(_command)))


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"hjbsolve {version('hjbsolve')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Find the best production policy of a failure-prone machine, and test the theory against it.

    Start with: hjbsolve compare example1

    Add --traceback to any command to see where an error arose.
    """
