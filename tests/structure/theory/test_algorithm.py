import json
import pickle

import numpy as np
import pytest

from hjbsolve import InputError
from structure.theory.algorithm import algorithm1
from structure.theory.guess import initial_guess
from tests.reference import reference_model
from tests.structure.theory.random_tables import random_table


@pytest.mark.parametrize(
    ("name", "envelope", "levels", "first", "last", "condition"),
    [
        ("example1", (1, 2, 4, 5), (1, 2, 4, 5), 1, 4, "i"),
        ("example2", (1, 3, 4), (1, 3), 1, 2, "i"),
        ("example3", (1, 2, 3, 4), (3, 4), 3, 4, "ii"),
        ("example4", (1, 2, 5, 6), (5,), 3, 3, "on-envelope"),
        ("example5", (1, 4, 5), (4,), 2, 2, "on-envelope"),
        ("affine-table", (1, 2, 3, 4), (4,), 4, 4, "ii"),
        ("concave-table", (1, 4), (4,), 2, 2, "off-envelope"),
        ("convex-table-without-demand", (1, 2, 3, 4), (2, 3, 4), 2, 4, "off-envelope"),
    ],
)
def test_sequences(name, envelope, levels, first, last, condition):
    found = algorithm1(reference_model(name))
    assert (found.envelope_levels, found.levels) == (envelope, levels)
    assert (found.first, found.last, found.condition) == (first, last, condition)
    assert found.feasible
    assert pickle.loads(pickle.dumps(found)) == found
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False)) == found.to_dict()


def test_quantities_that_the_report_prints():
    one, two, three, four = (algorithm1(reference_model(f"example{n}")) for n in range(1, 5))
    assert one.advantages == pytest.approx([-7.5, -9.9, -4.7], abs=0.05)
    assert two.surpluses[:2] == pytest.approx([-0.1, -0.08])
    assert two.advantages[-1] == pytest.approx(0.07)
    assert two.decay_rates[0] == pytest.approx(-0.1 / 6)
    assert two.effective_rates[0] == pytest.approx(5.6)
    assert three.surpluses[:2] == pytest.approx([-3.5, -0.7])
    assert three.advantages[-1] == pytest.approx(-1.66)
    assert three.slopes[:2] == pytest.approx([0.0067, 0.0067], abs=5e-5)
    assert three.decay_rates[1] is None
    assert four.slopes[:2] == pytest.approx([0.005, 0.0233], abs=5e-5)


def test_an_affine_table_that_lacks_the_demand_is_off_the_envelope():
    assert algorithm1(reference_model("affine-table", demand=3)).condition == "off-envelope"


def test_a_tie_in_mean_output_stops_the_sequence():
    model = reference_model("deep-threshold", failure_rates=[0.2, 0.5])
    assert algorithm1(model).rates == (8,)


@pytest.mark.parametrize("seed", range(60))
def test_the_last_rate_has_the_best_mean_output(seed):
    found = algorithm1(random_table(seed))
    assert found.levels[-1] == np.argmax(found.effective_rates) + 1
    assert set(found.levels) <= set(found.envelope_levels)


def test_broken_variants():
    assert algorithm1(reference_model("example1"), envelope=False).levels == (1, 2, 3, 4, 5)
    assert algorithm1(reference_model("example2"), stop=False).levels == (1, 3, 4)


def test_a_law_has_no_levels():
    with pytest.raises(InputError, match="discretise"):
        algorithm1(reference_model("convex-law"))


def test_initial_guess():
    guess = initial_guess(reference_model("example1"))
    assert guess == pytest.approx([2.8704, 1.606, -0.0207, -0.134], abs=5e-5)
    assert initial_guess(reference_model("one-level")) == pytest.approx([31.3516701])
    with pytest.raises(InputError, match="7 does not"):
        initial_guess(reference_model("example2"))
