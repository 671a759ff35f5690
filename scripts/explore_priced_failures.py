"""The same as ``validate.py priced-failures``, with ``--machines`` for ``--plants``."""

import sys
from functools import partial

from structure.cli.exits import guard_imports, run_and_exit

if __name__ == "__main__":
    guard_imports()

from validation.command import run_alone
from validation.priced_failures import PricedFailures

main = partial(run_alone, PricedFailures, "--machines")

if __name__ == "__main__":
    run_and_exit(lambda: sys.exit(main()))
