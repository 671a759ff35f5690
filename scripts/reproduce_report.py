"""Recompute every figure that Section 5 of Martinelli (2010) prints, from the grid alone."""

import sys

from structure.cli.exits import ExitCode, guard_imports, run_and_exit

if __name__ == "__main__":
    guard_imports()

import hjbsolve
import structure
from structure.reports.tables import Column, Table

TOL = 1e-8
# As printed in the report, so that each is checked to its last digit.
PRINTED = {
    "example1": {"cost": "4.8", "thresholds": ("2.81", "1.55", "-0.02", "-0.131")},
    "example2": {"cost": "715.15", "thresholds": ("691.15", "630.26")},
    "example3": {
        "cost": "2.98",
        "thresholds": ("0", "-1.51"),
        "slope": "-0.28",
        "transient": ("1.07",),
    },
    "example4": {
        "cost": "708.1",
        "thresholds": ("633.1",),
        "slope": "-87.5",
        "transient": ("676.5", "700.96"),
    },
    "example5": {
        "cost": "708.1",
        "thresholds": ("633.1",),
        "slope": "-87.5",
        "transient": ("680.8",),
    },
}


def rows_of(name: str) -> list[tuple[object, ...]]:
    """Each printed figure of one example beside the grid's."""
    policy, printed = (
        structure.extract(hjbsolve.solve(hjbsolve.load(name), tol=TOL, polish=False).without_age()),
        PRINTED[name],
    )
    found: list[tuple[str, object, float | None, float | None]] = [
        ("cost", printed["cost"], policy.cost, policy.cost_error)
    ]
    below = zip(
        printed["thresholds"], policy.rates, policy.thresholds, policy.threshold_errors, strict=True
    )
    found += [(f"rate {rate:g} below", text, stock, error) for text, rate, stock, error in below]
    above = zip(printed.get("transient", ()), policy.transient[:-1], strict=True)
    found += [(f"transient rate {s.rate:g} below", text, s.end, s.end_error) for text, s in above]
    if "slope" in printed:
        found.append(
            ("V_x(Z*, 1)", printed["slope"], policy.slope_at_hedging_level, policy.slope_error)
        )
    return [
        (name, *row, f"{row[2]:.{len(str(row[1]).partition('.')[2])}f}" == row[1]) for row in found
    ]


def report_table() -> Table:
    """The table of all five examples."""
    columns = [Column("model"), Column("quantity"), Column("report"), Column("grid", format=".10g")]
    columns += [Column("error", format=".0e"), Column("agrees")]
    return Table(columns, [row for name in PRINTED for row in rows_of(name)])


def main() -> None:
    """Print the table. A figure that differs contradicts the report."""
    table = report_table()
    print(table)
    if not all(row["agrees"] for row in table.records()):
        sys.exit(ExitCode.CONTRADICTED)


if __name__ == "__main__":
    run_and_exit(main)
