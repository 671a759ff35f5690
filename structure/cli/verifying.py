"""The command ``verify``."""

from typing import Annotated

from typer import Exit, Option

from hjbsolve.base import checks
from hjbsolve.errors import InputError
from structure.cli import output
from structure.cli.options import (
    Json,
    ModelSource,
    Plot,
    Rates,
    SolveOptions,
    Thresholds,
    parse_numbers,
)

_EXIT_CODES = {"failed": output.ExitCode.CONTRADICTED, "inconclusive": output.ExitCode.UNDECIDED}


def verify(
    source: ModelSource,
    options: SolveOptions,
    thresholds: Thresholds = None,
    rates: Rates = None,
    hold: Annotated[
        bool, Option("--hold", help="Hold at the demand, even where chattering is better.")
    ] = False,
    at: Annotated[
        float | None, Option(metavar="X", help="The stock level of the plot's Hamiltonian.")
    ] = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Check each claim of the proof, on the grid and in closed form.

    With --thresholds, test whether that policy is optimal.
    """
    from structure.evidence import checklist as verification

    if at is not None:
        checks.non_negative("--at", abs(at))
        if plot is None:
            raise InputError("--at only places the plot's Hamiltonian: add --plot FILE.")
    output.check_outputs(plot=plot)
    model = source.load()
    keywords = options.keywords(model)
    keywords["thresholds"] = parse_numbers("--thresholds", thresholds)
    keywords["rates"] = parse_numbers("--rates", rates)
    with output.solver_progress() as progress:
        result = verification.verify(model, relaxed=not hold, progress=progress, **keywords)
    output.show(result.tables(), result.to_dict(), json, model)
    if plot is not None:
        from structure.plots.figures import save_figure
        from structure.plots.proof import proof_figure

        save_figure(proof_figure(result, at), plot)
    raise Exit(_EXIT_CODES.get(result.verdict, 0))
