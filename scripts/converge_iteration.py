"""The span against iterations and time, for plain and accelerated iteration."""

from pathlib import Path

from structure.cli.exits import guard_imports

if __name__ == "__main__":
    guard_imports()

import hjbsolve
from structure.cli.publishing import publish, run_script
from structure.studies.convergence import converge


def main(out_dir: Path) -> None:
    """Write the figure and the table. For your own model, put its file in place of the name."""
    model = hjbsolve.load("example2")
    study = converge(model, "iteration", grid=hjbsolve.Grid.uniform(-2800, 1000, 761))
    publish(study, out_dir, "converge-iteration")


if __name__ == "__main__":
    run_script(main, __doc__)
