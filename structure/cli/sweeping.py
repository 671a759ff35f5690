"""The commands ``sweep`` and ``sensitivity``."""

from collections.abc import Sequence
from typing import Annotated

from typer import Exit, Option

import structure
from hjbsolve.base import checks
from hjbsolve.errors import InputError
from hjbsolve.files.numerals import parse_number
from hjbsolve.files.syntax import plain_key
from structure.cli import output
from structure.cli.batches import BatchOptions
from structure.cli.options import Json, ModelSource, Plot, SolveOptions, TableFile

_FORMS = "KEY=A,B,C or KEY=START:STOP:COUNT[:log], as in demand=4:6:9"

Drawn = Annotated[str, Option(help="The column that --plot draws.")]


def sweep(
    source: ModelSource,
    vary: Annotated[
        list[str],
        Option(
            metavar="KEY=VALUES",
            help="A key and its values: A,B,C or START:STOP:COUNT[:log]. May be repeated.",
        ),
    ],
    batch: BatchOptions,
    options: SolveOptions,
    thresholds: Annotated[
        bool, Option("--thresholds", help="Give every threshold, not the hedging level alone.")
    ] = False,
    table: TableFile = None,
    plot: Plot = None,
    column: Drawn = "cost",
    json: Json = False,
) -> None:
    """Solve a model at every combination of some keys' values."""
    from structure.batch import sweeps

    batch.check()
    output.check_outputs(plot=plot)
    output.check_table(table)
    values = parse_vary(vary)
    if plot is not None:
        from structure.plots.figures import save_figure
        from structure.plots.sweeps import check_plot, plot_sweep

        check_plot(values, column)
    with output.progress("Sweeping") as update:
        result = sweeps.sweep(
            source.model,
            values,
            thresholds=thresholds,
            progress=update,
            **source.keywords(),
            **vars(batch),
            **options.keywords(),
        )
    output.show([result.table(brief=True)], result.to_dict(), json, result.reading)
    output.save_table(result.table(), table, result.reading)
    if plot is not None:
        save_figure(plot_sweep(result, column).figure, plot)  # type: ignore[arg-type]
        if all(row[column] is None for row in result.rows):
            output.say(f"The figure is empty, as no point has a value of {column}.")
    if result.undecided:
        output.say(f"No answer at {result.undecided:,} of the points: see status and message.")
        raise Exit(output.ExitCode.UNDECIDED)


def sensitivity(
    source: ModelSource,
    batch: BatchOptions,
    options: SolveOptions,
    percent: Annotated[float, Option(help="How far each number is moved down and up.")] = 20,
    key: Annotated[
        list[str] | None, Option(help="Move only the numbers under this key. May be repeated.")
    ] = None,
    table: TableFile = None,
    plot: Plot = None,
    column: Drawn = "cost",
    json: Json = False,
) -> None:
    """Move each number of a model down and up, and give the cost and every threshold.

    Failure rates from a log move to the ends of their 95% intervals.
    """
    batch.check()
    output.check_outputs(plot=plot)
    output.check_table(table)
    if plot is not None:
        from structure.plots.figures import save_figure
        from structure.plots.sweeps import check_plot

        check_plot({}, column)
    model = source.load()
    with output.progress("Solving") as update:
        result = structure.sensitivity(
            source.model,
            percent=percent,
            keys=[plain_key(name) for name in key] if key else None,
            progress=update,
            **source.keywords(),
            **vars(batch),
            **options.keywords(model),
        )
    output.show(result.tables(), result.to_dict(), json, model, result.opening())
    output.save_table(result.table(), table, model)
    if plot is not None:
        save_figure(structure.plot_sensitivity(result, column).figure, plot)  # type: ignore[arg-type]
    if result.undecided:
        output.say(f"No answer in {result.undecided:,} of the rows: see status and message.")
        raise Exit(output.ExitCode.UNDECIDED)


def parse_vary(entries: Sequence[str]) -> dict[str, list[float]]:
    """Read the ``--vary`` options."""
    vary = {}
    for entry in entries:
        name, equals, text = entry.partition("=")
        key = plain_key(name)
        if not equals or not key:
            raise InputError(f"--vary {entry!r} is not of the form {_FORMS}.")
        if key in vary:
            raise InputError(f"--vary names {key} twice: give all its values at once.")
        if ":" in text:
            vary[key] = _parse_range(key, text)
        else:
            cells = text.strip().strip("[]").split(",")
            vary[key] = [parse_number(cell, f"A value of {key}") for cell in cells]
    return vary


def _parse_range(key: str, text: str) -> list[float]:
    import numpy as np

    from structure.batch.results_file import MAX_POINTS

    parts = [part.strip() for part in text.split(":")]
    if len(parts) < 3 or parts[3:] not in ([], ["log"]):
        raise InputError(f"--vary {key}={text} is not of the form {_FORMS}.")
    names = (f"The {name} of {key}" for name in ("start", "stop", "count"))
    start, stop, count = (
        checks.finite(name, parse_number(part, name))
        for name, part in zip(names, parts, strict=False)
    )
    whole = int(count) if count.is_integer() else count
    count = checks.whole(f"The count of {key}", whole, 1 + (start != stop), MAX_POINTS)
    if parts[3:] and min(start, stop) <= 0:
        raise InputError(f"The range of {key} is logarithmic: make both its ends positive.")
    inner = (np.geomspace if parts[3:] else np.linspace)(start, stop, count)[1:-1]
    # Rounded, 0.3 is not 0.30000000000000004, and a demand that is meant for a level lies on it.
    return [start, *(float(f"{value:.13g}") for value in inner), stop][:count]
