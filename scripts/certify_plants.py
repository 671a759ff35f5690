"""Prove bounds for the campaign's random plants, and test each solve against its bounds."""

import sys

from structure.cli.exits import guard_imports, run_and_exit

if __name__ == "__main__":
    guard_imports()

from trial_options import trial_parser

from structure.batch.certification import certify_plants
from structure.cli import output


def main(arguments: list[str] | None = None) -> int:
    """Print the outcomes, and return the exit code."""
    parser = trial_parser(__doc__, "--plants", 100)
    parser.add_argument("--width", type=float, help="the default is that of hjbsolve certify")
    parser.add_argument("--tol", type=float, default=1e-6, help="of the solves that are tested")
    parser.add_argument("--decisions", action="store_true", help="draw costs and decisions too")
    with output.progress("Proving") as update:
        result = certify_plants(**vars(parser.parse_args(arguments)), progress=update)
    print(result.table())
    return output.ExitCode.UNDECIDED if result.saved else 0


if __name__ == "__main__":
    run_and_exit(lambda: sys.exit(main()))
