"""Which modes lead to which, and whether the plant's future hangs on where it starts."""

from collections.abc import Iterable, Sequence

import numpy as np

from hjbsolve.errors import InputError
from hjbsolve.model.actions import Actions

_MOST_NAMES = 8
_FEW_MODES = 100  # for these, products of matrices take less time than loading SciPy's graphs


def reachable(possible: np.ndarray) -> np.ndarray:
    """Whether each mode leads to each, in any number of the jumps that are ``possible``."""
    if len(possible) > _FEW_MODES:
        return _searched(possible)
    reach = possible | np.eye(len(possible), dtype=bool)
    for _ in range((len(possible) - 1).bit_length()):
        reach = reach.astype(np.float32) @ reach.astype(np.float32) > 0
    return reach


def _searched(possible: np.ndarray) -> np.ndarray:
    from scipy.sparse import csgraph, csr_matrix

    graph = csr_matrix(possible)
    if csgraph.connected_components(graph, connection="strong")[0] == 1:
        return np.ones_like(possible)
    return np.isfinite(csgraph.dijkstra(graph, unweighted=True))


def closed_sets(reach: np.ndarray) -> list[np.ndarray]:
    """A mask for each least set of modes that is never left."""
    recurs = (reach <= reach.T).all(axis=1)
    return list(reach[recurs & (reach.argmax(axis=1) == np.arange(len(reach)))])


def possible_jumps(tables: Sequence[Actions]) -> np.ndarray:
    """Whether some action of each mode jumps to each."""
    possible = np.zeros((len(tables), len(tables)), dtype=bool)
    for row, table in zip(possible, tables, strict=True):
        row[table.reached] = True
    return possible


def reach_of(tables: Sequence[Actions]) -> np.ndarray:
    """`reachable`, under any actions."""
    return reachable(possible_jumps(tables))


def avoiding(tables: Sequence[Actions], closed: np.ndarray) -> np.ndarray:
    """The modes from which some policy keeps the plant out of the ``closed`` ones for ever."""
    safe, possible, lost = ~closed, possible_jumps(tables), np.flatnonzero(closed).tolist()
    while lost:
        for mode in np.flatnonzero(possible[:, lost.pop()] & safe).tolist():
            if tables[mode].jumps[:, ~safe[tables[mode].targets]].any(axis=1).all():
                safe[mode] = False
                lost.append(mode)
    return safe


def listed(names: Iterable[str], members: np.ndarray) -> str:
    """Some modes, for a message."""
    shown = [repr(name) for name, member in zip(names, members, strict=True) if member]
    if len(shown) > _MOST_NAMES:
        shown[_MOST_NAMES - 2 : -1] = [f"{len(shown) - _MOST_NAMES + 1} more"]
    return ", ".join(shown)


def check_reach(names: Sequence[str], tables: Sequence[Actions], discounted: bool) -> None:
    """Refuse a mode that is never reached, and a long-run average that the start would decide."""
    reach = reach_of(tables)
    if reach.all():
        return
    if not reach[0].all():
        raise InputError(
            f"No transition or option leads from {listed(names, reach[0])} to "
            f"{listed(names, ~reach[0])}. Add one with a positive rate, or list first the mode "
            "in which the plant starts."
        )
    if discounted:
        return
    last, *others = closed_sets(reach)
    inside = [table for table, member in zip(tables, last, strict=True) if member]
    cure = "Add a transition with a positive rate, or set discount_rate."
    if others:
        raise InputError(
            "The optimal average would depend on where the plant starts: it never leaves "
            f"{listed(names, last)}, and never leaves {listed(names, others[0])}. {cure}"
        )
    trap = f"no transition leads from {listed(names, last)} to {listed(names, ~last)}"
    if (free := avoiding(tables, last)).any():
        raise InputError(
            f"The optimal average can depend on where the plant starts: {trap}, while a policy "
            f"can stay in {listed(names, free)} for ever. {cure}"
        )
    if all(np.ptp(table.drift) == 0 and not table.rate.any() for table in inside):
        raise InputError(f"The plant would end up making nothing: {trap}. {cure}")
    if all(table.drift.min() >= 0 and not table.rate.min() for table in inside):
        raise InputError(
            f"The optimal average would depend on the stock at the start: {trap}, and there "
            f"the demand is zero. {cure}"
        )
