"""`Perturbations`: a model, and its neighbours in which one number is moved down or up."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from hjbsolve.base import checks
from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model
from structure.batch.family import Family

LONGEST_LIST = 12  # the numbers of a longer one move together
EVERY = ".*"
_STORED_AS = {"mttr": "repair_rate", "mtbf": "failure_rates"}


class Move(NamedTuple):
    """One number at another value. For a key that ends in `EVERY`, it is a factor on a list."""

    key: str
    name: str
    side: str
    base_value: float
    value: float
    by: str


@dataclass(frozen=True)
class Perturbations:
    """Point 0 is the model itself, and the others follow ``moves``. ``zeros`` cannot be moved."""

    family: Family
    moves: tuple[Move, ...]
    zeros: tuple[str, ...]

    @classmethod
    def of(cls, family: Family, share: float, only: Sequence[str] | None) -> "Perturbations":
        """Move each number among the keys ``only`` by a ``share`` of itself.

        A count moves by at least 1, and a failure rate from a log to the ends of its interval.
        """
        intervals = enumerate((family.reading and family.reading.intervals) or ())
        known = {f"failure_rates.{index}": ends for index, ends in intervals}
        numbers = dict(_numbers(family.keys, ""))
        if known:  # each has a doubt of its own, however long the list
            numbers.pop("failure_rates" + EVERY, None)
            numbers |= zip(known, family.keys["failure_rates"], strict=True)
        moves, numbers = [], _chosen(numbers, only)
        for key, base in numbers.items():
            by, ends = "percent", [float(f"{base * (1 + s):.13g}") for s in (-share, share)]
            if key in known:
                by, ends = "interval", list(known[key])
            elif isinstance(base, int):
                step = max(round(share * base), 1)
                by, ends = "count", [base - step, base + step]
            elif "good_share" in (steps := key.split(".")) and "ages" not in steps:
                ends[1] = min(ends[1], 1.0)
            sides = zip(("down", "up"), ends, strict=True)
            name = _in_words(family.keys, key)
            moves += [Move(key, name, side, base, value, by) for side, value in sides if base]
        return cls(family, tuple(moves), tuple(key for key in numbers if not numbers[key]))

    @property
    def count(self) -> int:
        """The number of points."""
        return len(self.moves) + 1

    @property
    def has_age(self) -> bool:
        """Whether the models have an age."""
        return self.family.has_age

    def point(self, index: int) -> dict[str, Any]:
        """The move at one point."""
        return self.moves[index - 1]._asdict() if index else dict.fromkeys(Move._fields)

    def model(self, index: int) -> Model:
        """The model at one point."""
        if not index:
            return self.family.changed({})
        move = self.moves[index - 1]
        if not move.key.endswith(EVERY):
            return self.family.changed({move.key: move.value})
        key = move.key.removesuffix(EVERY)
        entries: Any = self.family.keys
        for step in key.split("."):
            entries = entries[int(step) if isinstance(entries, list) else step]
        return self.family.changed({key: [move.value * entry for entry in entries]})

    def description(self) -> dict[str, Any]:
        """All that the models depend on, as plain data."""
        return {**self.family.description(), "moves": self.moves}


def _numbers(value: Any, key: str) -> Iterator[tuple[str, float]]:
    """Every number among a model's plain keys, under the name that ``--set`` takes."""
    if _is_number(value):
        yield key, value
    elif isinstance(value, list) and len(value) > LONGEST_LIST and all(map(_is_number, value)):
        yield key + EVERY, 1.0
    elif isinstance(value, dict | list):
        for name, entry in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _numbers(entry, f"{key}.{name}" if key else str(name))


def _in_words(keys: dict[str, Any], key: str) -> str:
    """A key in which each place in a list is replaced by what stands there."""
    words: list[str] = []
    parent: Any = None
    entry: Any = keys
    for step in key.removesuffix(EVERY).split("."):
        if isinstance(entry, dict):
            parent, entry = entry, entry.get(step)
            words.append(step if words[-1:] == ["jumps"] else step.replace("_", " "))
        elif isinstance(entry := entry[int(step)], dict):
            words[-1] = entry.get("name") or f"{entry.get('from')} to {entry.get('to')}"
        elif words[-1] == "failure rates":
            words[-1] = f"failure rate at {parent['rates'][int(step)]:g}"
        else:
            words[-1] = f"{words[-1].removesuffix('s')} no. {int(step) + 1}"
    return ", ".join(words) + ", all together" * key.endswith(EVERY)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _chosen(numbers: dict[str, float], only: Sequence[str] | None) -> dict[str, float]:
    if only is None:
        return numbers
    kept = set()
    for name in [only] if isinstance(only, str) else only:
        start = f"{_STORED_AS.get(name, name)}."
        if not (found := {key for key in numbers if f"{key}.".startswith(start)}):
            hint = checks.suggestion(name, list(dict.fromkeys(k.split(".")[0] for k in numbers)))
            raise InputError(f"The model has no number under {name!r} to move. {hint}")
        kept |= found
    return {key: value for key, value in numbers.items() if key in kept}
