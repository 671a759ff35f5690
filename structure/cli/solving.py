"""The commands ``solve``, ``compare`` and ``show``."""

import shlex
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

import hjbsolve
import structure
from hjbsolve.errors import InputError
from structure.cli import output
from structure.cli.options import (
    Json,
    ModelSource,
    Plot,
    Rates,
    SolveOptions,
    TableFile,
    Thresholds,
    parse_numbers,
)
from structure.reports.tables import Table

if TYPE_CHECKING:
    from hjbsolve.results.kinds import AnySolution
    from structure.evidence.comparison import Comparison
    from structure.shape.summary import Summary

_EXIT_CODES = {
    "contradicted": output.ExitCode.CONTRADICTED,
    "inconclusive": output.ExitCode.UNDECIDED,
}


@dataclass(frozen=True)
class Files:
    """What to write beside the printed result."""

    save: Annotated[Path | None, Option(metavar="FILE", help="Save the solution as .npz.")] = None
    csv: Annotated[
        Path | None,
        Option(metavar="FILE", help="Export the feedback, V and the density. - prints them."),
    ] = None
    table: TableFile = None
    plot: Plot = None

    @property
    def prints_csv(self) -> bool:
        """Whether the arrays take the place of the printed result."""
        return self.csv == output.STANDARD_OUTPUT

    def check(self, json: bool) -> None:
        """Refuse a bad path before any work."""
        if json and self.prints_csv:
            raise InputError("--json and --csv - both need the standard output: give one of them.")
        output.check_outputs(self.save, None if self.prints_csv else self.csv, plot=self.plot)
        output.check_table(self.table)

    def check_formats(self) -> None:
        """Refuse a misleading name. Call it after reading: to name an input is the graver slip."""
        output.check_suffix(self.save, ".npz")
        output.check_suffix(self.csv, ".csv")

    def write(
        self, solution: "AnySolution", summary: Table, comparison: "Comparison | None" = None
    ) -> None:
        """Write each file that was asked for."""
        if self.save is not None:
            solution.save(self.save)
        if self.prints_csv:
            _print_arrays(solution, summary)
        elif self.csv is not None:
            solution.to_csv(self.csv)
        if self.table is not None:
            summary.save(self.table)
        if self.plot is not None:
            from structure.plots.figures import save_figure
            from structure.plots.solution import solution_figure

            beside = (comparison.analytic, comparison.side) if comparison else ()
            save_figure(solution_figure(solution, *beside), self.plot)


def solve(source: ModelSource, options: SolveOptions, files: Files, json: Json = False) -> None:
    """Find the optimal cost and policy, each with its error."""
    files.check(json)
    model = source.load()
    files.check_formats()
    keywords = options.keywords(model)
    try:
        with output.solver_progress() as progress:
            solution = hjbsolve.solve(model, progress=progress, **keywords)
    except hjbsolve.NotConvergedError as error:
        _report(error.solution, files, json, source.words())
        raise
    _report(solution, files, json, source.words())


def compare(
    source: ModelSource,
    options: SolveOptions,
    files: Files,
    rates: Rates = None,
    thresholds: Thresholds = None,
    prove: Annotated[
        bool, Option("--prove", help="Test the theory's cost against bounds that are proved.")
    ] = False,
    json: Json = False,
) -> None:
    """Test Algorithm 1 and the analytic optimum against the grid.

    With --rates or --thresholds, test that claim instead.
    """
    files.check(json)
    model = source.load()
    files.check_formats()
    keywords = options.keywords(model)
    keywords["rates"] = parse_numbers("--rates", rates)
    keywords["thresholds"] = parse_numbers("--thresholds", thresholds)
    with output.solver_progress() as progress:
        result = structure.compare(model, progress=progress, **keywords)
    if prove:
        with output.progress("Proving") as update:
            result = structure.prove(result, progress=update)
    if not files.prints_csv:
        output.show(result.tables(), result.to_dict(), json, model)
    files.write(result.solution, result.tables()[0], result)
    raise Exit(_EXIT_CODES.get(result.verdict, 0))


def show(
    solution: Annotated[Path, Argument(help="A file that --save wrote.")],
    files: Files,
    json: Json = False,
) -> None:
    """Print, plot or export a saved solution without solving again."""
    files.check(json)
    saved = hjbsolve.load_solution(solution)
    files.check_formats()
    _report(saved, files, json, ["MODEL"])


def _report(solution: "AnySolution", files: Files, json: bool, source: list[str]) -> None:
    from structure.shape.overview import MANY_MODES

    # With many modes, the search for a nearest rule would take far longer than the solve.
    advises = len(solution.model.dynamics) <= MANY_MODES and (
        solution.model.age or _chatters(solution)
    )
    policy = structure.advise(solution) if advises else structure.extract(solution)
    opening = policy.opening() + (
        _how_to_explore(solution, policy, source) if _chatters(solution) else []
    )
    if not files.prints_csv:
        output.show(policy.tables(), policy.to_dict(), json, solution.model, opening)
    files.write(solution, policy.summary())


def _chatters(solution: "AnySolution") -> bool:
    return not solution.model.age and any(s.chattering for s in solution.without_age().switches)


def _how_to_explore(solution: "AnySolution", policy: "Summary", source: list[str]) -> list[str]:
    from structure.theory.machine import failed_assumption

    if not solution.model.has_unsaved_callable and failed_assumption(solution.model) is None:
        words = ["hysteresis", *source]
    else:
        widths = (f"{rule.width:g}" for rule in policy.nearest_rules if rule.width)
        words = ["evaluate", *source, "--band", next(widths, "WIDTH")]
    return ["", "To weigh the cost against the switching:", f"  hjbsolve {shlex.join(words)}"]


def _print_arrays(solution: "AnySolution", summary: Table) -> None:
    """CSV has no place for the verdict and the notes, so they go with the messages."""
    with TemporaryDirectory() as folder:
        solution.to_csv(path := Path(folder, "arrays.csv"))
        with path.open(encoding="utf-8-sig") as file:
            shutil.copyfileobj(file, sys.stdout)
    for line in dict.fromkeys([summary.title, *summary.notes, *solution.model.notes]):
        output.say(line)
