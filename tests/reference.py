"""Models with answers that were computed apart from this project, and the tests' own plants."""

import json
from pathlib import Path

import hjbsolve

CASES = json.loads(Path(__file__).with_name("reference-cases.json").read_text())["cases"]
PLANTS = Path(__file__).with_name("plants")
EXAMPLES = [f"example{number}" for number in range(1, 6)]
PRINTED = 5e-10  # the relative rounding of a reference value, which has ten digits


def reference_model(name, /, **changes):
    return hjbsolve.Model(**{**CASES[name]["model"], "name": name, **changes})


def expected(name):
    return CASES[name]["expected"]


def stored_plant(name):
    return hjbsolve.load(PLANTS / f"{name}.toml")


def stored_names(*patterns):
    found = [sorted(path.stem for path in PLANTS.glob(f"{own}.toml")) for own in patterns]
    assert all(found), patterns
    return [name for names in found for name in names]
