"""The columns that ``failure_columns`` names, and the units in their headings."""

from dataclasses import replace

from hjbsolve.files.failures import vocabulary
from hjbsolve.files.failures.headings import (
    NAMED,
    Heading,
    Unit,
    is_unit_word,
    read_heading,
    read_unit,
)
from hjbsolve.files.failures.vocabulary import TIMES, Words, words

_OPENING, _CLOSING = ("(", "["), (")", "]")


def read_named(text: str, columns: tuple[tuple[str, str], ...]) -> Heading | None:
    """The heading, if it is one of those named. The name may leave out its unit."""
    parts = words(text)
    for role, name in columns:
        if (parts or text) == (words(name) or name):
            return _heading(role, text, NAMED, is_whole=True)
    for role, name in columns:
        own = words(name)
        if own and parts[: len(own)] == own:
            rest = parts[len(own) :]
            if rest[0] in _OPENING or read_unit(role, rest) not in (None, Unit()):
                return _heading(role, text, NAMED + 1, is_whole=False)
    return None


def _heading(role: str, text: str, rank: int, *, is_whole: bool) -> Heading:
    known = read_heading(text)
    if known and known.role == role and known.unit:
        return replace(known, rank=rank)
    parts = words(text)
    if role == "failures":
        return Heading(role, rank, None if {"%", "/", "per"} & {*parts} else Unit())
    start = next((at for at, word in enumerate(parts) if word in _OPENING), len(parts))
    stop = next((at for at in range(start, len(parts)) if parts[at] in _CLOSING), len(parts))
    inside, outside = parts[start + 1 : stop], (*parts[:start], *parts[stop + 1 :])
    unit = read_unit(role, inside)
    if unit == Unit():
        return Heading(role, rank, _unit_in_name(role, outside))
    # Brackets may hold a remark, or a unit in a language that is not known here.
    if unit is None and is_whole and not any(map(_is_measure, inside)):
        unit = _unit_in_name(role, outside)
        return Heading(role, rank, unit, is_doubtful=unit == Unit())
    return Heading(role, rank, unit)


def _unit_in_name(role: str, parts: Words) -> Unit | None:
    """The unit in "Good minutes", "life_h" or "Bottles per hour"."""
    cut = next((at for at, word in enumerate(parts) if word in vocabulary.PER), len(parts))
    shares = tuple(word for word in parts[:cut] if word in vocabulary.SHARES)
    if role in ("rate", "failure_rate"):
        if parts[cut:] or shares:
            return read_unit(role, (*shares, *parts[cut:]))
        if role == "rate" and parts and parts[-1] in vocabulary.SPEEDS:
            return read_unit(role, parts[-1:])
        return None if any(map(is_unit_word, parts)) else Unit()
    name = parts[:cut]
    if shares or vocabulary.OTHER_UNITS & {*name}:
        return None
    for at in range(len(name)):
        if (at or len(name) == 1) and (unit := read_unit(role, name[at:])) and unit.time:
            return None if name[at - 1][0].isdigit() else unit
    times = {TIMES[word] for word in name if is_unit_word(word)}
    times |= {TIMES[end] for end in vocabulary.TIME_ENDINGS for word in name if word.endswith(end)}
    return None if len(times) > 1 else Unit(min(times, default=None))


def _is_measure(word: str) -> bool:
    known = (TIMES, vocabulary.SHARES, vocabulary.OTHER_UNITS)
    return word[0].isdigit() or any(word in kind for kind in known)
