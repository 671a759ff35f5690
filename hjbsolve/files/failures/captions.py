"""Give the columns the units that stand around the table: in a title, a note or a sheet's name."""

from dataclasses import replace

from hjbsolve.errors import InputError
from hjbsolve.files.failures import vocabulary
from hjbsolve.files.failures.cell_numbers import Reader, is_numeric
from hjbsolve.files.failures.headings import Unit, is_unit_word, read_unit
from hjbsolve.files.failures.layout import ReadColumn, SheetLayout
from hjbsolve.files.failures.selection import BlockSelection
from hjbsolve.files.failures.statements import EVERY, UNSAID, Statement, statements
from hjbsolve.files.failures.vocabulary import TIMES, words
from hjbsolve.files.spreadsheets.pages import Row, quoted

_MOST_TEXTS = 2000


def with_captions(
    layout: SheetLayout, selection: BlockSelection, sheet: str
) -> tuple[SheetLayout, list[str]]:
    """The layout with every unit that its captions state, and the notes that say so."""
    _check_remarks(layout, selection)
    texts = [sheet, *_captions(layout, selection)][:_MOST_TEXTS]
    general = [(text, said) for text in texts for said in statements(text)]
    uppers = (row for row in layout.head.rows if row.number in selection.foreign)
    foreign = {cell for row in uppers for cell in row.filled}
    columns, notes = dict(layout.columns), list[str]()
    for role, column in layout.columns.items():
        # A heading above the column comes before the title of the whole table.
        for found in (_said_above(layout, column, foreign), general):
            if fitting := [(text, said) for text, said in found if _concerns(said, role)]:
                columns[role] = _with_unit(layout, column, fitting, notes)
                break
    return replace(layout, columns=columns), notes


def titles(layout: SheetLayout) -> list[str]:
    """The cells above the headings."""
    return [cell for row in layout.top for cell in row.filled][:_MOST_TEXTS]


def remarks(layout: SheetLayout, selection: BlockSelection) -> list[str]:
    """The texts among, below and beside the rows."""
    rows = (*selection.remarks, *_comments(layout))
    return [*(cell for row in rows for cell in row.filled), *_side_notes(layout)][:_MOST_TEXTS]


def unheeded_units(reader: Reader, texts: list[str]) -> list[str]:
    """A warning, if times have no unit while a text nearby names one that was not applied."""
    used = reader.time or reader.layout.request.time or "hour"
    for text in texts if reader.timing.is_bare else ():
        parts = words(text)
        for before, word in zip(("in", *parts), parts, strict=False):
            is_amount = before[0].isdigit() or before in vocabulary.PER
            if is_unit_word(word) and TIMES[word] != used and not is_amount:
                return [
                    f"Warning: {quoted(text)} speaks of {TIMES[word]}s, but no time is converted. "
                    "If that is the table's unit, put it in the heading."
                ]
    return []


def _captions(layout: SheetLayout, selection: BlockSelection) -> list[str]:
    """The texts that speak of the whole table."""
    head, texts = layout.head, _side_notes(layout)
    for row in (*layout.top, *selection.remarks, *_comments(layout)):
        if row.number in selection.foreign:
            continue
        for index, text in _joined(row):
            is_heading = row.number >= head.rows[0].number and text in head.above.get(index, ())
            if not is_heading or _is_sweeping(text):
                texts.append(text)
    return texts


def _comments(layout: SheetLayout) -> list[Row]:
    return [row for row in layout.body if len(row.filled) == 1 and row.filled[0].startswith("# ")]


def _side_notes(layout: SheetLayout) -> list[str]:
    """Texts beside the table, in a column that holds little else."""
    texts = []
    for index in layout.unused[:50]:
        cells = [row[index] for row in (layout.header, *layout.body) if row[index]]
        if len(cells) == 1 or not layout.header[index]:
            texts += [cell for cell in cells[:5] if not is_numeric(cell) and _is_sweeping(cell)]
    return texts


