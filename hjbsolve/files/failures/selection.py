"""Choose the rows of one table and one machine, and refuse to merge several."""

from dataclasses import dataclass, field

from hjbsolve.errors import InputError
from hjbsolve.files.failures import vocabulary
from hjbsolve.files.failures.cell_numbers import is_numeric
from hjbsolve.files.failures.header import is_header
from hjbsolve.files.failures.layout import SheetLayout
from hjbsolve.files.failures.summaries import summary_label
from hjbsolve.files.failures.vocabulary import mentions, words
from hjbsolve.files.spreadsheets.pages import Row, listed, quoted

_MACHINE_WORDS = vocabulary.MACHINES | vocabulary.PLACES


class NoMachineError(InputError):
    """Nothing on the page names the machine wanted."""


@dataclass
class Block:
    """Rows with no gap between them, the text just above, and any header that they repeat."""

    title: Row | None = None
    header: Row | None = None
    follows_gap: bool = False
    rows: list[Row] = field(default_factory=list)


@dataclass
class BlockSelection:
    """The blocks to read, the rows of text between them, and the columns that name machines.

    ``foreign`` has the numbers of the rows that are the titles of other machines' tables.
    """

    blocks: list[Block]
    remarks: list[Row]
    machine_columns: list[int]
    foreign: set[int]


def select(layout: SheetLayout, sheet: str = "") -> BlockSelection:
    """Split the rows under the header into blocks, and keep those of the machine wanted."""
    machine = layout.request.machine
    every, remarks = _split(layout)
    blocks, columns = every, [at for at in layout.unused if _names_machines(layout, every, at)]
    foreign = set[int]()
    if machine is not None:
        blocks, columns = _pick(layout, every, columns, machine, sheet)
        if blocks and any(block is blocks[0] for block in every):
            foreign = {b.title.number for b in every if b.title}
            foreign -= {b.title.number for b in blocks if b.title}
    for index in columns:
        if len(names := _distinct(_owners(blocks, index))) > 1:
            raise InputError(
                f"{layout.page.name} holds several machines in the column "
                f"{quoted(layout.header[index])}: {listed([quoted(name) for name in names])}. "
                + ("Keep one." if machine else "Name one as failure_machine.")
            )
    _check_one_table(layout, blocks)
    return BlockSelection(blocks, remarks, columns, foreign)


def two_tables(layout: SheetLayout, row: Row) -> InputError:
    """The error for a second table that starts at ``row``."""
    return InputError(
        f"{layout.page.name} holds two tables: a second starts at {layout.page.place(row.number)}. "
        "Put each in a sheet or file of its own, or give each a title and name one as "
        "failure_machine. If they are one table, remove what stands between them."
    )


def _split(layout: SheetLayout) -> tuple[list[Block], list[Row]]:
    header, stack = layout.header, [_spelling(row) for row in layout.head.rows]
    names = [words(cell) for cell in header.cells]
    # The numbers of any unit row follow the header's.
    last = layout.body[0].number - 1 if layout.body else 0
    blocks, remarks = [Block(next(reversed(layout.top), None))], []
    for row in layout.body:
        has_gap, last = row.number > last + 1, row.number
        if row.filled[0].startswith("# ") and len(row.filled) == 1:
            continue
        is_repeat = len(stack) > 1 and not any(map(is_numeric, row.filled))
        if is_repeat and _spelling(row) in stack[:-1]:
            continue
        is_repeat = is_repeat and _spelling(row) == stack[-1]
        heads = is_repeat or is_header(row, layout.request)
        if heads and not is_repeat and any(words(row[at]) != n for at, n in enumerate(names)):
            raise two_tables(layout, row)
        is_remark = not heads and _is_remark(layout, row)
        if blocks[-1].rows and (has_gap or heads or is_remark):
            blocks.append(Block())
        block = blocks[-1]
        block.follows_gap |= has_gap
        if heads:
            block.header = row
        elif not is_remark:
            block.rows.append(row)
        elif block.header is None or row.number > block.header.number + 1 or not block.title:
            block.title = row
            remarks.append(row)
    return [block for block in blocks if block.rows], remarks


def _spelling(row: Row) -> list[tuple[int, tuple[str, ...]]]:
    return [(at, words(cell)) for at, cell in enumerate(row.cells) if cell]


