"""The same as ``validate.py restated``."""

import sys
from functools import partial

from structure.cli.exits import guard_imports, run_and_exit

if __name__ == "__main__":
    guard_imports()

from validation.command import run_alone
from validation.restated import Restated

main = partial(run_alone, Restated, "--plants")

if __name__ == "__main__":
    run_and_exit(lambda: sys.exit(main()))
