"""The same as ``validate.py digits``, with ``--tables`` for ``--plants``."""

import sys
from functools import partial

from structure.cli.exits import guard_imports, run_and_exit

if __name__ == "__main__":
    guard_imports()

from validation.command import run_alone
from validation.digits import Digits

main = partial(run_alone, Digits, "--tables")

if __name__ == "__main__":
    run_and_exit(lambda: sys.exit(main()))
