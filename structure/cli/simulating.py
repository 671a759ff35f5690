"""The commands ``simulate`` and ``hysteresis``."""

from pathlib import Path
from typing import Annotated

from typer import Option

from structure.cli import output
from structure.cli.options import (
    Json,
    ModelSource,
    Plot,
    RuleModes,
    RuleRates,
    RuleThresholds,
    ServiceAge,
    SolveOptions,
    Take,
    by_mode,
    parse_numbers,
)
from structure.reports.tables import SUFFIXES


def simulate(
    source: ModelSource,
    options: SolveOptions,
    thresholds: RuleThresholds = None,
    rates: RuleRates = None,
    mode: RuleModes = None,
    take: Take = None,
    service_age: ServiceAge = None,
    band: Annotated[
        float | None, Option(metavar="WIDTH", help="Keep the hedging level by hysteresis.")
    ] = None,
    seed: Annotated[int, Option(help="The same seed gives the same result.")] = 0,
    horizon: Annotated[
        float | None, Option(help="Time to average over. By default, about a second of work.")
    ] = None,
    confidence: Annotated[float, Option(help="The level of the intervals.")] = 0.95,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Simulate the computed policy, your thresholds, or a hysteresis band."""
    from structure.simulation import policies

    output.check_outputs(plot=plot)
    model = source.load()
    keywords = options.keywords(model)
    with output.progress("Simulating") as update:
        run = policies.simulate(
            model,
            thresholds=by_mode("--thresholds", thresholds, mode),
            rates=by_mode("--rates", rates, mode),
            take=take,
            band=band,
            service_age=service_age,
            seed=seed,
            horizon=horizon,
            confidence=confidence,
            progress=lambda share: update(share, 1.0),
            **keywords,
        )
    output.show(run.tables(), run.to_dict(), json, model)
    if plot is not None:
        from structure.plots.figures import save_figure
        from structure.plots.paths import path_figure

        save_figure(path_figure(run), plot)


def hysteresis(
    source: ModelSource,
    widths: Annotated[
        str | None,
        Option(metavar="W,W,...", help="Widths of the band. The default suits the model."),
    ] = None,
    rates: Annotated[
        str | None, Option(metavar="SLOW,FAST", help="The two rates. The default is the best pair.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help=f"Write the table: {', '.join(SUFFIXES)}.")
    ] = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Price hysteresis bands exactly: cost against switches per unit of time."""
    from structure.theory.band_curve import hysteresis_curve

    output.check_table(out)
    output.check_outputs(plot=plot)
    model = source.load()
    curve = hysteresis_curve(
        model, parse_numbers("--widths", widths), rates=parse_numbers("--rates", rates)
    )
    output.show([curve.table()], curve.to_dict(), json, model)
    output.save_table(curve.table(), out, model)
    if plot is not None:
        from structure.plots.figures import new_figure, save_figure
        from structure.plots.paths import plot_hysteresis

        figure, ax = new_figure(size=(6, 4))
        plot_hysteresis(curve, ax=ax)
        save_figure(figure, plot)
