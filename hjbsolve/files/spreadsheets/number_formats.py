"""What a stored value means, given the number format that shows it (ECMA-376, 18.8.31)."""

import datetime
import math
import operator
import re
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

from hjbsolve.files.spreadsheets.pages import WRAPPED, Labelled, Stored

_LONGEST_CODE = 500  # Excel allows 255
_TOKEN = re.compile(
    r'"[^"]*"?|[\\_*].|\[[^\]]*\]?|general|standard|am/pm|a/p|e[+-](?=[0#])|([ymdhs])\1*|.',
    re.I | re.S,
)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)\s*(-?\d*\.?\d+)\]")
_TESTS = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "=": operator.eq,
    "<>": operator.ne,
}  # fmt: skip
_DIGIT = re.compile(r"[\d#?]|general|standard|e[+-]", re.I)
_ELAPSED = re.compile(r"\[(h+|m+|s+)\]", re.I)
# The longest duration, in seconds, that a format shows whole if this is its largest part.
_CAPACITY = {"d": 32 * 86_400, "h": 86_400, "m": 3600, "s": 60}
_THOUSANDS = re.compile(r"^\s*(k|K|M|Tsd\.?|Mio\.?|thousand|million)(?![a-z]{2})")
_EPOCH = datetime.datetime(1899, 12, 30)


@dataclass(frozen=True)
class _Section:
    """The part of a format that applies to one range of values."""

    kind: str = "number"  # or date, duration, text, or unclear if it shows another number
    before: str = ""
    after: str = ""
    is_percent: bool = False
    capacity: float = math.inf
    condition: tuple[str, float] | None = None


def shown(value: float | str, code: str) -> str:
    """A cell as text: its value with all its digits, and any unit that the format adds."""
    sections = _sections(code[:_LONGEST_CODE])
    if isinstance(value, str):
        last, text = sections[-1], value.strip()
        return f"{last.before}{text}{last.after}".strip() if text and last.kind == "text" else text
    section = _section_for(value, sections)
    if section.kind == "date":
        return _date(value)
    if section.kind == "duration":
        seconds = value * 86_400
        return duration(seconds) if seconds < section.capacity else WRAPPED
    if section.kind == "unclear":
        return f"{value:g} (shown as {code})"
    return number(value, section.before, section.after, is_percent=section.is_percent)


def number(value: float, before: str = "", after: str = "", *, is_percent: bool = False) -> Stored:
    """A stored number between two labels. With ``is_percent``, 0.05 is shown as 5%."""
    digits = repr(value).removesuffix(".0")
    if is_percent:
        digits, after = f"{Decimal(digits).scaleb(2):f}", f"%{after}"
    if not re.search(r"[^\W_]|[%‰]", before + after):  # signs, brackets and padding
        return Stored(digits)
    return Labelled.of(before, digits, after)


def duration(seconds: float) -> str:
    """A length of time as h:mm:ss, to the millisecond."""
    if not 0 <= seconds < 1e12:
        return f"{seconds:g} s"
    minutes, milliseconds = divmod(round(seconds * 1000), 60_000)
    return Stored(f"{minutes // 60}:{minutes % 60:02}:{milliseconds / 1000:06.3f}")


def _date(days: float) -> str:
    try:
        moment = _EPOCH + datetime.timedelta(seconds=round(days * 86_400))
    except (OverflowError, ValueError):
        return "#VALUE!"
    return str(moment).removesuffix(" 00:00:00")


def _section_for(value: float, sections: tuple[_Section, ...]) -> _Section:
    numeric = [section for section in sections[:3] if section.kind != "text"] or [_Section()]
    if any(section.condition for section in numeric):
        for section in numeric:
            if section.condition is None or _TESTS[section.condition[0]](
                value, section.condition[1]
            ):
                return section
        return _Section()
    # The section for zero often shows only a dash, and the unit of a negative number is of no use.
    return numeric[0]


@lru_cache(maxsize=1024)
def _sections(code: str) -> tuple[_Section, ...]:
    parts: list[list[str]] = [[]]
    for token in (found[0] for found in _TOKEN.finditer(code)):
        if token == ";":
            parts.append([])
        else:
            parts[-1].append(token)
    return tuple(map(_section, parts))


def _section(tokens: list[str]) -> _Section:
    found = next(filter(None, map(_CONDITION.fullmatch, tokens)), None)
    condition = (found[1], float(found[2])) if found else None
    if "@" in tokens:
        at = tokens.index("@")
        return _Section("text", _printed(tokens[:at]), _printed(tokens[at + 1 :]))
    digits = [at for at, token in enumerate(tokens) if _DIGIT.fullmatch(token)]
    clock = [at for at, t in enumerate(tokens) if t[0] in "ymdhsYMDHS" or _ELAPSED.fullmatch(t)]
    clock = [at for at in clock if at not in digits]
    if clock and (not digits or clock[0] < digits[0]):
        return _clock_section([tokens[at].lower() for at in clock], condition)
    first, last = (digits[0], digits[-1]) if digits else (0, -1)
    rest = tokens[last + 1 :]
    rest = rest[1:] if rest[:1] == ["."] else rest
    is_scaled = rest[:1] == [","]  # each comma there divides what is shown by 1000
    after, suffixes = _printed(rest).lstrip("," * is_scaled), 0
    if is_scaled:
        after, suffixes = _THOUSANDS.subn(" ", after)
    between = _DIGIT.sub("", _printed(tokens[first : last + 1]))
    if (is_scaled and not suffixes) or re.search(r"[^.,/'’\s]", between):
        return _Section("unclear", condition=condition)
    before = _printed(tokens[:first]).rstrip(".")
    return _Section("number", before, after, "%" in tokens, condition=condition)


def _clock_section(parts: list[str], condition: tuple[str, float] | None) -> _Section:
    letters = [part.strip("[")[0] for part in parts]
    # An m is minutes only after hours or before seconds.
    has_month = any(
        part[0] == "m"
        and (len(part) > 2 or ("h" not in letters[:at][-1:] and letters[at + 1 : at + 2] != ["s"]))
        for at, part in enumerate(parts)
    )
    if has_month or "y" in letters or any(part.startswith("ddd") for part in parts):
        return _Section("date", condition=condition)
    is_elapsed = any(part[0] == "[" for part in parts)
    capacity = math.inf if is_elapsed else max(_CAPACITY[letter] for letter in letters)
    return _Section("duration", capacity=capacity, condition=condition)


def _printed(tokens: list[str]) -> str:
    """The text that these tokens put in the cell, but for a percent sign that scales."""
    return "".join(map(_literal, tokens))


def _literal(token: str) -> str:
    if token[0] == '"':
        return token.strip('"')
    if token.startswith("[$"):  # a currency's symbol, and a locale after a dash
        return token[2:-1].partition("-")[0]
    if token[0] == "\\":
        return token[1:]
    return "" if token[0] in "[_*%" else token
