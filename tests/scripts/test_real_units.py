import numpy as np
from validation.real_units import real_plant

from hjbsolve.model.definition import KEYS

# No certificate covers the first two, and the others are labels or read a file.
# min_rate has plants of its own, in validation.least_rates.
LEFT_OUT = ("min_rate", "age", "running_cost", "name", "units", "failure_table")


def test_the_plants_use_every_key_that_a_proof_covers():
    used = {key for index in range(60) for key in real_plant(np.random.default_rng([0, index]))}
    of_files = {"failure_sheet", "failure_machine", "failure_columns"}
    assert {key for key in KEYS if key not in used} - of_files == set(LEFT_OUT)


def test_a_seed_gives_the_same_plant_again():
    first, again, other = (real_plant(np.random.default_rng(seed)) for seed in (1, 1, 2))
    assert first == again != other
