"""Read an ``.xls`` workbook with xlrd or, where that fails, its bare values with calamine."""

import datetime
import io
from functools import partial
from typing import Any

import xlrd

from hjbsolve.errors import InputError
from hjbsolve.files.spreadsheets import number_formats
from hjbsolve.files.spreadsheets.canvas import Canvas, Tab, too_large_together
from hjbsolve.files.spreadsheets.packages import has_password
from hjbsolve.files.spreadsheets.pages import ERROR, MAX_CELLS, WRAPPED

# An .xlsx workbook with a password is a stream of this name, in the container of an .xls.
_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")
_Values = tuple[str, bool, list[list[Any]], list[Any]]  # name, hidden, cells and merges


def tabs(data: bytes) -> list[Tab]:
    """The workbook's worksheets."""
    try:
        book = xlrd.open_workbook(
            file_contents=data,
            logfile=io.StringIO(),
            formatting_info=True,
            ragged_rows=True,
            on_demand=True,
            ignore_workbook_corruption=True,  # streams that share a sector, which Excel accepts
        )
        sheets, room = [], MAX_CELLS
        for sheet in book:
            if (room := room - sheet.nrows * sheet.ncols) < 0:
                raise too_large_together()
            sheets.append(sheet)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if _ENCRYPTED in data or "encrypted" in str(error):
            raise has_password() from None
        return _bare_tabs(data)
    return [Tab(sheet.name, bool(sheet.visibility), partial(_draw, sheet)) for sheet in sheets]


def _draw(sheet: Any, canvas: Canvas) -> None:
    book = sheet.book
    codes = {key: form.format_str for key, form in book.format_map.items()}
    formats = {at: codes.get(style.format_key) for at, style in enumerate(book.xf_list)}
    for row in range(sheet.nrows):
        for column, cell in enumerate(sheet.row(row)):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                text = xlrd.error_text_from_code.get(cell.value, ERROR)
            elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
                text = str(bool(cell.value))
            else:
                usual = "yyyy-mm-dd" if cell.ctype == xlrd.XL_CELL_DATE else "General"
                text = number_formats.shown(cell.value, formats.get(cell.xf_index) or usual)
            if text:
                canvas.put(row + 1, column + 1, text)
    canvas.hidden_rows |= {row + 1 for row, info in sheet.rowinfo_map.items() if info.hidden}
    for top, bottom, left, right in sheet.merged_cells:
        canvas.merge(top + 1, left + 1, bottom, right)


def _bare_tabs(data: bytes) -> list[Tab]:
    """Calamine ends its process if a sheet claims more room than there is, so it gets its own."""
    from loky import ProcessPoolExecutor

    with ProcessPoolExecutor(max_workers=1) as executor:
        sheets = executor.submit(_bare_values, data).result()
    return [Tab(sheet[0], sheet[1], partial(_draw_bare, sheet)) for sheet in sheets]


def _bare_values(data: bytes) -> list[_Values]:
    from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    except PasswordError:
        raise has_password() from None
    sheets, room = list[_Values](), MAX_CELLS
    for tab in (tab for tab in book.sheets_metadata if tab.typ == SheetTypeEnum.WorkSheet):
        sheet = book.get_sheet_by_name(tab.name)
        bottom, right = sheet.end or (0, 0)
        if (room := room - (bottom + 1) * (right + 1)) < 0:
            raise too_large_together()
        is_hidden = tab.visible != SheetVisibleEnum.Visible
        values = sheet.to_python(skip_empty_area=False)
        sheets.append((tab.name, is_hidden, values, sheet.merged_cell_ranges or []))
    return sheets


def _draw_bare(sheet: _Values, canvas: Canvas) -> None:
    *_, values, merges = sheet
    for row, cells in enumerate(values, start=1):
        for column, value in enumerate(cells, start=1):
            if isinstance(value, datetime.timedelta):
                canvas.put(row, column, number_formats.duration(value.total_seconds()))
            elif isinstance(value, int | float) and not isinstance(value, bool):
                canvas.put(row, column, number_formats.number(value))
            elif value == datetime.time():  # so calamine gives all that rounds to 24 hours
                canvas.put(row, column, WRAPPED)
            elif value != "":
                canvas.put(row, column, str(value).strip())
    for (top, left), (bottom, right) in merges:
        canvas.merge(top + 1, left + 1, bottom + 1, right + 1)
    canvas.warnings.append(
        "Warning: the formats of this .xls file cannot be read. A unit or a percent sign that only "
        "a cell's format shows is not seen, nor is an error or a hidden row. Save it as .xlsx."
    )
