"""Turn a continuous failure law into a fine table, with a bound on what the table misses."""

from collections.abc import Callable

import numpy as np

from hjbsolve.base.arrays import Floats

FIRST_INTERVALS = 512
_ACCURACY = 1e-7
_NOISE, _COARSEST = 1e-12, 1e-4
_NARROWEST = 1e-14
_MAX_SAMPLES = 30_000
# The hedging level depends on the slope of the law at the demand, so samples crowd there.
_STEPS_ABOVE_DEMAND = 2.0 ** np.arange(-20, 60)


def sample_law(
    law: Callable[[Floats], Floats], max_rate: float, demand: float, repair_rate: float
) -> tuple[Floats, Floats, Floats]:
    """Halve intervals until the law is straight on each, as far as the cost can tell.

    Returns the rates, the law at them, and the sag at them: the table lowered by its sag lies
    under the law everywhere.
    """
    even = np.linspace(0, max_rate, FIRST_INTERVALS + 1)
    near = demand * (1 + _STEPS_ABOVE_DEMAND)
    rates = np.unique(np.concatenate([even, [demand], near[near < max_rate]]))
    values = law(rates)
    at_demand = values[np.searchsorted(rates, demand)]
    sags = np.zeros(rates.size - 1)
    unsettled = np.arange(rates.size - 1)
    while unsettled.size and rates.size < _MAX_SAMPLES:
        left, right = unsettled, unsettled + 1
        middle = (rates[left] + rates[right]) / 2
        value = law(middle)
        sag = (values[left] + values[right]) / 2 - value

        # The cost feels an error in q against Δ / d, with Δ from (5), where Δ is positive and
        # against q elsewhere. Near critical load it feels it as 1 / |Δ| on both sides.
        surplus = (repair_rate * (rates - demand) - demand * values) / demand
        effective = repair_rate * rates / (repair_rate + values)
        best = np.argmax(effective)
        size = np.maximum(value, at_demand)
        margin = np.maximum(np.abs(surplus[left]), abs(surplus[best]))
        felt = np.maximum(np.minimum(size, margin), surplus[left])
        bent = np.abs(sag) > np.clip(_ACCURACY * felt, _NOISE * size, _COARSEST * size)
        ceiling = repair_rate * rates[right] / (repair_rate + values[left])
        useful = (left < best) | (ceiling >= effective[best])
        jump = rates[right] - rates[left] < _NARROWEST * np.maximum(middle, demand)

        sags[left] = np.where(jump | (sag < _NOISE * size / 100), 0.0, sag)
        sags = np.insert(sags, right, sags[left])
        rates, values = np.insert(rates, right, middle), np.insert(values, right, value)
        halved = (left + np.arange(left.size))[bent & useful & ~jump]
        unsettled = np.column_stack([halved, halved + 1]).ravel()

    rates, distinct = np.unique(rates, return_index=True)
    return rates, values[distinct], np.maximum(np.append(0, sags), np.append(sags, 0))[distinct]
