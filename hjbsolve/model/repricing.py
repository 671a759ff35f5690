"""The table of a mode at one age, from its table at the age before.

Age only scales each exit's law. So while the drifts and the options stay, so do the rows, and
finding them anew would take most of the time of a solve.
"""

from dataclasses import replace

import numpy as np

from hjbsolve.model.actions import Actions
from hjbsolve.model.dynamics import Dynamics
from hjbsolve.model.tabulation import own_cost


def repriced(table: Actions, mode: Dynamics) -> Actions | None:
    """The same rows with the jumps and the costs of ``mode``, or None if it needs other rows."""
    before = table.dynamics
    if before is None or (before.good_share, before.offers) != (mode.good_share, mode.offers):
        return None
    jumps, old = mode.jump_rates(table.rate), before.jump_rates(table.rate)
    tops, old_tops = jumps.max(axis=0), old.max(axis=0)
    if ((tops > 0) != (old_tops > 0)).any():
        return None
    added = np.array([choice.jumps[table.targets] for choice in table.choices])
    fees = np.array([choice.cost for choice in table.choices])
    return replace(
        table,
        cost=own_cost(mode, table.rate, jumps) + fees[table.choice],
        jumps=jumps + added[table.choice],
        chord_gap=table.chord_gap * (tops / np.where(old_tops > 0, old_tops, 1.0)),
        along=None,
        dynamics=mode,
    )
