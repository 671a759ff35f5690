"""How the stock is kept still: by one action, by a mixture, or by machines at different speeds."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from hjbsolve.base.quantities import Switch
from hjbsolve.model.dynamics import Dynamics
from hjbsolve.results.line_rules import resting_mixture
from structure.reports.labels import percent
from structure.shape.wording import listed, rate_in_words, speeds_in_words


@dataclass(frozen=True)
class Action:
    """A production rate, the option of each decision that takes one, and a share of the time."""

    rate: float
    options: dict[str, str] = field(hash=False)
    share: float

    def words(self) -> str:
        """As in "running at 6 with 'supplier'"."""
        options = listed([f"'{option}'" for option in self.options.values()])
        if not self.rate:
            return f"taking {options}" if options else "doing nothing"
        return f"running at {rate_in_words(self.rate)}" + (options and f" with {options}")


@dataclass(frozen=True)
class Standstill:
    """A level at which a rising stock comes to rest, and the share of all time that is spent so.

    Two ``actions`` are a mixture: the limit of switching ever faster between them. ``speeds``, if
    given, shares the one action's rate among the machines, and needs no switching.
    """

    stock: float
    error: float
    time_share: float
    actions: tuple[Action, ...]
    speeds: tuple[float, ...] | None

    @property
    def mixes_options(self) -> bool:
        """Whether some option is taken for only a part of the time."""
        return self.actions[0].options != self.actions[-1].options

    def words(self) -> str:
        """What to do there, as a clause."""
        first, last = self.actions[0], self.actions[-1]
        if self.speeds:
            return f"hold the stock there by running the machines at {speeds_in_words(self.speeds)}"
        if first is last:
            how = f"running at {rate_in_words(first.rate)}" if first.rate else "stopping"
            return f"hold the stock there by {how}"
        start, share = "keep the stock there by switching ever faster", percent(last.share)
        if self.mixes_options:
            return f"{start}: {last.words()} for {share} of the time, and else {first.words()}"
        slow, fast = rate_in_words(first.rate), rate_in_words(last.rate)
        return f"{start} between {slow} and {fast}, with {share} of the time at {fast}"


def resting_actions(mode: Dynamics, switch: Switch) -> tuple[Action, ...]:
    """`resting_mixture`, as actions."""
    return tuple(Action(rate, taken, share) for rate, share, taken in resting_mixture(mode, switch))


def standstills(mode: Dynamics, switches: Sequence[Switch]) -> tuple[Standstill, ...]:
    """Those among one mode's switches, from low stock to high."""
    return tuple(
        Standstill(s.stock, s.error, s.mass, resting_actions(mode, s), s.speeds)
        for s in switches
        if s.kind == "arrival"
    )
