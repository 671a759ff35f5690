"""The command ``converge``."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from hjbsolve.base import checks
from hjbsolve.errors import InputError
from structure.cli import output
from structure.cli.options import Json, ModelSource, Plot, SolveOptions
from structure.reports.tables import FORMATS


@dataclass(frozen=True)
class StudyOptions:
    """The options of the studies. Each study has its own defaults."""

    count: Annotated[int | None, Option(help="Number of grids, cuts, tables or runs.")] = None
    tol: Annotated[float | None, Option(help="Relative tolerance of the study's solves.")] = None
    max_seconds: Annotated[
        float | None, Option(help="Cap on one timed run of the iteration or work study.")
    ] = None
    low: Annotated[
        float | None, Option(help="Lowest stock level of your own grid: the coarsest of a mesh.")
    ] = None
    high: Annotated[float | None, Option(help="Its highest stock level.")] = None
    nodes: Annotated[int | None, Option(help="Its number of nodes, both ends counted.")] = None

    def keywords(self) -> dict[str, Any]:
        """Those that were given, as `structure.converge` takes them."""
        grid = SolveOptions(low=self.low, high=self.high, nodes=self.nodes).keywords().get("grid")
        given = {"count": self.count, "tol": self.tol, "max_seconds": self.max_seconds}
        return {key: value for key, value in {**given, "grid": grid}.items() if value is not None}


def converge(
    source: ModelSource,
    options: StudyOptions,
    study: Annotated[str, Option(help="mesh, domain, iteration, levels or work.")] = "mesh",
    format: Annotated[
        str | None, Option(help="Print text, csv, markdown, latex, json or html.")
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="Also write .txt, .csv, .md, .tex, .json or .html."),
    ] = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Measure how the error falls with the mesh, the domain, the iterations, levels or work.

    In the levels study, --levels is the size of the first table.
    """
    from structure.studies import convergence
    from structure.studies.study import format_of

    if format is not None and format not in FORMATS:
        raise InputError(f"Unknown format {format!r}. {checks.suggestion(format, FORMATS)}")
    if json and format not in (None, "json"):
        raise InputError(f"--json and --format {format} disagree: give one of them.")
    output.check_outputs(out, plot=plot)
    if out is not None:
        format_of(out)
    keywords = options.keywords()
    if study == "levels":
        keywords["include_demand"] = not source.without_demand
        keywords |= {} if source.levels is None else {"levels": source.levels}
        source = dataclasses.replace(source, levels=None, without_demand=False)
    model = source.load()
    with output.solver_progress() as progress:
        result = convergence.converge(model, study, progress=progress, **keywords)
    if format in (None, "text", "json"):
        output.show(result.tables(), result.to_dict(), json or format == "json", model)
    else:
        output.emit(result.render(format))
        for note in model.notes:
            output.say(note)
    if format == "csv":  # which has no place for the notes
        for note in result.table().notes:
            output.say(note)
    if out is not None:
        result.save(out)
    if plot is not None:
        from structure.plots.figures import save_figure
        from structure.plots.studies import study_figure

        save_figure(study_figure(result), plot)
