"""What a heading says: the role of its column, and its unit."""

import re
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache

from hjbsolve.files.failures import vocabulary
from hjbsolve.files.failures.vocabulary import BRACKETS, SHARES, TIMES, Words, folded, words

NAMED = -2  # the rank of a heading that failure_columns gives in full
NAMES = {
    name: (role, rank)
    for role, ranks in vocabulary.HEADINGS.items()
    for rank, names in enumerate(ranks)
    for name in names
}
_LONGEST_NAME = max(map(len, NAMES))
_AMOUNTS = ("parts", "pcs", "units")  # alone with a time, as in "pcs/h", these head a rate
_RATE_STEMS = {max(name, key=len)[:5] for name, (role, _) in NAMES.items() if role == "rate"}
_RATE_HINT = re.compile("|".join([*_RATE_STEMS, *_AMOUNTS]))
_FACTORS = {
    **dict.fromkeys(("k", "thousand", "thousands", "tausend", "tsd"), "1000"),
    **dict.fromkeys(("million", "millions"), "1000000"),
}


@dataclass(frozen=True)
class Unit:
    """A cell's number times ``share`` and ``scale`` is its value, in or per ``time``."""

    time: str | None = None
    scale: Decimal = Decimal(1)
    share: Decimal = Decimal(1)


@dataclass(frozen=True)
class Heading:
    """A heading with a known name. Its ``unit`` is None if the rest is not understood.

    One that ``is_own`` names the machine wanted. One that ``is_doubtful`` may hold a unit.
    """

    role: str
    rank: int
    unit: Unit | None
    is_own: bool = False
    is_doubtful: bool = False

    @property
    def is_named(self) -> bool:
        """Whether the model names this column."""
        return self.rank < 0


def may_name_rate(cells: list[str]) -> bool:
    """A quick test, which spares most rows the reading of each cell as a heading."""
    return _RATE_HINT.search(folded(" ".join(cells))) is not None


@lru_cache(maxsize=4096)
def read_heading(text: str, machine: str | None = None) -> Heading | None:
    """Understand a heading, in which the name of the ``machine`` wanted may stand."""
    parts = _without(words(text), words(machine or ""))
    # "Avg MTBF" is MTBF, but "mean time to failure" is a name as it stands.
    for start in (0, 1) if parts[:1] and parts[0] in vocabulary.ASIDES else (0,):
        if name := name_at(parts, start):
            heading = _heading(name, parts[start + len(name) :])
            return replace(heading, is_own=len(parts) < len(words(text)))
    unit = read_unit("rate", parts) if parts and parts[0] in _AMOUNTS else None
    return Heading("rate", len(vocabulary.HEADINGS["rate"]), unit) if unit and unit.time else None


def name_at(parts: Words, start: int) -> Words:
    """The longest name of a role that starts at this word, if any."""
    stops = range(min(start + _LONGEST_NAME, len(parts)), start, -1)
    return next((parts[start:stop] for stop in stops if parts[start:stop] in NAMES), ())


def _heading(name: Words, rest: Words) -> Heading:
    role, rank = NAMES[name]
    counts_failures = role == "failures" or (name == ("rate",) and vocabulary.FAILURES & {*rest})
    if counts_failures and vocabulary.PER & {*rest}:
        role, rank = "failure_rate", len(vocabulary.HEADINGS["failure_rate"])
    unit = read_unit(role, rest)
    # Any word may name the stock, but only in brackets or before "per": not "rate of scrap".
    if role == "rate" and rest and unit == Unit() and rest[0] not in (*BRACKETS, "u", "in"):
        unit = None
    if role == "time" and unit is not None:
        own = next((TIMES[word] for word in name if word in TIMES), unit.time)
        unit = Unit(own, unit.scale) if unit.time in (None, own) else None
    return Heading(role, rank, unit)


def read_unit(role: str, parts: Words) -> Unit | None:
    """The unit that these words give to a column of this role, or None if they give none."""
    kept = [part for part in parts if part not in BRACKETS and part not in vocabulary.ASIDES]
    cut = next((at for at, part in enumerate(kept) if part in vocabulary.PER), len(kept))
    above, below = kept[:cut], kept[cut + 1 :]
    if role == "failures":
        return None if set(kept) - vocabulary.FAILURES - {"no", "number", "anzahl"} else Unit()
    if role in ("mtbf", "time"):
        if above in (["hh", "mm"], ["h", "mm"], ["hh", "mm", "ss"], ["h", "mm", "ss"]):
            return Unit("hour")
        return None if set(below) - vocabulary.FAILURES else _span(above)
    if (per := _span(below)) is None or (cut < len(kept) and per.time is None):
        return None
    if role == "rate":
        if any(word in SHARES or (word in TIMES and not below) for word in above):
            return None
        if any(word in _FACTORS or word[0].isdigit() for word in above if word != "1"):
            return None
        named = next((vocabulary.SPEEDS[w] for w in above if w in vocabulary.SPEEDS), None)
        return Unit(per.time or named, 1 / per.scale)
    if above == ["fit"] and not below:
        return Unit("hour", Decimal("1e-9"))
    above = [word for word in above if word != "1" and word not in vocabulary.FAILURES]
    if len(above) > 1 or (above and above[0] not in SHARES):
        return None
    return Unit(per.time, 1 / per.scale, Decimal(SHARES[above[0]] if above else 1))


def time_named(label: str) -> str | None:
    """The unit of time that a label such as ``hrs`` stands for."""
    return TIMES.get(" ".join(words(label)))


def is_unit_word(word: str) -> bool:
    """Whether a word is a unit of time even with no bracket or number beside it."""
    return word in vocabulary.PLAIN_TIMES


def _span(parts: list[str]) -> Unit | None:
    """Read ``h``, ``1000 hours`` or nothing at all."""
    if not parts:
        return Unit()
    *counts, time = parts[1:] if parts[0] == "x" and len(parts) > 2 else parts  # x 1000 h
    count = _FACTORS.get(counts[0], counts[0]) if counts else "1"
    # Any other count is more likely a year, or a machine's number.
    if time not in TIMES or counts[1:] or not re.fullmatch(r"10{0,9}|1e\d|8|12|24", count):
        return None
    return Unit(TIMES[time], Decimal(count))


def _without(parts: Words, name: Words) -> Words:
    for at in range(len(parts) if name else 0):
        if parts[at : at + len(name)] == name:
            is_titled = at > 0 and parts[at - 1] in vocabulary.MACHINES | vocabulary.PLACES
            return parts[: at - is_titled] + parts[at + len(name) :]
    return parts
