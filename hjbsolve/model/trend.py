"""The fastest mean rise or fall of the stock that any policy can keep up.

This is a decision problem on the modes alone. It says whether demand can be met, which control a
domain's edge must show, and over what lengths and times the stock varies.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.model.actions import Actions
from hjbsolve.model.reach import reachable

_MAX_STEPS = 200
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Trend:
    """The extreme mean drift, and the motion of the stock under the controls that give it.

    ``attains[m][k]`` says whether control k of mode m is such a control. ``excursion`` is the
    longest mean fall in one stay in a mode, and ``longest_stay`` the longest mean stay.
    """

    drift: float
    diffusivity: float
    excursion: float
    longest_stay: float
    attains: tuple[np.ndarray, ...]


@lru_cache(maxsize=2)  # every grid of a solve asks for the same two
def extreme_trend(tables: tuple[Actions, ...], sign: int, discount: float = 0.0) -> Trend:
    """Maximise ``sign`` times the mean drift, by policy iteration."""
    choice = [int(np.argmax(sign * table.drift)) for table in tables]
    for _ in range(_MAX_STEPS):
        drift = np.array([table.drift[k] for table, k in zip(tables, choice, strict=True)])
        jumps = np.array([t.by_mode(t.jumps[k]) for t, k in zip(tables, choice, strict=True)])
        mean, bias = mean_and_bias(jumps, drift, discount)
        attains, better = [], list(choice)
        for mode, table in enumerate(tables):
            towards = bias[table.targets] - bias[mode]
            merit = sign * (table.drift + table.jumps @ towards)
            slack = _ROUNDING * (np.abs(table.drift) + table.jumps @ np.abs(towards))
            best = int(np.argmax(merit))
            attains.append(merit >= merit[best] - slack - slack[best])
            if not attains[-1][choice[mode]]:
                better[mode] = best
        if better == choice:
            break
        choice = better

    diffusivity = mean_and_bias(jumps, (drift - mean) * bias, discount)[0]
    leaving = jumps.sum(axis=1) + discount
    stay = np.divide(1, leaving, out=np.zeros_like(leaving), where=leaving > 0)
    falls = np.maximum(-drift, 0) * stay
    excursion = falls.max() or (np.abs(drift) * stay).max()
    return Trend(mean, max(diffusivity, 0.0), float(excursion), float(stay.max()), tuple(attains))


def mean_and_bias(jumps: Floats, reward: Floats, discount: float) -> tuple[float, Floats]:
    """Solve ``mean + discount * bias = reward + generator @ bias`` with ``bias[0] = 0``."""
    scale = jumps.max() or 1.0
    system = (np.diag(jumps.sum(axis=1) + discount) - jumps) / scale
    system[:, 0] = 1.0
    try:
        if not discount and not reachable(jumps > 0).all(axis=0).any():
            raise np.linalg.LinAlgError  # rounding could hide that the system is singular
        unknowns = np.linalg.solve(system, reward)
    except np.linalg.LinAlgError:  # zero rates split the modes; a slight discount joins them
        return mean_and_bias(jumps, reward, 10 * discount + 1e-9 * scale)
    return float(unknowns[0]), np.append(0.0, unknowns[1:] / scale)
