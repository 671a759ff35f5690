import numpy as np
import pytest

from hjbsolve.errors import InputError
from structure.theory.band_curve import hysteresis_curve
from tests.reference import expected, reference_model


@pytest.mark.parametrize("name", ["concave-table", "concave-law", "convex-table-without-demand"])
def test_the_default_widths_run_from_the_infimum_to_beyond_holding(name):
    curve, known = hysteresis_curve(reference_model(name)), expected(name)
    costs = [band.cost for band in curve.bands]
    assert curve.cost_holding_at_demand == pytest.approx(known["cost_holding_at_demand"])
    assert costs[0] == pytest.approx(known["cost"], rel=1e-4)
    assert (np.diff(costs) > 0).all()
    assert costs[-1] > curve.cost_holding_at_demand
    first, second = curve.bands[:2]
    assert first.switch_frequency / second.switch_frequency == pytest.approx(2, rel=0.01)


def test_the_default_widths_follow_the_unit_of_stock():
    model = reference_model("concave-table")
    small = model.replace(demand=4e-6, rates=[rate * 1e-6 for rate in model.rates])
    widths = [[band.width for band in hysteresis_curve(m).bands] for m in (model, small)]
    assert np.multiply(widths[0], 1e-6) == pytest.approx(widths[1])


def test_no_band_beats_holding_on_the_envelope():
    curve = hysteresis_curve(reference_model("example4"))
    assert all(row["excess"] > 0 for row in curve.table().records())
    assert "Holding at the demand is optimal" in str(curve)


@pytest.mark.parametrize("widths", [[], [1, 0], [float("nan")], 2])
def test_bad_widths(widths):
    with pytest.raises(InputError, match="widths"):
        hysteresis_curve(reference_model("concave-table"), widths)
