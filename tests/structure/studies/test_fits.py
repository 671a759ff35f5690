import math

import numpy as np
import pytest

from structure.studies.fits import fit_order, fit_rate, observed_orders

SIZES = 2.0 ** np.arange(8)


def test_rows_at_the_noise_floor_do_not_bend_the_fit():
    errors = np.maximum(3 * SIZES**-2.5, 1e-3)
    fit = fit_order(SIZES, errors, noise=1e-3)
    assert fit.value == pytest.approx(2.5)
    assert (fit.used, fit.at_noise_floor) == ((0, 1, 2, 3), (4, 5, 6, 7))
    assert observed_orders(SIZES, errors, fit) == pytest.approx([None, 2.5, 2.5, 2.5, *[None] * 4])


def test_a_missing_row_is_neither_used_nor_noise():
    fit = fit_rate([0, 1, 2, 3], [1, None, math.exp(-1), math.exp(-1.5)], noise=0)
    assert (fit.value, fit.used, fit.at_noise_floor) == (pytest.approx(0.5), (0, 2, 3), ())


@pytest.mark.parametrize(
    ("sizes", "errors", "noise"),
    [
        ([1, 2, 4], [0, 0, 0], 0),
        ([1, 2, 4], [4, 2, 1], math.inf),
        ([1, 2, 4], [4, 2, 1], 0.3),
        ([1, 1, 2], [4, 4, 1], 0),
    ],
)
def test_too_few_rows_give_no_value(sizes, errors, noise):
    assert fit_order(sizes, errors, noise).value is None
