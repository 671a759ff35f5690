"""`sensitivity`: how the cost and the thresholds follow each number of a model."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hjbsolve.base import checks
from hjbsolve.errors import InputError
from hjbsolve.files.failures.reader import Reading
from hjbsolve.files.writing import StrPath
from hjbsolve.model.definition import Model
from hjbsolve.model.least_rates import CANNOT_FALL
from structure.batch.family import Family
from structure.batch.idle_keys import overridden_note
from structure.batch.moves import EVERY, Perturbations
from structure.batch.points import AGE_MEASURES, ANSWERS, is_quick, solve_points, spread_switches
from structure.batch.results_file import Row
from structure.batch.sweeps import NEW_MACHINE
from structure.reports.labels import Labels, counted, relative, rounded
from structure.reports.plain import as_plain
from structure.reports.tables import Column, Report, Table
from structure.shape.wording import rate_in_words

_MOVE = {"key": str, "name": str, "side": str, "base_value": float, "value": float, "by": str}
_NAMED_IN_WORDS = 3
_HOW_TO_READ = "'U below' is the stock below which the rate U is used, and is empty if it never is."


@dataclass(frozen=True, kw_only=True)
class Sensitivity(Report):
    """The optimum of a model, as ``base``, and of each neighbour in which one number is moved.

    Attributes
    ----------
    rows
        Two for each number. Each has its ``key``, its ``name`` in words, the ``side``, its
        ``base_value`` and ``value``, and what it was moved ``by``: ``"percent"``, a log's
        ``"interval"``, or a ``"count"``. ``cost_change`` is a share of the base's cost. The rest is
        as in a sweep with every threshold. The first mode's are also in ``rates`` and
        ``thresholds``.
    zeros
        The keys that are 0, and so were not moved.
    idle
        A note on each key that every mode overrides.
    """

    model: str
    percent: float
    base: Row
    rows: tuple[Row, ...]
    zeros: tuple[str, ...]
    labels: Labels
    reading: Reading | None
    idle: tuple[str, ...] = ()

    @property
    def undecided(self) -> int:
        """The number of solves that did not converge, or crashed."""
        return sum(row["status"] not in ANSWERS for row in (self.base, *self.rows))

    def ranked(self, column: str = "cost") -> list[tuple[Row, Row]]:
        """Each number's two rows, those that move a column most first.

        A number that can put the demand out of reach comes before all others.
        """

        def swing(pair: tuple[Row, Row]) -> tuple[bool, float]:
            values = [row[column] for row in (self.base, *pair) if row["status"] == "converged"]
            values = [value for value in values if value is not None] or [0.0]
            return any(row["status"] == "infeasible" for row in pair), max(values) - min(values)

        return sorted(zip(self.rows[::2], self.rows[1::2], strict=True), key=swing, reverse=True)

    def to_dict(self) -> dict[str, Any]:
        """What ``hjbsolve sensitivity --json`` prints."""
        record = {key: getattr(self, key) for key in ("model", "percent", "base", "rows")}
        return as_plain({**record, "notes": list(self._notes())})

    def opening(self) -> list[str]:
        """The numbers that matter most."""
        if self.base["status"] != "converged":
            return [f"The model itself has no answer ({self.base['status']})."]
        lines = [f"The best rule costs {self.labels.cost_in_words(self.base['cost'])}."]
        if pairs := self.ranked()[:_NAMED_IN_WORDS]:
            lines[0] += " That depends most on:"
        for pair in pairs:
            lines.append(f"  {pair[0]['name']}: {', and '.join(map(self._outcome, pair))}")
        return lines

    def table(self) -> Table:
        """The cost and every threshold, in a row for the model and for each neighbour."""
        names, rows = spread_switches([{**self.base, "key": "base"}, *self.rows])
        labels = self.labels
        columns = [Column("key"), Column("value"), Column("cost", labels.heading("cost"))]
        columns.append(Column("cost_change", "change", "+.1%"))
        columns.append(Column("hedging_level", labels.heading("hedging_level"), ".5g"))
        for key in AGE_MEASURES[:2]:
            columns += [Column(key, labels.heading(key), ".4g")] * any(row.get(key) for row in rows)
        # The base comes last, so that a rate which was moved keeps its own name.
        switches = {s["name"]: s for row in (*self.rows, self.base) for s in row["switches"]}
        several = len({switch["mode"] for switch in switches.values()}) > 1
        for name in names:
            if any(row[name] not in (None, row["hedging_level"]) for row in rows):
                mode, rate = switches[name]["mode"], switches[name]["rate"]
                what = "curve" if rate is None else rate_in_words(rate)
                heading = several * f"{mode}: " + (switches[name].get("option") or f"{what} below")
                heading += " (again)" * any(column.heading == heading for column in columns)
                columns.append(Column(name, heading, ".5g"))
        notes = [_HOW_TO_READ] * (columns[-1].key in names) + list(self._notes())
        rows = [{**row, "remark": _remark(row)} for row in rows]
        columns += [Column("remark")] * any(row["remark"] for row in rows)
        title = f"{self.model}: each number moved by {self.percent:g}%"
        return Table(columns, rows, title, notes, naming=2)

    def tables(self) -> list[Table]:
        """What the command prints."""
        return [self.table()]

    def _outcome(self, row: Row) -> str:
        at = f"at {row['value']:.4g}" + " times" * row["key"].endswith(EVERY)
        if row["status"] == "converged":
            return f"{counted(rounded(row['cost']), self.labels.cost)} {at}"
        if CANNOT_FALL in (row["message"] or ""):
            return f"{CANNOT_FALL} {at}"
        return f"{'demand is not met' if row['status'] == 'infeasible' else 'no answer'} {at}"

    def _notes(self) -> Iterator[str]:
        ways = {row["by"] for row in self.rows}
        if "interval" in ways:
            yield "Each failure rate is moved to the ends of its 95% interval from the log instead."
        if "count" in ways:
            yield "A count is moved by a whole number, at least 1."
        if any(row["key"].endswith(EVERY) for row in self.rows):
            yield f"A key that ends in {EVERY} is a whole list, and its value is a factor on it."
        if AGE_MEASURES[0] in self.base:
            yield NEW_MACHINE
        yield from self.idle
        if self.zeros:
            yield f"Not moved, being 0: {', '.join(self.zeros)}."
        solved = [row for row in (self.base, *self.rows) if row["status"] == "converged"]
        errors = [[row["cost_error"] for row in solved]]
        errors.append([switch["error"] for row in solved for switch in row["switches"]])
        if all(errors) and None not in (*errors[0], *errors[1]):
            yield (
                f"No cost has an error above {max(errors[0]):.1e}, and no threshold above "
                f"{max(errors[1]):.1e}."
            )
        if self.base["message"]:
            yield f"The base: {self.base['message']}"
        failed = {row["status"]: row for row in reversed(self.rows) if row["status"] != "converged"}
        for status, row in failed.items():
            yield f"At {row['key']} = {row['value']:g} ({status}): {row['message']}"


def sensitivity(
    model: Model | Mapping[str, Any] | StrPath,
    *,
    percent: float = 20,
    keys: Sequence[str] | None = None,
    changes: Mapping[str, Any] | None = None,
    levels: int | None = None,
    include_demand: bool = True,
    out: StrPath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> Sensitivity:
    """Move each number of a model down and up, one at a time, and solve each time.

    Parameters
    ----------
    percent
        The size of each move. Failure rates from a log go to the ends of their intervals instead.
    keys
        Move only the numbers under these keys, such as ``"demand"`` or ``"failure_rates"``.
    model, changes, levels, include_demand, out, workers, scheduler, progress, options
        As in `sweep`, but by default no workers are started for a model that solves quickly.

    Raises
    ------
    InputError
        If the model itself, a key or an option is wrong.

    Examples
    --------
    >>> result = sensitivity("example3", keys=["demand"], tol=1e-4, workers=1)
    >>> [(row["value"], row["status"]) for row in result.rows]
    [(8.0, 'converged'), (12.0, 'converged')]
    """
    percent = checks.positive("percent", percent)
    if percent >= 100:
        raise InputError(f"percent is {percent:g}, which would leave nothing: keep it below 100.")
    family = Family.alone(model, changes or {}, levels, include_demand)
    moves = Perturbations.of(family, percent / 100, keys)
    if workers is None and scheduler is None and is_quick(moves, options):
        workers = 1
    batch = {"out": out, "workers": workers, "scheduler": scheduler, "progress": progress}
    solved = solve_points(moves, _MOVE, options, thresholds=True, **batch)
    first_mode = moves.model(0).mode_names[0]
    base, *rows = (_completed(row, solved[0], first_mode) for row in solved)
    idle = (overridden_note(family.keys, key) for key in dict.fromkeys(row["key"] for row in rows))
    return Sensitivity(
        model=family.keys.get("name", "model"),
        percent=percent,
        base=base,
        rows=tuple(rows),
        zeros=moves.zeros,
        labels=Labels.of(family.keys),
        reading=family.reading,
        idle=tuple(filter(None, idle)),
    )


def _completed(row: Row, base: Row, first_mode: str) -> Row:
    known = row["status"] == base["status"] == "converged" and row is not base
    if row["key"] == "machines" and row["switches"]:  # the first mode's name has their number
        first_mode = row["switches"][0]["mode"]
    own = [s for s in row["switches"] if s["mode"] == first_mode and not s.get("option")]
    return {
        **row,
        "cost_change": relative(row["cost"] - base["cost"], base["cost"]) if known else None,
        "rates": [switch["rate"] for switch in own],
        "thresholds": [switch["stock"] for switch in own],
    }


def _remark(row: Row) -> str:
    if row["status"] != "converged":
        return row["status"]
    return "chattering" if row["regime"] == "chattering" else ""
