import itertools

import mpmath as mp
import pytest

from structure.theory.exponentials import exp_difference, exp_remainder


def divided(nodes):
    if len(nodes) == 1:
        return mp.exp(nodes[0])
    return (divided(nodes[1:]) - divided(nodes[:-1])) / (nodes[-1] - nodes[0])


@pytest.mark.parametrize("count", [2, 3, 4])
def test_divided_differences(count):
    for nodes in itertools.combinations_with_replacement([-1e9, -30, -1.01, -1e-9, 0, 0.99], count):
        with mp.workdps(150):
            exact = divided([node + mp.mpf(k) / 10**30 for k, node in enumerate(nodes)])
        assert exp_difference(*nodes) == pytest.approx(float(exact), rel=1e-14, abs=0)


@pytest.mark.parametrize("z", [-1, -0.3, -4.9e-3, 0, 1e-12, 4.9e-3, 5.1e-3, 1])
def test_remainder(z):
    assert exp_remainder(z) == pytest.approx(float(mp.hyp1f1(1, 3, z)) / 2, rel=1e-15, abs=0)
