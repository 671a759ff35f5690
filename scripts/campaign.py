"""Solve random plants of every class, as drawn and as restated, and list those that disagree."""

import sys

from structure.cli.exits import guard_imports, run_and_exit

if __name__ == "__main__":
    guard_imports()

from trial_options import trial_parser

from structure.batch.campaign import campaign
from structure.cli import output


def main(arguments: list[str] | None = None) -> int:
    """Print the outcomes, and return the exit code."""
    parser = trial_parser(__doc__, "--plants", 100)
    parser.add_argument("--decisions", action="store_true", help="draw costs and decisions too")
    parser.add_argument("--no-polish", dest="polish", action="store_false", help="test the grids")
    parser.add_argument("--tol", type=float, default=1e-6)
    with output.progress("Solving") as update:
        result = campaign(**vars(parser.parse_args(arguments)), progress=update)
    print(result.table())
    return output.ExitCode.UNDECIDED if result.saved else 0


if __name__ == "__main__":
    run_and_exit(lambda: sys.exit(main()))
