"""The command ``confirm``."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

import structure
from structure.cli import output
from structure.cli.batches import BatchOptions
from structure.cli.options import Json, Tol


def confirm(
    batch: BatchOptions,
    instances: Annotated[int, Option(help="Number of random machines.")] = 100,
    seed: Annotated[int, Option(help="The same seed draws the same machines.")] = 0,
    tol: Tol = 1e-6,
    broken: Annotated[
        str | None, Option(metavar="HOW", help="Break Algorithm 1: no-stop or no-envelope.")
    ] = None,
    ties: Annotated[
        bool, Option("--ties", help="Draw round numbers, with exact ties and near ones.")
    ] = False,
    save_to: Annotated[
        Path, Option(metavar="FOLDER", help="Where each unconfirmed machine is saved.")
    ] = Path("unconfirmed"),
    json: Json = False,
) -> None:
    """Test the theorem on many random machines."""
    batch.check()
    with output.progress("Confirming") as update:
        result = structure.confirm(
            instances,
            seed=seed,
            tol=tol,
            broken=broken,
            ties=ties,
            save_to=save_to,
            progress=update,
            **vars(batch),
        )
    output.show(result.tables(), result.to_dict(), json)
    if result.verdicts["contradicted"]:
        raise Exit(output.ExitCode.CONTRADICTED)
    if result.verdicts["failed"]:
        raise Exit(output.ExitCode.UNDECIDED)
