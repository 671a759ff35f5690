"""Read the sheets of an ``.xlsx``, ``.xls`` or ``.ods`` workbook."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hjbsolve.errors import InputError
from hjbsolve.files.spreadsheets.canvas import Canvas, Tab, too_large_together
from hjbsolve.files.spreadsheets.packages import unpack
from hjbsolve.files.spreadsheets.pages import MAX_CELLS, Page, listed

MAX_SHEETS = 1000


@dataclass(frozen=True)
class Workbook:
    """The sheets that were read, by name, and what the user should know of the reading."""

    pages: dict[str, Page]
    notes: list[str]


def read_workbook(path: Path, data: bytes, sheets: Sequence[str] = ()) -> Workbook:
    """The sheets of these names, or else every visible one."""
    try:
        return _read(path, _tabs(data), sheets)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (MemoryError, ImportError):
        raise
    except Exception:  # each library has its own ways to fail
        raise InputError(
            f"{path} is damaged, or is no .xlsx, .xls or .ods workbook. Save it again as one of "
            "these, or save its table as CSV."
        ) from None


def _tabs(data: bytes) -> list[Tab]:
    # Each library takes a tenth of a second to load, which only its own format should cost.
    if not data.startswith(b"PK"):
        from hjbsolve.files.spreadsheets import xls

        return xls.tabs(data)
    parts = unpack(data)
    if "content.xml" in parts or "encrypted-package" in parts:
        from hjbsolve.files.spreadsheets import ods

        return ods.tabs(parts)
    from hjbsolve.files.spreadsheets import xlsx

    return xlsx.tabs(parts)


def _read(path: Path, tabs: list[Tab], sheets: Sequence[str]) -> Workbook:
    if not tabs:
        raise ValueError("no sheet")
    if len(tabs) > MAX_SHEETS:
        raise InputError(f"It has more sheets than the limit of {MAX_SHEETS:,}: keep fewer.")
    chosen = [tab for name in sheets for tab in _named(tabs, name)]
    if len({tab.name for tab in chosen}) < len(chosen):
        raise InputError("failure_sheet names a sheet twice: name each once.")
    hidden = [repr(tab.name) for tab in tabs if tab.is_hidden and not sheets]
    notes = [f"Hidden sheets are not read: {listed(hidden)}."] if hidden else []
    pages, room = {}, MAX_CELLS
    for tab in chosen or [tab for tab in tabs if not tab.is_hidden]:
        tab.draw(canvas := Canvas(tab.name))
        if (room := room - canvas.height * canvas.width) < 0:
            raise too_large_together()
        pages[tab.name] = canvas.page(f"{path}, sheet {tab.name!r}")
        notes += [warning for warning in canvas.warnings if warning not in notes]
    return Workbook(pages, notes)


def _named(tabs: list[Tab], name: str) -> list[Tab]:
    alike = [tab for tab in tabs if tab.name.strip().casefold() == name.strip().casefold()]
    if not alike:
        raise InputError(
            f"There is no sheet {name!r}. Set failure_sheet to one of: "
            f"{listed([repr(tab.name) for tab in tabs], 20)}."
        )
    return [tab for tab in alike if tab.name == name] or alike
