"""What a table of N levels loses against the continuous law that it samples."""

from pathlib import Path

from structure.cli.exits import guard_imports

if __name__ == "__main__":
    guard_imports()

import hjbsolve
from structure.cli.publishing import publish, run_script
from structure.studies.convergence import converge


def main(out_dir: Path) -> None:
    """Write the figure and the table. For your own model, put its file in place of the name."""
    model = hjbsolve.load("convex-law")
    study = converge(model, "levels", levels=4, count=7)
    publish(study, out_dir, "converge-levels")


if __name__ == "__main__":
    run_script(main, __doc__)
