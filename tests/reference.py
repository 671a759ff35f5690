"""Models with answers that were computed apart from this project."""

import json
from pathlib import Path

import hjbsolve

CASES = json.loads(Path(__file__).with_name("reference-cases.json").read_text())["cases"]
EXAMPLES = [f"example{number}" for number in range(1, 6)]
PRINTED = 5e-10  # the relative rounding of a reference value, which has ten digits


def reference_model(name, /, **changes):
    return hjbsolve.Model(**{**CASES[name]["model"], "name": name, **changes})


def expected(name):
    return CASES[name]["expected"]
