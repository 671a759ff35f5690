"""The command ``evaluate``."""

from typing import Annotated

from typer import Exit, Option

import structure
from hjbsolve.errors import InputError
from structure.cli import output
from structure.cli.options import (
    Json,
    ModelSource,
    RuleModes,
    RuleRates,
    RuleThresholds,
    ServiceAge,
    SolveOptions,
    TableFile,
    Take,
    by_mode,
)


def evaluate(
    source: ModelSource,
    options: SolveOptions,
    rates: RuleRates = None,
    thresholds: RuleThresholds = None,
    mode: RuleModes = None,
    take: Take = None,
    service_age: ServiceAge = None,
    band: Annotated[
        float | None, Option(metavar="WIDTH", help="Price the best rule with a hysteresis band.")
    ] = None,
    table: TableFile = None,
    json: Json = False,
) -> None:
    """Price your own rule, and say how much more it costs than the best.

    One list of rates and thresholds serves every mode that can produce. For a model with age and no
    rule, find the best with one hedging level and a service at a fixed age.
    """
    output.check_table(table)
    model = source.load()
    if (
        thresholds is None
        and band is None
        and (model.age is None or rates or take or service_age is not None)
    ):
        raise InputError("Give your rule, as in --rates 7,9 --thresholds 10,0.")
    keywords = options.keywords(model)
    keywords["rates"] = by_mode("--rates", rates, mode)
    keywords["thresholds"] = by_mode("--thresholds", thresholds, mode)
    with output.solver_progress() as progress:
        result = structure.evaluate(
            model,
            take=take or None,
            band=band,
            service_age=service_age,
            progress=progress,
            **keywords,
        )
    output.show(result.tables(), result.to_dict(), json, model, result.opening())
    output.save_table(result.summary(), table, model)
    if result.status == "not-converged":
        raise Exit(output.ExitCode.UNDECIDED)
