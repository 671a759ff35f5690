"""The refusal of a file with no whole header: the headings found, and the column that it lacks."""

import itertools
from collections.abc import Iterable

from hjbsolve.errors import InputError
from hjbsolve.files.failures.cell_numbers import is_numeric
from hjbsolve.files.failures.header import Header, header_at, suffices
from hjbsolve.files.failures.request import KEYS, Request
from hjbsolve.files.spreadsheets.pages import MAX_HEADER_ROW, Page, quoted

_MOST_CELLS = 50_000  # looked at in the search for the likeliest row
_NEEDED = (
    "A table needs a speed, and either a failure_rate, an mtbf, or the time run and the failures "
    "counted."
)


def likeliest_header(pages: Iterable[Page], request: Request) -> Header | None:
    """The row with the most known headings or, among equals, the widest over a row of numbers."""
    best, most, room = None, (0, False, 1), _MOST_CELLS
    for page in pages:
        top = itertools.takewhile(lambda row: row.number <= MAX_HEADER_ROW, page.rows)
        for at, row in enumerate(top):
            if (room := room - len(row.cells)) < 0:
                return best
            texts = sum(not is_numeric(cell) for cell in row.filled)
            if 2 * texts <= len(row.filled):
                continue
            header = header_at(page, at, request)
            below = (cell for lower in page.rows[at + 1 : at + 2] for cell in lower.filled)
            merit = len(header.roles(loosely=True)), any(map(is_numeric, below)), texts
            if merit > most and len(header.names.filled) > 1:
                best, most = header, merit
    return best


def no_table(name: str, header: Header | None, request: Request) -> InputError:
    """The error for the file ``name``, whose likeliest header is given."""
    if header is None:
        return InputError(f"{name} has no header row. {_NEEDED} Put a heading over each column.")
    start, found = header.page.at(header.names), header.listing()
    named = {heading.role for heading in header.headings.values() if heading.is_named}
    for role, heading in request.columns:
        if role not in named:
            return InputError(
                f"{start} has no heading {quoted(heading)}, which failure_columns gives for "
                f"{KEYS[role]}. {found}"
            )
    roles = header.roles(loosely=True)
    if suffices(roles):
        return InputError(f"{start}: the row below splits these headings in unknown ways. {found}")
    missing = [] if "rate" in roles else ["speed"]
    if not suffices(roles | {"rate"}):
        of_log = {"time", "failures"} - roles
        missing.append(of_log.pop() if len(of_log) == 1 else "mtbf")
    example = ", ".join(f'{key} = "HEADING"' for key in missing)
    if missing[-1] == "mtbf":
        missing[-1] = "failure_rate or mtbf (or for time and failures)"
    return InputError(
        f"{start} lacks a column for {', and one for '.join(missing)}. {found} {_NEEDED} If a "
        f"column is there under another heading, name it: failure_columns = {{ {example} }}."
    )
