"""The command ``evaluate``."""

from typing import Annotated, Any

from typer import Exit, Option

import structure
from hjbsolve.errors import InputError
from structure.cli import output
from structure.cli.options import (
    Json,
    ModelSource,
    ServiceAge,
    SolveOptions,
    TableFile,
    Take,
    parse_numbers,
)


def evaluate(
    source: ModelSource,
    options: SolveOptions,
    rates: Annotated[
        list[str] | None,
        Option(metavar="U,U,...", help="The rate below each threshold, or a band's slow and fast."),
    ] = None,
    thresholds: Annotated[
        list[str] | None,
        Option(metavar="X,X,...", help="Falling stock levels. Above the first, nothing is made."),
    ] = None,
    mode: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Repeat it, with --rates and --thresholds, for each mode."),
    ] = None,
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
    keywords["rates"] = _by_mode("--rates", rates, mode)
    keywords["thresholds"] = _by_mode("--thresholds", thresholds, mode)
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


def _by_mode(option: str, texts: list[str] | None, modes: list[str] | None) -> Any:
    if not texts:
        return None
    lists = [parse_numbers(option, text) for text in texts]
    if not modes:
        return lists if len(lists) > 1 else lists[0]
    if len(lists) != len(modes) or len(set(modes)) < len(modes):
        raise InputError(f"Name each --mode once, and give each its own {option}.")
    return dict(zip(modes, lists, strict=True))
