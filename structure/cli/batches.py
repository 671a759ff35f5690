"""The options of the commands that run many points."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from structure.cli import output


@dataclass(frozen=True)
class BatchOptions:
    """Where the points run, and where their rows go. The names are those of `run_batch`."""

    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="A CSV file that takes each row. Run again to resume it."),
    ] = None
    workers: Annotated[
        int | None, Option(help="Number of local processes. By default, one for each core.")
    ] = None
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster of this scheduler.")
    ] = None

    def check(self) -> None:
        """Refuse a bad results file before any work. One that exists may resume under any name."""
        output.check_outputs(self.out)
        if self.out is not None and not self.out.exists():
            output.check_suffix(self.out, ".csv")
