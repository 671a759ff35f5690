"""The options that every script with a series of random models has."""

import argparse
from pathlib import Path


def trial_parser(description: str | None, count: str, default: int) -> argparse.ArgumentParser:
    """``count`` is the flag for the number of models."""
    resuming = "With --out, a run that was stopped goes on from where it was."
    parser = argparse.ArgumentParser(description=description, epilog=resuming)
    parser.add_argument(count, type=int, default=default)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--save-to", type=Path, default=Path("failures"), metavar="FOLDER")
    parser.add_argument("--out", type=Path, metavar="FILE", help="a CSV file with every row")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--scheduler", metavar="ADDRESS")
    return parser
