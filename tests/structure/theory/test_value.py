import math

import numpy as np
import pytest

from hjbsolve import InputError
from structure.theory.value import transient_part, value_function
from tests.reference import reference_model


@pytest.mark.parametrize(
    ("name", "slope", "rates", "ends", "digit"),
    [
        ("example1", 0, (), [], 1e-9),
        ("example3", -0.28, (7,), [1.07], 0.005),
        ("example4", -87.5, (6, 4), [676.5, 700.96], 0.05),
        ("example5", -87.5, (6,), [680.8], 0.05),
    ],
)
def test_transient_part(name, slope, rates, ends, digit):
    model = reference_model(name)
    value, found = value_function(model), transient_part(model)
    assert value.slope(value.hedging_level) == pytest.approx(slope, abs=digit)
    assert found[0] == rates
    assert found[1] == pytest.approx(ends, abs=digit)
    assert value.slope([value.hedging_level, *found[1]][-1]) == pytest.approx(0, abs=1e-9)


def test_appendix_7_9():
    value = value_function(reference_model("example1"))
    printed = [-4.349402371, -1.445938477, -0.3912172607, -0.1248683095, 0]
    for joint, slope in zip(value.joints, printed, strict=True):
        assert (joint.slope_below, joint.slope_above) == pytest.approx([slope] * 2, rel=0.01)
    assert value.value(value.hedging_level, up=False) == 0
    assert value.ratio(-1e9) == pytest.approx(-0.52 / 50)  # (41)
    rounded = value_function(reference_model("example1"), [2.81, 1.55, -0.02, -0.131])
    assert rounded.value([1, -1]) == pytest.approx([-996.1, -983.7], abs=0.05)  # (69), (81)


@pytest.mark.parametrize(
    ("name", "rates", "thresholds"),
    [
        ("example2", [7, 9], [691, 630]),
        ("example2", [10, 7, 9], [40, -20, -300]),
        ("example4", [9], [633]),
        ("example4", [7, 9], [-40, -90]),
        ("example3", [13, 15], [0, -3]),
    ],
)
def test_v_solves_the_equations_of_its_policy(name, rates, thresholds):
    model = reference_model(name)
    value = value_function(model, thresholds, rates=rates)
    step, demand = 1e-3, model.demand
    for piece in value.pieces:
        low, high = max(piece.low, piece.high - 50), min(piece.high, piece.low + 50)
        x = (piece.low + high if piece.high == math.inf else low + piece.high) / 2
        if piece.high <= thresholds[0]:
            assert piece.level.rate == rates[sum(x < top for top in thresholds) - 1]
        up, down = (value.value([x - step, x, x + step], up=mode) for mode in (True, False))
        up_slope, down_slope = ((v[2] - v[0]) / (2 * step) for v in (up, down))
        gap, saving = down[1] - up[1], value.cost - model.cost_at(x)[0]
        rate, failure_rate = piece.level
        close = {"abs": 1e-6 * value.cost}
        assert (rate - demand) * up_slope + failure_rate * gap == pytest.approx(saving, **close)
        assert demand * down_slope + model.repair_rate * gap == pytest.approx(-saving, **close)
        assert value.slope(x) == pytest.approx(up_slope, **close)
    joints = np.array([piece.high for piece in value.pieces[:-1]])
    for mode in (True, False):
        below, above = (value.value(joints + side, up=mode) for side in (-1e-10, 1e-10))
        assert below == pytest.approx(above, rel=1e-9, abs=1e-6)


def test_bad_input():
    model = reference_model("example2")
    with pytest.raises(InputError, match="without thresholds"):
        value_function(model, rates=[9])
    with pytest.raises(InputError, match="finite"):
        value_function(model).value([0, math.nan])
