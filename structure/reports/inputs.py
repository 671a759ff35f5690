"""What a command read, to be shown beside its result."""

from dataclasses import replace
from typing import Any

from hjbsolve.files.failures.reader import Reading
from hjbsolve.model.definition import Model
from hjbsolve.model.plain_data import to_table
from structure.reports.labels import Labels, headed
from structure.reports.tables import Column, Table

_MOST_LEVELS = 40


def with_inputs(
    tables: list[Table], record: dict[str, Any], read: Model | Reading
) -> tuple[list[Table], dict[str, Any]]:
    """A result's tables and JSON, with the model's keys and what its failure table gave."""
    reading = read.reading if isinstance(read, Model) else read
    if isinstance(read, Model):
        record = {**record, "model_keys": to_table(read)}
    if reading is None:
        return tables, record
    notes = list(dict.fromkeys([*reading.notes, *record.get("notes", ())]))
    found = {**vars(reading), "path": str(reading.path)}
    levels = _levels(reading, tables, Labels.of(read) if isinstance(read, Model) else Labels())
    return [*tables, levels], {**record, "notes": notes, "failure_table": found}


def with_warnings(table: Table, read: Model | Reading | None) -> Table:
    """A table that is to stand alone in a file, with the notes on the data behind it."""
    notes = () if read is None else read.notes
    return replace(table, notes=[*table.notes, *(n for n in notes if n not in table.notes)])


def _levels(reading: Reading, beside: list[Table], labels: Labels) -> Table:
    """The levels read, with each note that the tables ``beside`` it lack."""
    columns = [
        Column("rate", headed("rate", labels.rate), ".8g"),
        Column("failure_rate", headed("failure rate", labels.frequency)),
        Column("mtbf", headed("MTBF", labels.time)),
    ]
    rows = [
        [rate, failure_rate, 1 / failure_rate if failure_rate else float("inf")]
        for rate, failure_rate in zip(reading.rates, reading.failure_rates, strict=True)
    ]
    if reading.intervals:
        columns[2:2] = [Column("low", "95% from", ".4g"), Column("high", "to", ".4g")]
        for row, interval in zip(rows, reading.intervals, strict=True):
            row[2:2] = interval
    shown = {note for table in beside for note in table.notes}
    notes = [note for note in reading.notes if note not in shown]
    if len(rows) > _MOST_LEVELS:
        notes.insert(0, f"These are the ends of {len(rows):,} levels. --json gives them all.")
        rows = rows[:5] + rows[-5:]
    return Table(columns, rows, f"Levels read from {reading.path.name}", notes)
