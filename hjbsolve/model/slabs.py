"""`SlabTables`: the tables of actions of every mode at every age of a grid, as flat arrays.

Node j of the ages stands for the cell from ``ages[j]`` to ``ages[j + 1]``, and takes each curve's
mean over that cell. The last node is the limit itself. An action that ages the machine at speed s
moves it to the next node at the rate s over the cell's width, which is the upwind scheme in age.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hjbsolve.base.arrays import Floats, Indices, sums_by
from hjbsolve.model.actions import Actions
from hjbsolve.model.axes import Axis
from hjbsolve.model.combinations import Combination
from hjbsolve.model.dynamics import Dynamics
from hjbsolve.model.in_age import at_age, curves_in
from hjbsolve.model.repricing import repriced

# A mode at one age, and the age in the middle of its cell.
Tabulate = Callable[[Dynamics, float], Actions]
_SPARE_ROWS = 3


@dataclass(frozen=True, eq=False, kw_only=True)
class SlabTables:
    """Rows ``first[j, m]`` to ``first[j, m + 1]`` are the actions of mode m at age j.

    Attributes
    ----------
    spans
        The ages over which each node takes its means.
    drift, ageing, cost, jumps, rate
        The stock's speed, the rate of the step to the next age, the cost per unit of time, the rate
        of the jump through each of the mode's exits, and the production rate.
    targets, renews, exit_count
        Where each mode's exits lead, whether they reset the age, and how many there are.
    tables
        By age and mode, the `Actions` that the rows were copied from.
    spare, pairs
        Each mode's last ``spare`` rows begin as copies of its first. The solver turns them into
        mixtures that hold the stock still, and notes the falling and the rising row in ``pairs``.
        Any other row's pair is that row itself.
    """

    ages: Floats
    spans: tuple[tuple[float, float], ...]
    first: Indices
    drift: Floats
    ageing: Floats
    cost: Floats
    jumps: Floats
    rate: Floats
    targets: Indices
    renews: np.ndarray
    exit_count: Indices
    tables: tuple[tuple[Actions, ...], ...]
    spare: Indices
    pairs: Indices

    @classmethod
    def of(
        cls, modes: Sequence[Dynamics], axis: Axis, ages: Floats, tabulate: Tabulate, aged: bool
    ) -> "SlabTables":
        """Tabulate each mode at each age. ``aged`` says that ``tabulate`` itself reads the age."""
        spans = [*itertools.pairwise(ages.tolist()), (axis.high, axis.high)]
        assert axis.growth is not None
        if not axis.growth(1.0, 0.0):  # a new machine that idles stays exactly new
            spans[0] = 0.0, 0.0
        columns = []
        for mode in modes:
            if aged:
                columns.append([tabulate(at_age(mode, *span), sum(span) / 2) for span in spans])
            elif any(curves_in(mode)):
                columns.append(list(_through_ages(mode, spans, tabulate)))
            else:
                columns.append([tabulate(mode, 0.0)] * len(spans))
        targets, renews, exit_count = _exits(modes)
        spare = np.array([_SPARE_ROWS * _may_mix(mode) for mode in modes], dtype=np.int32)
        tables = tuple(zip(*columns, strict=True))
        flat = [table for row in tables for table in row]
        sizes = np.array([table.drift.size for table in flat])
        ends = np.cumsum(padded := sizes + np.tile(spare, ages.size))
        owner = np.repeat(np.arange(sizes.size), padded)
        place = np.arange(ends[-1]) - (ends - padded)[owner]
        source = (np.cumsum(sizes) - sizes)[owner] + np.where(place < sizes[owner], place, 0)
        drift, cost, rate = (
            np.concatenate([getattr(table, key) for table in flat])[source]
            for key in ("drift", "cost", "rate")
        )
        exits = dict(zip(flat, itertools.cycle(targets)))  # a mode without age has one table
        by_exit = {table: table.towards(own, table.jumps) for table, own in exits.items()}
        jumps = np.concatenate([by_exit[table] for table in flat])[source]
        age_of, mode_of = np.divmod(owner, len(modes))
        speed = np.empty(rate.size)
        for index, mode in enumerate(modes):
            speed[mode_of == index] = axis.growth(mode.max_rate, rate[mode_of == index])
        starts = (ends - padded).reshape(ages.size, -1)
        return cls(
            ages=ages,
            spans=tuple(spans),
            first=np.column_stack([starts, ends[len(modes) - 1 :: len(modes)]]).astype(np.int32),
            drift=drift,
            ageing=speed * np.append(1 / np.diff(ages), 0.0)[age_of],
            cost=cost,
            jumps=np.ascontiguousarray(jumps),
            rate=rate,
            targets=targets,
            renews=renews,
            exit_count=exit_count,
            tables=tables,
            spare=spare,
            pairs=np.repeat(np.arange(rate.size, dtype=np.int32), 2).reshape(-1, 2),
        )

    @cached_property
    def owners(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's age node and mode."""
        sizes = np.diff(self.first).ravel()
        return np.divmod(np.repeat(np.arange(sizes.size), sizes), len(self.targets))

    @cached_property
    def choice(self) -> np.ndarray:
        """Each row's place among the ``choices`` of its own table. A spare row has the first."""
        return self.gathered(lambda table: table.choice)

    @cached_property
    def picks(self) -> np.ndarray:
        """The option that each row takes for each decision. A spare row takes none."""
        return self.by_choice(lambda choice: choice.options).astype(int)

    @cached_property
    def added(self) -> Floats:
        """The part of ``jumps`` that the options add."""
        every = self.by_choice(lambda choice: choice.jumps)
        return np.take_along_axis(every, self.targets[self.owners[1]], axis=1)

    def by_choice(self, read: Callable[[Combination], Any]) -> np.ndarray:
        """Something of each row's combination of options."""
        lists = {id(table.choices): table.choices for row in self.tables for table in row}
        starts = dict(
            zip(lists, itertools.accumulate(map(len, lists.values()), initial=0), strict=False)
        )
        first = np.array([[starts[id(table.choices)] for table in row] for row in self.tables])
        every = np.array([read(choice) for choices in lists.values() for choice in choices])
        return every[first[self.owners] + self.choice]

    @property
    def high_share(self) -> Floats:
        """A mixture's share of time on its rising row. Any other row has 0."""
        falling, rising = self.drift[self.pairs.T]
        return np.divide(falling, falling - rising, out=0 * falling, where=rising > falling)

    @property
    def mean_rate(self) -> Floats:
        """Each row's production rate, or a mixture's mean."""
        falling, rising = self.rate[self.pairs.T]
        return falling + self.high_share * (rising - falling)

    def gathered(self, column: Callable[[Actions], np.ndarray]) -> np.ndarray:
        """Another column of the tables, in the order of the rows."""
        known: dict[int, np.ndarray] = {}
        parts = []
        for row in self.tables:
            for table, spare in zip(row, self.spare.tolist(), strict=True):
                if id(table) not in known:
                    own = column(table)
                    known[id(table)] = np.concatenate([own, *[own[:1]] * spare]) if spare else own
                parts.append(known[id(table)])
        return np.concatenate(parts)

    def unmixed(self, shares: Floats) -> Floats:
        """Shares of time by row, with each mixture's given to its two rows."""
        rising, (low, high) = shares * self.high_share, self.pairs.T
        return sums_by(low, shares - rising, low.size) + sums_by(high, rising, low.size)


