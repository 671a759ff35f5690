"""The ``hjbsolve`` command: its subcommands, and how errors end it."""

import io
import sys
from typing import Annotated

import typer

from hjbsolve.errors import InputError, NotConvergedError
from structure.cli import confirming, converging, simulating, solving, starting, sweeping, verifying
from structure.cli.options import spread_groups
from structure.cli.output import ExitCode, say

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
    verifying.verify,
    confirming.confirm,
    simulating.simulate,
    simulating.hysteresis,
    converging.converge,
    sweeping.sweep,
    solving.show,
    starting.examples,
    starting.init,
)
for _command in _COMMANDS:
    app.command()(spread_groups(_command))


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
    """


def main() -> None:
    """Run the command line."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's code
    try:
        app(prog_name="hjbsolve")
    except InputError as error:
        say(f"Error: {error}")
        sys.exit(ExitCode.BAD_INPUT)
    except NotConvergedError as error:
        say(f"Error: {error}")
        sys.exit(ExitCode.UNDECIDED)
    except MemoryError:
        say("Error: The memory ran out: give fewer nodes, or loosen tol.")
        sys.exit(ExitCode.UNDECIDED)