def _is_remark(layout: SheetLayout, row: Row) -> bool:
    """Whether a row is text. A level with a slip in it must not pass for that."""
    rate, *values = (row[column.index] for column in layout.columns.values())
    if any(
        cell.startswith(("#", "Err:")) and not cell.startswith("# ") for cell in (rate, *values)
    ):
        return False
    if any(map(str.isdigit, rate)) and not any(map(str.isalpha, rate)) and any(values):
        return False
    if is_numeric(rate):  # as "1) measured in May" is
        return not any(values) and sum(word.isalpha() for word in words(rate)) > 2
    return ":" in rate or rate.startswith(("# ", "* ")) or not any(map(is_numeric, values))


def _names_machines(layout: SheetLayout, blocks: list[Block], index: int) -> bool:
    parts = {*words(layout.header[index])} - vocabulary.MACHINE_ASIDES - {"(", ")"}
    if not parts or not parts <= _MACHINE_WORDS:
        return False
    cells = [row[index] for block in blocks for row in block.rows]
    counts_rows = len({*cells}) == len(cells) and all(map(str.isdigit, cells))
    return bool(parts & vocabulary.MACHINES) or not counts_rows


def _owners(blocks: list[Block], index: int) -> dict[int, str]:
    """Each row's entry in a column. An empty cell, as under a merged one, repeats the last."""
    owners, owner = {}, ""
    for row in (row for block in blocks for row in block.rows):
        if row[index] and not summary_label(row[index]):
            owner = row[index]
        owners[row.number] = owner
    return owners


def _distinct(owners: dict[int, str]) -> list[str]:
    return list({_folded(name): name for name in owners.values() if name}.values())


def _folded(name: str) -> str:
    return "".join(name.casefold().split())


def _pick(
    layout: SheetLayout, blocks: list[Block], columns: list[int], machine: str, sheet: str
) -> tuple[list[Block], list[int]]:
    for index in columns or layout.unused:
        owners = _owners(blocks, index)
        if wanted := {row for row, name in owners.items() if _folded(name) == _folded(machine)}:
            rows = [row for block in blocks for row in block.rows if row.number in wanted]
            return [Block(rows=rows)], sorted({index, *columns})
    titles = [" ".join(block.title.filled) if block.title else "" for block in blocks]
    picked, is_wanted = [], False
    for block, title in zip(blocks, titles, strict=True):
        if title or block.header:
            is_wanted = mentions(title, machine)
        if is_wanted:
            picked.append(block)
    if picked:
        return picked, columns
    if any(layout.head.headings[column.index].is_own for column in layout.columns.values()):
        return blocks, columns
    known = [name for index in columns for name in _distinct(_owners(blocks, index))]
    top = [" ".join(row.filled) for row in layout.top]
    others = [words(text) for text in (*top, *titles) if not mentions(text, machine)]
    is_alone = not known and not any(vocabulary.MACHINES & {*parts} for parts in others)
    if is_alone and any(mentions(text, machine) for text in (sheet, *top)):
        return blocks, columns
    known = known or [title for title in titles if title]
    raise NoMachineError(
        f"{layout.page.name} has no machine {quoted(machine)}. "
        + (
            f"It names {listed([quoted(n) for n in known])}."
            if known
            else "Remove failure_machine."
        )
    )


def _check_one_table(layout: SheetLayout, blocks: list[Block]) -> None:
    rate = layout.columns["rate"].index
    tables = [block for block in blocks if any(is_numeric(row[rate]) for row in block.rows)]
    for block in tables[1:]:
        # A printed report repeats its header on each page, with nothing in between.
        if block.header and (block.title or block.follows_gap):
            raise two_tables(layout, block.header)
        if block.title and len(block.title.filled) == 1:
            parts, first = words(block.title.filled[0]), tables[0].title
            is_section = first is not None and first.number > layout.header.number
            if is_section or (len(parts) <= 3 and _is_name(parts)):
                raise two_tables(layout, block.title)


def _is_name(parts: tuple[str, ...]) -> bool:
    """Whether a short title reads as "Press B" or "P5" does."""
    return bool(_MACHINE_WORDS & {*parts}) or any(part.isdigit() for part in parts)
