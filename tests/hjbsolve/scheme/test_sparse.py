"""Multifrontal elimination against dense algebra, and its growth with the modes."""

import numpy as np
import pytest
from scipy.sparse import csr_matrix

from hjbsolve import Grid
from hjbsolve.base import memory
from hjbsolve.errors import OutOfMemoryError
from hjbsolve.iteration.line import myopic_policy
from hjbsolve.linear.frontal.evaluation import FrontalSolver
from hjbsolve.linear.frontal.factors import Factors
from hjbsolve.linear.frontal.fronts import Matrix, Order
from hjbsolve.linear.tridiagonal import TridiagonalSolver
from hjbsolve.scheme.chain import blank_values, build_chain, bytes_per_node
from scripts.benchmark_modes import FAMILIES


def factors_of(dense, rows, columns, **options):
    sparse = csr_matrix(dense)
    order = Order.of(rows.astype(np.int32), columns.astype(np.int32))
    return Factors(Matrix(sparse.data, sparse.indices, sparse.indptr), order, **options)


@pytest.mark.parametrize("seed", range(12))
def test_any_order_solves_a_matrix_and_its_transpose(seed):
    random = np.random.default_rng(seed)
    size = int(random.integers(1, 120))
    fronts = np.unique(random.integers(0, 1 + size // (1 + 4 * seed), size), return_inverse=True)[1]
    dense = random.normal(size=(size, size)) * (random.random((size, size)) < 3 / size)
    dense += np.diag(1 + abs(dense).sum(axis=1))
    rows = fronts * random.integers(0, 2, size)  # some rows are ready before their turn
    shuffled = random.permutation(size)
    dense, right = dense[shuffled], random.normal(size=size)
    factors = factors_of(dense, rows[shuffled], fronts)
    assert dense @ factors.solve(right) == pytest.approx(right, abs=1e-11)
    assert dense.T @ factors.solve(right, transposed=True) == pytest.approx(right, abs=1e-11)


@pytest.mark.parametrize(
    ("dense", "rows"), [([[1.0, 1], [1, 1]], [0, 1]), ([[1.0, 0], [0, 1]], [1, 1])]
)
def test_a_missing_pivot_is_an_error(dense, rows):
    with pytest.raises(np.linalg.LinAlgError):
        factors_of(np.array(dense), np.array(rows), np.arange(2))


def test_a_chain_keeps_its_digits_against_the_flow():
    # A walk leaves at the top, and falls nine times as often as it rises.
    size = 60
    dense = -0.1 * np.eye(size, size + 1, 1) - 0.9 * np.eye(size, size + 1, -1)
    fronts = np.append(np.arange(size) % 3, 3)
    steps = factors_of(dense, fronts[:-1], fronts, is_chain=True).solve(np.ones(size))
    exact = sum(10 * (9 ** (k + 1) - 1) // 8 for k in range(size))
    assert steps[0] == pytest.approx(exact, rel=1e-13)


@pytest.mark.parametrize("discount", [0, 0.05])
@pytest.mark.parametrize("family", FAMILIES)
def test_both_eliminations_give_the_same_values(family, discount):
    model = FAMILIES[family](28).replace(discount_rate=discount)
    chain = build_chain(model.plant, Grid.graded(-80, 20, 90))
    policy = myopic_policy(chain)
    policy[:, chain.origin : chain.origin + 9] = policy[:, :1]  # the mass is far from the anchor
    found = []
    for evaluator in (FrontalSolver(chain), TridiagonalSolver(chain)):
        evaluator.factorise(policy)
        evaluator.evaluate(values := blank_values(chain))
        found.append((values, evaluator.stationary_mass()))
    (sparse, mass), (dense, dense_mass) = found
    assert mass == pytest.approx(dense_mass, rel=1e-11, abs=1e-80)
    assert sparse.level == pytest.approx(dense.level, rel=1e-12)
    assert (abs(sparse.gap - dense.gap) <= 1e-13 * (sparse.noise + dense.noise)).all()
    assert (
        abs(sparse.slope - dense.slope) <= 1e-13 * (sparse.slope_noise + dense.slope_noise)
    ).all()


@pytest.mark.parametrize("family", ["chain", "ring", "star"])
def test_the_factors_grow_about_linearly_with_the_modes(family):
    sizes = []
    for modes in (32, 256):
        chain = build_chain(FAMILIES[family](modes).plant, Grid.uniform(-30, 10, 201))
        evaluator = FrontalSolver(chain)
        evaluator.factorise(myopic_policy(chain))
        sizes.append(evaluator._factors._kept[2].nbytes)
        assert sizes[-1] < 201 * bytes_per_node(modes)
    assert sizes[1] < 2 * 8 * sizes[0]


def test_factors_that_would_not_fit_are_refused(monkeypatch):
    monkeypatch.setattr(memory, "free_bytes", lambda: 25_000_000)
    with pytest.raises(OutOfMemoryError, match=r"need 0\.06 GB of memory, and 0\.03 GB is free"):
        factors_of(np.eye(2000), np.zeros(2000), np.zeros(2000))
