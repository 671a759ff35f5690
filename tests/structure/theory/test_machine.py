import math

import pytest

from hjbsolve import InputError
from structure.theory.machine import failed_assumption, require_covered
from tests.reference import EXAMPLES, reference_model


@pytest.mark.parametrize("name", [*EXAMPLES, "concave-law", "affine-law", "convex-law"])
def test_covered(name):
    assert failed_assumption(reference_model(name)) is None


@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        ("two-machines", {}, "modes"),
        ("discounted", {}, "discount_rate"),
        ("quadratic-cost", {}, "cost_exponent"),
        ("one-level", {"running_cost": abs}, "running_cost"),
        ("bounded-buffer", {}, "max_inventory"),
        ("one-level", {"max_backlog": 3, "lost_sale_cost": 1}, "max_backlog"),
        ("one-level", {"failure_rates": [0]}, "positive failure rates"),
        ("deep-threshold", {"rates": [0, 10]}, "positive rates"),
        ("deep-threshold", {"failure_rates": [0.1, 0.1]}, "0.1 follows 0.1"),
        ("deep-threshold", {"failure_rates": [0.2, 0.1]}, "0.1 follows 0.2"),
        ("convex-law", {"failure_law": lambda u: 0.1 + 0.05 * math.sin(u)}, "falls near u = 1.57"),
        ("convex-law", {"failure_law": lambda u: 0.01 * max(u - 5, 0)}, "gives 0"),
    ],
)
def test_names_the_assumption_that_fails(name, changes, cause):
    model = reference_model(name, **changes)
    assert cause in failed_assumption(model)
    with pytest.raises(InputError, match=f"{cause}.*solve, simulate, converge and sweep"):
        require_covered(model)
