"""The commands ``solve``, ``compare`` and ``show``."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

import hjbsolve
import structure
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

if TYPE_CHECKING:
    from hjbsolve.results.solution import Solution
    from structure.evidence.comparison import Comparison

_EXIT_CODES = {
    "contradicted": output.ExitCode.CONTRADICTED,
    "inconclusive": output.ExitCode.UNDECIDED,
}


@dataclass(frozen=True)
class Files:
    """What to write beside the printed result."""

    save: Annotated[Path | None, Option(metavar="FILE", help="Save the solution as .npz.")] = None
    csv: Annotated[
        Path | None, Option(metavar="FILE", help="Export the feedback, V and the density.")
    ] = None
    plot: Plot = None

    def check(self) -> None:
        """Refuse a bad path before any work."""
        output.check_outputs(self.save, self.csv, plot=self.plot)

    def write(self, solution: "Solution", comparison: "Comparison | None" = None) -> None:
        """Write each file that was asked for."""
        if self.save is not None:
            solution.save(self.save)
        if self.csv is not None:
            solution.to_csv(self.csv)
        if self.plot is not None:
            from structure.plots.figures import save_figure
            from structure.plots.solution import solution_figure

            save_figure(
                solution_figure(solution, comparison.analytic if comparison else None), self.plot
            )


def solve(source: ModelSource, options: SolveOptions, files: Files, json: Json = False) -> None:
    """Find the optimal cost and policy, each with its error."""
    files.check()
    model = source.load()
    keywords = options.keywords(model)
    try:
        with output.solver_progress() as progress:
            solution = hjbsolve.solve(model, progress=progress, **keywords)
    except hjbsolve.NotConvergedError as error:
        _report(error.solution, files, json)
        raise
    _report(solution, files, json)


def compare(
    source: ModelSource,
    options: SolveOptions,
    files: Files,
    rates: Rates = None,
    thresholds: Thresholds = None,
    json: Json = False,
) -> None:
    """Test Algorithm 1 and the analytic optimum against the grid.

    With --rates or --thresholds, test that claim instead.
    """
    files.check()
    model = source.load()
    keywords = options.keywords(model)
    keywords["rates"] = parse_numbers("--rates", rates)
    keywords["thresholds"] = parse_numbers("--thresholds", thresholds)
    with output.solver_progress() as progress:
        result = structure.compare(model, progress=progress, **keywords)
    output.show(result.tables(), result.to_dict(), json, model)
    files.write(result.solution, result)
    raise Exit(_EXIT_CODES.get(result.verdict, 0))


def show(
    solution: Annotated[Path, Argument(help="A file that --save wrote.")],
    files: Files,
    json: Json = False,
) -> None:
    """Print, plot or export a saved solution without solving again."""
    files.check()
    _report(hjbsolve.load_solution(solution), files, json)


def _report(solution: "Solution", files: Files, json: bool) -> None:
    policy = structure.extract(solution)
    output.show(policy.tables(), policy.to_dict(), json, solution.model)
    files.write(solution)
