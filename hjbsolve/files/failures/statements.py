"""The units that a sentence states, as "Press P4 - all times in minutes" does."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from hjbsolve.files.failures import vocabulary
from hjbsolve.files.failures.headings import NAMES, Unit, is_unit_word, name_at, read_unit
from hjbsolve.files.failures.vocabulary import TIMES, Words, words

_CLAUSE_END = re.compile(r"[;|\n]|[,.]\s|\s[-–—]+\s|[–—]")
_COLON = "∑"  # a sign that `words` keeps, and that no unit holds
_OPENERS = {"in", "en", "em", "(", "[", _COLON}
_CLOSERS = {_COLON, *vocabulary.BRACKETS, *vocabulary.AND}
_CLOSERS |= {"unless", "except", "throughout", "for", "by", "at", "not", "from", "since", "during"}
_CLOCK_UNITS = ("second", "minute", "hour")
_LONGEST_UNIT = 6
# Besides a role, a unit may be said of every time, of something else, or of nothing.
EVERY, _OTHER, UNSAID = "every", "other", ""


class Statement(NamedTuple):
    """What a ``unit`` is said of. The unit is None if it is one that cannot be used."""

    subject: str
    unit: Unit | None


def statements(text: str) -> Iterator[Statement]:
    """Each unit in a text, with its subject."""
    for clause in _CLAUSE_END.split(text[:1000]):
        parts = words(re.sub(r"[:=]|\b(?:are|sind|sont)\b", f" {_COLON} ", clause))
        if len(parts) == 1 and is_unit_word(parts[0]) and TIMES[parts[0]] in _CLOCK_UNITS:
            yield Statement(UNSAID, Unit(TIMES[parts[0]]))
            continue
        subjects: list[tuple[str, bool]] = []  # each with whether "and" joins it to the last
        at, follows_name = 0, False
        while at < len(parts):
            word = parts[at]
            is_opened = word in _OPENERS
            if is_opened or follows_name or word in vocabulary.PER:
                span = _span(parts[at + is_opened :])
                if found := list(_said(subjects, span, word if is_opened else "")):
                    yield from (statement for statement in found if statement.subject != _OTHER)
                    subjects, at, follows_name = [], at + is_opened + len(span), False
                    continue
            subject, length = _subject_at(parts, at)
            if subject:
                subjects.append((subject, at > 0 and parts[at - 1] in {*vocabulary.AND, "/"}))
            at, follows_name = at + length, subject in vocabulary.HEADINGS


def _span(parts: Words) -> Words:
    """The words up to where a unit must end."""
    return parts[: next((at for at, word in enumerate(parts) if word in _CLOSERS), len(parts))]


def _subject_at(parts: Words, at: int) -> tuple[str, int]:
    name, word = name_at(parts, at), parts[at]
    role, rank = NAMES.get(name, ("", 0))
    if _is_other(word):
        return _OTHER, 1
    is_vague = word in vocabulary.SWEEPING or (role == "time" and rank > 0) or word == "duration"
    if at and _is_other(parts[at - 1]) and (is_vague or name in (("rate",), ("rates",))):
        return "", 1  # "repair times" and "scrap rate" are one subject each
    if is_vague and len(name) < 2:
        return EVERY, 1
    return ("" if role == "failures" else role), max(len(name), 1)


def _is_other(word: str) -> bool:
    return vocabulary.is_stopped(word) or word in vocabulary.WEIGHTY | vocabulary.OTHER_TIMES


def _said(subjects: list[tuple[str, bool]], span: Words, opener: str) -> Iterator[Statement]:
    """Give a unit to the nearest subject that can take it, and to those joined to that one."""
    if not 0 < len(span) <= _LONGEST_UNIT:
        return
    is_taken = False
    for subject, is_joined in subjects[::-1] or [(UNSAID, False)]:
        if found := _take(subject, span, opener):
            yield found
            is_taken = True
        if is_taken and not is_joined:
            return
    if not is_taken and subjects and (found := _take(UNSAID, span, opener)):
        yield found


def _take(subject: str, span: Words, opener: str) -> Statement | None:
    is_per = span[0] in vocabulary.PER
    if subject == "rate":
        if opener and span[0] in vocabulary.SHARES:
            return Statement(subject, None)
        unit = read_unit(subject, span) if opener or not is_per else None
        is_amount = not any(name_at(span, at) for at in range(len(span) - 1))
        return Statement(subject, unit) if unit and unit.time and is_amount else None
    if subject == "failure_rate":
        unit = read_unit(subject, span)
        if unit is None and vocabulary.OTHER_UNITS & {*span[-1:]} and vocabulary.PER & {*span}:
            return Statement(subject, None)
        return Statement(subject, unit) if unit not in (None, Unit()) else None
    if subject == EVERY and opener and span[0] in vocabulary.SHARES:
        return _take("failure_rate", span, opener)
    if subject == "time" and len(span) == 3 and span[1] in vocabulary.PER and span[2] in TIMES:
        span = span[:1]  # "minutes per shift", where each row is a shift
    if is_per:  # "per 1000 h" can only be a failure rate's, but "per day" may be how it is logged
        unit = read_unit("failure_rate", span)
        return Statement("failure_rate", unit) if unit and unit.scale < 0.02 else None
    if len(span) == 1 and span[0] in vocabulary.OTHER_UNITS and opener:
        return Statement(subject, None) if subject in ("time", "mtbf") else None
    unit = read_unit("time", span)
    if unit is None or unit.time is None:
        return None
    # "Shift length: 8 h" and "(12 months)" are amounts, and "MTBF (1000 h)" is a unit.
    if unit.scale != 1 and (unit.scale < 100 or opener in ("", _COLON) or subject == UNSAID):
        return None
    is_plain = any(map(is_unit_word, span))
    if subject == UNSAID and (not is_plain or not opener or opener == _COLON):
        return None
    return Statement(subject, unit) if is_plain or opener else None
