"""What the text keeps of a plant with many modes: those in which it spends the most time."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from hjbsolve.base.quantities import Frequency
from structure.reports.labels import percent

MANY_MODES = 12  # more than this are summarised, and drawn as a map
_SHOWN_MODES, _SHOWN_JUMPS = 8, 12


@dataclass(frozen=True)
class Overview:
    """The modes that are ``left_out`` of the text, and the share of time that they hold."""

    left_out: Collection[str] = ()
    time_share: float = 0.0

    @classmethod
    def of(cls, time_shares: Mapping[str, float], with_rules: Collection[str]) -> "Overview":
        """Keep the busiest of the modes that have a rule to tell."""
        if len(time_shares) <= MANY_MODES:
            return cls()
        ranked = sorted(with_rules, key=lambda name: -time_shares[name])[_SHOWN_MODES:]
        return cls(frozenset(ranked), sum(time_shares[name] for name in ranked))

    def kept(self, lines: Iterable[str]) -> list[str]:
        """The lines that are not about a mode which is left out."""
        quoted = (form for name in self.left_out for form in (f"'{name}'", repr(name)))
        starts = tuple(f"In mode {form}{end}" for form in quoted for end in ": ")
        return [line for line in lines if not line.startswith(starts)]

    def remark(self) -> list[str]:
        """A line that says what is left out, if anything is."""
        count = len(self.left_out)
        modes = "1 more mode holds" if count == 1 else f"{count:,} more modes hold"
        share = percent(self.time_share) if self.time_share > 1e-4 else "under 0.01%"
        return [f"{modes} {share} of the time. --json gives every mode."] * (count > 0)


def commonest(frequencies: Sequence[Frequency]) -> list[Frequency]:
    """The jumps that happen most often, in their own order."""
    ranked = sorted(range(len(frequencies)), key=lambda k: -frequencies[k].per_time)
    return [frequencies[k] for k in sorted(ranked[:_SHOWN_JUMPS])]