def _through_ages(
    mode: Dynamics, spans: Sequence[tuple[float, float]], tabulate: Tabulate
) -> Iterator[Actions]:
    table = None
    for span in spans:
        now = at_age(mode, *span)
        yield (table := (table and repriced(table, now)) or tabulate(now, span[0]))


def _exits(modes: Sequence[Dynamics]) -> tuple[Indices, np.ndarray, Indices]:
    """An option's jump renews if the transition between the same two modes does."""
    reached = [
        {to: False for offers in mode.offers for offer in offers for to, _ in offer.jumps}
        | {way.target: way.renews for way in mode.exits}
        for mode in modes
    ]
    count = np.array(list(map(len, reached)), dtype=np.int32)
    # A mode never jumps to itself, so that is a safe filling.
    targets = np.repeat(np.arange(len(modes), dtype=np.int32)[:, None], max(count.max(), 1), axis=1)
    renews = np.zeros(targets.shape, dtype=bool)
    for mode, own in enumerate(reached):
        targets[mode, : len(own)], renews[mode, : len(own)] = list(own), list(own.values())
    return targets, renews, count


def _may_mix(mode: Dynamics) -> bool:
    """Whether fast switching can do what no single action does."""
    by_speed = mode.max_rate > 0 and any(callable(way.law) for way in mode.exits)
    return by_speed or any(offer.supply for offers in mode.offers for offer in offers)
