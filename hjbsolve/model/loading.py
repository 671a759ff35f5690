"""Read a model from a TOML or JSON file, or by a built-in name."""

import math
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from hjbsolve.base import checks
from hjbsolve.errors import InputError
from hjbsolve.files.ledger import note_input
from hjbsolve.files.numerals import parse_number
from hjbsolve.files.syntax import BACKSLASH, keyed, parse_keys
from hjbsolve.files.text import plain_name, read_text
from hjbsolve.files.writing import StrPath
from hjbsolve.model.definition import KEYS, NUMERIC_KEYS, REPLACES, Model, invert_mtbf

_EXAMPLES = Path(__file__).parents[1] / "builtin"
MAX_MODEL_BYTES = 1_000_000
_NUMBER_KEYS = (
    *NUMERIC_KEYS, "rates", "failure_rates", "mtbf", "rate", "a", "beta", "b", "cost", "supply",
    "limit", "ages", "values", "shape", "scale",
)  # fmt: skip
_MAX_DEPTH = 12


def examples() -> dict[str, str]:
    """The built-in models: each name with a line that describes it."""
    paths = sorted(_EXAMPLES.glob("*.toml"), key=lambda p: (not p.stem[-1].isdigit(), p.stem))
    return {path.stem: read_text(path).partition("\n")[0].lstrip("# ") for path in paths}


def builtin_path(name: str) -> Path:
    """The file of a built-in model."""
    return _EXAMPLES / f"{name}.toml"


def model_path(source: StrPath) -> Path:
    """The file that ``source`` names. A file of that name wins over a built-in model."""
    path = Path(source)
    try:
        exists = path.exists()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if str(source) in examples() and not (exists and path.is_file()):
        return builtin_path(str(source))
    if not exists:
        hint = "Check the path." if path.suffix else checks.suggestion(source, examples())
        raise InputError(f"There is no file or built-in model {str(source)!r}. {hint}")
    return path


def load(source: StrPath, /, **changes: Any) -> Model:
    """Read a model, with ``changes`` put in place of the file's values.

    Examples
    --------
    >>> load("example3", demand=9).rates
    (7.0, 10.0, 13.0, 15.0)
    """
    return build(read_keys(source), changes)


def read_keys(source: StrPath) -> dict[str, Any]:
    """The keys of a model file, tidied but not yet checked as a model."""
    path = model_path(source)
    if path.suffix.lower() in (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"):
        raise InputError(f"{path.name} is a workbook: name it as failure_table in a model file.")
    text = read_text(path, MAX_MODEL_BYTES)
    if not text.strip():
        raise InputError(f"{path} is empty. `hjbsolve init` writes a model to start from.")
    try:
        table = dict(checks.keys("the model", _tidy(_parse(path, text), ""), (), KEYS))
        if isinstance(table.get("failure_table"), str):
            if re.search(r"[\b\t\n\f\r]", table["failure_table"]):
                raise InputError(f"failure_table is {table['failure_table'][:60]!r}. {BACKSLASH}")
            table["failure_table"] = path.parent / table["failure_table"].replace("\\", "/")
            note_input(table["failure_table"])  # even if a change keeps it from being read
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a model.") from None
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    return {"name": path.stem, **table}


def build(table: dict[str, Any], changes: dict[str, Any]) -> Model:
    """Make a model of ``table`` with ``changes``. A key such as ``failure_law.beta`` reaches in."""
    for key, value in changes.items():
        head, *inner = key.split(".")
        checks.keys("the changes", {head: value}, (), KEYS)
        replaced = REPLACES.get(head, ()) if value is not None else ()
        if clash := [old for old in replaced if changes.get(old) is not None]:
            raise InputError(f"The changes have both {head} and {clash[0]}: remove one of them.")
        changed = _changed(_entry(table, head) if inner else None, inner, value, key)
        table = {old: table[old] for old in table if old not in (head, *replaced)}
        if changed is not None:
            table[head] = changed
    return Model(**table)


def _entry(table: dict[str, Any], key: str) -> Any:
    """The value that a dotted key reaches into, which a stand-in key may hold."""
    if key in ("units", "failure_columns"):
        return table.get(key, {})
    inverse = {"mtbf": "failure_rates", "failure_rates": "mtbf"}.get(key, "")
    if key in table or not isinstance(table.get(inverse), list):
        return table.get(key)
    if key == "failure_rates":
        return invert_mtbf(table[inverse])
    rates = (checks.non_negative(inverse, entry) for entry in table[inverse])
    return [1 / rate if rate else math.inf for rate in rates]


def _changed(container: Any, path: list[str], value: Any, key: str) -> Any:
    """A step of the path is a key, or a list entry's number or name, in any spelling."""
    if not path:
        return value
    step, *inner = path
    if isinstance(container, dict):
        step = _spelt(step, container)
        if step in container or not inner or step == "jumps":
            changed = _changed(container.get(step, {}), inner, value, key)
            return {**container, step: changed}
    if isinstance(container, list):
        names = [str(entry.get("name")) if isinstance(entry, dict) else "" for entry in container]
        places = {name: place for place, name in enumerate(names) if name}
        places |= {str(place): place for place in range(len(container))}
        place = places.get(str(int(step)) if step.isdecimal() else _spelt(step, places))
        if place is not None:
            copy = list(container)
            copy[place] = _changed(copy[place], inner, value, key)
            return copy
    raise InputError(f"The model has no {key}: check the name, and count list entries from 0.")


def _spelt(step: str, names: Collection[str]) -> str:
    """The one name that ``step`` stands for, or else ``step`` itself."""
    alike = [name for name in names if plain_name(name) == plain_name(step)]
    return alike[0] if len(alike) == 1 else step


def _parse(path: Path, text: str) -> Any:
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        return parse_keys(text, is_json=is_json)
    except InputError:
        if path.suffix.lower() in (".csv", ".tsv"):
            raise InputError("This is a table: name it as failure_table in a model file.") from None
        raise


def _tidy(value: Any, where: str, depth: int = 0) -> Any:
    """Normalise the spelling of keys, and read numbers that stand in quotes."""
    if depth > _MAX_DEPTH:
        raise RecursionError
    if isinstance(value, dict) and where.endswith("].jumps"):  # its keys are the user's own names
        return {
            mode: parse_number(rate, f"{where}.{mode}") if isinstance(rate, str) else rate
            for mode, rate in value.items()
        }
    if isinstance(value, dict):
        return {
            key: _tidy(entry, f"{where}.{key}".lstrip("."), depth + 1)
            for key, entry in keyed(value.items()).items()
            if entry is not None
        }
    if isinstance(value, list):
        return [_tidy(entry, f"{where}[{at}]", depth + 1) for at, entry in enumerate(value)]
    if isinstance(value, int) and value.bit_length() > 1024:
        raise InputError(f"{where} has hundreds of digits: give a smaller number.")
    is_number = where.rpartition(".")[2].partition("[")[0] in _NUMBER_KEYS
    is_number &= not where.startswith("failure_columns.")
    return parse_number(value, where) if isinstance(value, str) and is_number else value
