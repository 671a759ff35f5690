"""Solve random plants with age at the default tolerance and at a tenth of it, and count how often
the first error estimate covers the distance.
"""

import sys

from structure.cli.exits import guard_imports, run_and_exit

if __name__ == "__main__":
    guard_imports()

from trial_options import trial_parser

from hjbsolve.base.tolerance import AGE_TOL
from structure.batch.ageing_trial import AgeingTrial, summary
from structure.batch.trials import run_trial
from structure.cli import output


def main(arguments: list[str] | None = None) -> int:
    """Print the counts, and return the exit code."""
    parser = trial_parser(__doc__, "--plants", 200)
    parser.add_argument("--tol", type=float, default=AGE_TOL)
    options = vars(parser.parse_args(arguments))
    trial, count = AgeingTrial(options.pop("seed"), options.pop("tol")), options.pop("plants")
    with output.progress("Solving") as update:
        rows, saved = run_trial(trial, count, **options, progress=update)
    print(summary(rows))
    return output.ExitCode.UNDECIDED if saved else 0


if __name__ == "__main__":
    run_and_exit(lambda: sys.exit(main()))
