"""Errors of the cost and the thresholds as the cells halve, raw and extrapolated."""

from pathlib import Path

from structure.cli.exits import guard_imports

if __name__ == "__main__":
    guard_imports()

import hjbsolve
from structure.cli.publishing import publish, run_script
from structure.studies.convergence import converge


def main(out_dir: Path) -> None:
    """Write the figure and the table. For your own model, put its file in place of the name."""
    model = hjbsolve.load("example1")
    study = converge(model, "mesh", count=6)
    publish(study, out_dir, "converge-mesh")


if __name__ == "__main__":
    run_script(main, __doc__)
