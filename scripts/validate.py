"""Measure how often the answers and their error estimates hold, on families of random plants."""

import argparse
import sys

from structure.cli.exits import guard_imports, run_and_exit

if __name__ == "__main__":
    guard_imports()

from validation import records
from validation.age_tolerances import AgeTolerances
from validation.certified import Certified
from validation.command import add_flags, run_family, summary_line
from validation.confirm import Confirm
from validation.digits import Digits
from validation.family import Family
from validation.own_rule import OwnRule
from validation.priced_failures import PricedFailures
from validation.restated import Restated
from validation.rules import Rules
from validation.solves import IdleAge, RealUnits, Renewal
from validation.stock_and_age import StockAndAge

FAMILIES: tuple[type[Family], ...] = (
    Confirm, Digits, Rules, PricedFailures, Restated, Certified, RealUnits, OwnRule, Renewal,
    IdleAge, StockAndAge, AgeTolerances,
)  # fmt: skip


def main(arguments: list[str] | None = None) -> int:
    """Run one family or write the page, and return the exit code."""
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True, metavar="FAMILY")
    for kind in FAMILIES:
        own = commands.add_parser(kind.name, help=summary_line(kind))
        own.set_defaults(kind=kind)
        add_flags(own, kind)
    page = commands.add_parser("page", help="Write docs/validation.md from the recorded runs.")
    page.set_defaults(kind=None)
    given = parser.parse_args(arguments)
    if given.kind is None:
        records.write_page()
        return 0
    return run_family(given.kind, given)


if __name__ == "__main__":
    run_and_exit(lambda: sys.exit(main()))
