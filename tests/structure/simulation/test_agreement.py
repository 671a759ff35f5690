"""The simulator against the theory's hysteresis, and against a Markov chain on a fine grid."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from hjbsolve import Model
from hjbsolve.rules.rule import Band, Rule
from structure.simulation.run import simulate_rules
from structure.theory.hysteresis import hysteresis
from tests.policies import banded, threshold_rules
from tests.reference import reference_model


@pytest.mark.parametrize(("width", "horizon"), [(0.2, 4e6), (5, 1e7), (60, 2e7)])
@pytest.mark.parametrize("name", ["concave-table", "convex-table-without-demand", "concave-law"])
def test_hysteresis(name, width, horizon):
    model = reference_model(name)
    exact = hysteresis(model, width)
    rules = threshold_rules(model, exact.below_rates, exact.below_thresholds)
    band = Band(exact.low, exact.high, *exact.rates)
    run = simulate_rules(model, banded(rules, band), horizon=horizon, confidence=0.999)
    switches = run.measures["switch_frequency"]
    assert abs(run.cost - exact.cost) <= run.half_width < 0.04 * exact.cost
    assert abs(switches.value - exact.switch_frequency) <= switches.half_width
    assert switches.half_width < 0.01 * exact.switch_frequency


def chain_averages(model, rules, jumps, cells=24_000):
    """Cost and lost sales of an upwind chain on the midpoints of equal cells."""
    step = (model.max_inventory + model.max_backlog) / cells
    x = step * (np.arange(cells) + 0.5) - model.max_backlog
    rates = [np.array(rule.rates)[np.searchsorted(rule.levels, x)] for rule in rules]
    drift = np.array(rates) - [[mode.demand] for mode in model.dynamics]
    up, down = np.maximum(drift, 0), np.maximum(-drift, 0)
    moves = [sparse.diags([u[:-1], d[1:]], [1, -1]) / step for u, d in zip(up, down, strict=True)]
    flow = sparse.block_diag(moves) + sparse.kron(jumps, sparse.identity(cells))
    generator = flow - sparse.diags(np.ravel(flow.sum(axis=1)))
    # A slight discount picks the long-run law of the start at zero, whatever else is closed.
    start = np.zeros(drift.size)
    start[np.searchsorted(x, 0)] = 1
    mass = spsolve((1e-7 * sparse.identity(drift.size) - generator).T.tocsc(), start)
    mass = mass.reshape(drift.shape) / mass.sum()
    lost = mass[:, 0] @ down[:, 0]
    return mass.sum(axis=0) @ model.cost_at(x) + model.lost_sale_cost * lost, lost


@pytest.mark.parametrize("seed", range(8))
def test_rules_of_any_shape_in_several_modes(seed):
    random = np.random.default_rng(seed)
    jumps = random.uniform(0.1, 0.6, (4, 4)) * (1 - np.eye(4))
    model = Model(
        holding_cost=1,
        backlog_cost=3,
        max_inventory=7,
        max_backlog=5,
        lost_sale_cost=4,
        modes=[{"name": f"m{k}", "max_rate": 6, "demand": k + 1} for k in range(4)],
        transitions=[
            {"from": f"m{a}", "to": f"m{b}", "rate": jumps[a, b]} for a, b in np.argwhere(jumps)
        ],
    )
    # Some levels lie outside the buffer, and some rates equal the demand. No level is shared or
    # at zero, since a chain cannot tell which way the stock leaves a level that repels it.
    levels = np.sort(random.permutation(np.arange(-7, 9) + 0.5).reshape(4, 4))
    rules = [Rule(row, random.integers(0, 7, 5)) for row in levels[:2]]
    rules += [Rule((), [6]), Rule((), [0])]
    cost, lost = chain_averages(model, rules, jumps)
    run = simulate_rules(model, rules, horizon=1e6, confidence=0.999)
    estimate, grid_error = run.measures["lost_sales_per_time"], 2e-3
    assert abs(run.cost - cost) <= run.half_width + grid_error < 0.02 * cost
    assert abs(estimate.value - lost) <= estimate.half_width + grid_error
