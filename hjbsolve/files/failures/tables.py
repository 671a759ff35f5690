"""Read the one table under a header."""

from collections.abc import Iterator
from dataclasses import dataclass

from hjbsolve.errors import InputError
from hjbsolve.files.failures import captions, doubts, logs
from hjbsolve.files.failures.cell_numbers import Reader
from hjbsolve.files.failures.header import Header
from hjbsolve.files.failures.layout import SheetLayout, lay_out
from hjbsolve.files.failures.levels import Levels, read_levels
from hjbsolve.files.failures.locating import MAX_ROWS, too_large
from hjbsolve.files.failures.request import Request
from hjbsolve.files.failures.selection import BlockSelection, select
from hjbsolve.files.failures.summaries import Sifter
from hjbsolve.files.spreadsheets.pages import MAX_CELLS, Row, listed, quoted


@dataclass(frozen=True)
class FailureTable:
    """What one sheet or text gave. A log has only its totals so far, as it may be pooled."""

    reader: Reader
    levels: Levels
    notes: list[str]


def read_under(
    header: Header, request: Request, max_levels: int, file: str, sheet: str
) -> FailureTable:
    """Read a table of the ``file`` and the ``sheet`` so named."""
    layout, name = lay_out(header, request), header.page.name
    if len(layout.body) * len(layout.header.cells) > MAX_CELLS:
        raise too_large(name, f"{MAX_CELLS:,} cells")
    if len(layout.body) > MAX_ROWS:
        raise too_large(name, f"{MAX_ROWS:,} rows")
    selection = select(layout, sheet)
    layout, notes = captions.with_captions(layout, selection, sheet)
    reader, rows = _read_rows(layout, selection, max_levels, notes)
    levels = read_levels(reader, rows)
    titles, remarks = captions.titles(layout), captions.remarks(layout, selection)
    if levels.totals:
        notes += logs.check_time_run(layout, titles, remarks, [sheet, file])
    notes += captions.unheeded_units(reader, [*titles, *remarks])
    return FailureTable(
        reader, levels, [*levels.notes, *reader.notes, *notes, *_unit_notes(layout)]
    )


def _read_rows(
    layout: SheetLayout, selection: BlockSelection, max_levels: int, notes: list[str]
) -> tuple[Reader, list[Row]]:
    """The rows that hold levels. What is said of the others is added to ``notes``."""
    page = layout.page
    blocks = [block.rows for block in selection.blocks]
    sifter = Sifter(Reader(layout, [row for block in blocks for row in block]))
    sifter.sift(blocks)
    rows = sifter.levels
    reader = Reader(layout, rows) if sifter.skipped else sifter.reader
    if not rows:
        raise InputError(f"{page.name} has no rows under its header: add one for each rate.")
    if len(rows) > max_levels and not layout.is_log:
        raise too_large(page.name, f"{max_levels:,} levels")
    doubts.check_cells(layout, rows)
    reader.check_units()
    doubts.check_order(reader, selection.blocks, rows)
    notes += sifter.notes[:6]
    if hidden := [row.number for row in rows if row.number in page.hidden_rows]:
        notes.append(
            f"Warning: hidden rows are read too ({page.place(*hidden)}). Delete any that "
            "should not count."
        )
    headers = [block.header for block in selection.blocks[1:] if block.header]
    kinds = {"a summary": sifter.skipped, "text": selection.remarks, "a repeated header": headers}
    for kind, skipped in kinds.items():
        if skipped:
            entries = [f"{page.place(row.number)} ({quoted(row.filled[0])})" for row in skipped]
            notes.append(f"Skipped as {kind}: {listed(entries)}.")
    notes += doubts.column_notes(reader, rows, selection.machine_columns)
    return reader, rows


def _unit_notes(layout: SheetLayout) -> Iterator[str]:
    for column in layout.columns.values():
        if (factor := column.unit.scale * column.unit.share) != 1:
            yield f"For its unit, {quoted(column.title)} is multiplied by {float(factor):g}."
        if layout.head.headings[column.index].is_doubtful and not column.unit.time:
            yield (
                f"Warning: no unit is known in {quoted(column.title)}, so its numbers are taken to "
                "be in the model's units."
            )