def _is_sweeping(text: str) -> bool:
    is_named = any(said.subject not in (EVERY, UNSAID) for said in statements(text))
    return is_named or bool(vocabulary.SWEEPING & {*words(text)})


def _joined(row: Row) -> list[tuple[int, str]]:
    """A row's cells, with a label such as "Time unit" joined to the value beside it."""
    cells = [(index, cell) for index, cell in enumerate(row.cells) if cell]
    for at, (index, cell) in enumerate(cells[:-1]):
        if cell.endswith(":") or (len(cells) == 2 and vocabulary.SWEEPING & {*words(cell)[-1:]}):
            cells[at] = index, f"{cell.rstrip(':')}: {cells[at + 1][1]}"
            cells[at + 1] = index, ""
    return cells


def _said_above(
    layout: SheetLayout, column: ReadColumn, foreign: set[str]
) -> list[tuple[str, Statement]]:
    found = []
    for text in layout.head.above[column.index]:
        if text not in column.title and text not in foreign:
            found += [(text, said) for said in statements(text)]
            parts = {*words(text)} - {*vocabulary.BRACKETS, "in"}
            if parts and parts <= vocabulary.OTHER_UNITS and column.role in ("time", "mtbf"):
                found.append((text, Statement(column.role, None)))
    return found


def _concerns(said: Statement, role: str) -> bool:
    is_general = said.subject in (EVERY, UNSAID)
    return said.subject == role or (is_general and role in ("time", "mtbf", "failure_rate"))


def _with_unit(
    layout: SheetLayout, column: ReadColumn, found: list[tuple[str, Statement]], notes: list[str]
) -> ReadColumn:
    found = [entry for entry in found if entry[1].subject == column.role] or found
    (text, (subject, unit)), name, title = found[0], layout.page.name, quoted(column.title)
    own, is_named = column.unit, subject == column.role
    if unit is None:
        if own.time:
            return column
        raise InputError(
            f"{name}: the unit that {quoted(text)} gives to {title} cannot be used. Give "
            f"{'an amount per time' if column.role == 'rate' else 'a unit of time'} in the heading."
        )
    if column.role == "failure_rate" and not is_named:
        unit = Unit(unit.time)
    if own.time:
        if unit.time and (unit.time, unit.scale) != (own.time, own.scale):
            clash = f"{quoted(text)} gives another unit than the heading {title}"
            if is_named:
                raise InputError(f"{name} is ambiguous: {clash}. Correct one of them.")
            notes.append(f"Warning: {clash}, whose own is used.")
        if unit.share == 1 or own.share != 1:
            return column
        unit = replace(own, share=unit.share)
    for other, said in found[1:]:
        if said.unit != found[0][1].unit:
            raise InputError(
                f"{name} is ambiguous: {quoted(text)} and {quoted(other)} give {title} two units. "
                "Put its unit in its heading."
            )
    doubt = "Warning: the" if subject == UNSAID else "The"
    notes.append(f"{doubt} unit of {title} is taken from {quoted(text)}.")
    unit = replace(unit, share=own.share) if own.share != 1 else unit
    return replace(column, unit=unit, source=text)


def _check_remarks(layout: SheetLayout, selection: BlockSelection) -> None:
    """Refuse a change of unit on the way down the table."""
    numbers = [row.number for block in selection.blocks for row in block.rows]
    for row in selection.remarks[:_MOST_TEXTS] if numbers else ():
        is_among = numbers[0] < row.number < numbers[-1] and row.number not in selection.foreign
        said = [one for cell in row.filled for one in statements(cell)] if is_among else []
        for role, column in layout.columns.items():
            units = [one.unit for one in said if _concerns(one, role)]
            # A row of units. Over a speed, most words would pass for a unit of stock.
            if row.number < numbers[-1] and (role != "rate" or "/" in row[column.index]):
                units.append(read_unit(role, words(row[column.index])) or Unit())
            if any(unit not in (Unit(), column.unit) for unit in units):
                raise InputError(
                    f"{layout.page.at(row)} gives {quoted(column.title)} a unit of its own, and "
                    "the rows that it holds for are not clear. Use one unit, in the heading."
                )
