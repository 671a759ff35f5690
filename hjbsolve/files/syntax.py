"""Parse TOML and JSON in bounded time, and explain the slips that people make in them."""

import json
import re
import tomllib
from collections.abc import Callable, Iterable
from typing import Any

from hjbsolve.errors import InputError
from hjbsolve.files.text import plain_name

MAX_KEY_LENGTH = 100
# The TOML parser's time grows with the square of a dotted key's depth.
_TOO_DEEP = re.compile(r"(?:\.[ \t]*+[\w-]++[ \t]*+){8}")
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.S,
)
BACKSLASH = "A backslash in double quotes starts an escape: write the path with / in its place."
# Each is matched against a faulty line with its strings and comments blanked. The first wins.
_SLIPS = (
    (r"[“”„‘’«»]", 'These quotes are curly, as a word processor makes them: type plain ones (").'),
    (r"^```", "Remove the lines of backticks around the model."),
    (r"^//|^/\*", "JSON has no comments, and those of TOML start with #."),
    (r"^[\]}],?$", "Look for a comma too many, or a bracket too few, just before this."),
    (r"[−–—]", "This dash is no minus sign: type a plain one (-)."),
    (r"[^\S \t]|\u200b", "The line holds an invisible special space: type it again."),
    (
        r"[=:]\s*[+-]?\d+,\d|\d,0\d",
        "A number cannot hold a comma: write a decimal point, as in 4.5, and no thousands mark. "
        "A list needs brackets, as in [4, 5].",
    ),
    (
        r"(?<![\w.])\.\d|\d\.(?![\w.])|\d\.[eE][+-]?\d",
        "A decimal point needs a digit on each side: write 0.1 for .1, and 1.0 for 1.",
    ),
    (r"\[.*\d\s*(;|\s\d)", "Put commas between the entries of a list."),
    (r"=\s*[\d.]+\s*[/*^]\s*\d", "A value cannot be a formula: give its result."),
    (r"=\s*[\d.]+(\s*%|\s+[^\W\d_]|[a-df-z]+\b(?!\.))", "Give a plain number, with no unit."),
    (r"=\s*(?!inf|nan|true|false|_)([^\W\d]|[./])", "Text needs quotes around it."),
    (r"^\s*\w+( +\w+)+\s*=", "A key cannot hold a space: join its words with _."),
    (r"^\s*[a-zA-Z]\w*\s*:", "Write = between a key and its value."),
)


def parse_keys(text: str, *, is_json: bool) -> Any:
    """Read a whole file, or name the line at fault and its cure."""
    if not is_json and _TOO_DEEP.search(_blanked(text)):
        raise InputError("A key is nested too deeply to be a model's: remove its dots.")
    try:
        return json.loads(text, object_pairs_hook=as_written) if is_json else tomllib.loads(text)
    except InputError:
        raise
    except ValueError as error:
        number = re.search(r"line (\d+)", str(error))
        lines = text.rstrip().split("\n")
        line = lines[min(int(number[1]), len(lines)) - 1 if number else -1].strip(" \t")[:1000]
        place = f"{str(error)[:200]} in {line[:60]!r}".replace("\\\\", "\\")
        raise InputError(
            f"This is not valid {'JSON' if is_json else 'TOML'}: {place}. "
            f"{_cure(line, str(error), is_json)}"
        ) from None


def as_written(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """A table with each key given once."""
    return keyed(pairs, str)


def plain_key(dotted: str) -> str:
    """A dotted key in its plain spelling. A mode after ``jumps`` stays as it is written."""
    steps = dotted.split(".")
    plain = list(map(plain_name, steps))
    if plain[-2:-1] == ["jumps"]:
        plain[-1] = steps[-1].strip(" \t\"'")
    return ".".join(plain)


def keyed(
    pairs: Iterable[tuple[str, Any]], spelling: Callable[[str], str] = plain_name
) -> dict[str, Any]:
    """A table with its keys in their plain spelling, each given once."""
    table: dict[str, Any] = {}
    for key, value in pairs:
        if len(key) > MAX_KEY_LENGTH:
            raise InputError(f"The key {key[:20]!r}... is too long to be a model's: remove it.")
        if (name := spelling(key)) in table:
            raise InputError(f"The key {key!r} is given twice: keep one.")
        table[name] = value
    return table


def _blanked(text: str) -> str:
    return _STRING_OR_COMMENT.sub(lambda found: "" if found[0][0] == "#" else "_", text)


def _cure(line: str, complaint: str, is_json: bool) -> str:
    if "overwrite" in complaint:
        return "This key is given twice: keep one."
    if re.search(r'"[^"]*\\', line):
        return BACKSLASH
    code = _blanked(line)
    for pattern, cure in _SLIPS[:-1] if is_json else _SLIPS:
        if re.search(pattern, code):
            return cure
    return "`hjbsolve init` writes a file that shows the form."
