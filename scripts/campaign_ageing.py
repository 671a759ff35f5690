"""The same as ``validate.py age-tolerances``."""

import sys
from functools import partial

from structure.cli.exits import guard_imports, run_and_exit

if __name__ == "__main__":
    guard_imports()

from validation.age_tolerances import AgeTolerances
from validation.command import run_alone

main = partial(run_alone, AgeTolerances, "--plants")

if __name__ == "__main__":
    run_and_exit(lambda: sys.exit(main()))
