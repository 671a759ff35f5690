"""Write small workbooks in each format, with other libraries than those that read them."""

import datetime
import zipfile
from typing import NamedTuple

import openpyxl
import pytest
import xlwt
from odf import opendocument, style, table, text
from openpyxl.utils.cell import range_boundaries


class Percent(NamedTuple):
    value: float


class Formatted(NamedTuple):
    """A number, its format, and what a spreadsheet program then shows."""

    value: float
    code: str
    shown: str = ""


def value_and_code(value):
    if isinstance(value, Percent):
        return value.value, "0.0%"
    if isinstance(value, Formatted):
        return value.value, value.code
    if isinstance(value, datetime.timedelta):
        return value / datetime.timedelta(days=1), "[h]:mm"
    return value, "yyyy-mm-dd" if isinstance(value, datetime.date) else "General"


def write_xlsx(path, sheets, merges=(), hidden_row=None, hidden=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == hidden else "visible"
        for r, row in enumerate(rows, 1):
            sheet.row_dimensions[r].hidden = r == hidden_row
            for c, (value, code) in enumerate(map(value_and_code, row), 1):
                sheet.cell(r, c, value).number_format = code
    for span in merges:
        book.worksheets[0].merge_cells(span)
    book.save(path)


def write_xls(path, sheets, merges=(), hidden_row=None, hidden=None):
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        sheet.visibility = int(name == hidden)
        for r, row in enumerate(rows):
            sheet.row(r).hidden = r + 1 == hidden_row
            for c, (value, code) in enumerate(map(value_and_code, row)):
                if value == "#DIV/0!":
                    sheet.row(r).set_cell_error(c, value)
                elif value is not None:
                    sheet.write(r, c, value, xlwt.easyxf(num_format_str=code))
    for left, top, right, bottom in map(range_boundaries, merges):
        book.get_sheet(0).merged_ranges.append((top - 1, bottom - 1, left - 1, right - 1))
    book.save(path)


def ods_cell(value):
    if isinstance(value, Formatted):
        cell = table.TableCell(valuetype="float", value=value.value)
        cell.addElement(text.P(text=value.shown))
        return cell
    if isinstance(value, Percent):
        return table.TableCell(valuetype="percentage", value=value.value)
    if isinstance(value, datetime.timedelta):
        return table.TableCell(
            valuetype="time", timevalue=f"PT{value.total_seconds() / 3600:02.0f}H00M00S"
        )
    if isinstance(value, datetime.date):
        return table.TableCell(valuetype="date", datevalue=value.isoformat())
    if not isinstance(value, str):
        return (
            table.TableCell() if value is None else table.TableCell(valuetype="float", value=value)
        )
    if value.startswith("="):
        return table.TableCell(formula=f"of:{value}")
    cell = table.TableCell(valuetype="string")
    cell.addElement(text.P(text=value))
    return cell


def write_ods(path, sheets, merges=(), hidden_row=None, hidden=None):
    book = opendocument.OpenDocumentSpreadsheet()
    book.automaticstyles.addElement(hiding := style.Style(name="hiding", family="table"))
    hiding.addElement(style.TableProperties(display="false"))
    spans = {(top, left): (bottom - top + 1, right - left + 1)
             for left, top, right, bottom in map(range_boundaries, merges)}  # fmt: skip
    for name, rows in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=name))
        if name == hidden:
            sheet.setAttribute("stylename", "hiding")
        for r, row in enumerate(rows, 1):
            line = table.TableRow(visibility="collapse" if r == hidden_row else "visible")
            sheet.addElement(line)
            for c, value in enumerate(row, 1):
                line.addElement(cell := ods_cell(value))
                if span := spans.pop((r, c), None):
                    cell.setAttribute("numberrowsspanned", span[0])
                    cell.setAttribute("numbercolumnsspanned", span[1])
        # LibreOffice fills a formatted sheet out so.
        sheet.addElement(rest := table.TableRow(numberrowsrepeated=1_048_000))
        rest.addElement(table.TableCell(numbercolumnsrepeated=1024))
    book.save(str(path))


WRITERS = {"xlsx": write_xlsx, "xls": write_xls, "ods": write_ods}


def only(*kinds):
    return pytest.mark.parametrize("book", kinds, indirect=True)


def repacked(path, change):
    """The same archive, with each name and part as ``change`` gives them."""
    with zipfile.ZipFile(path) as archive:
        parts = [change(name, archive.read(name)) for name in archive.namelist()]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in parts:
            archive.writestr(name, part)
    return path


def edited(path, wanted, old, new):
    def change(name, part):
        if name != wanted:
            return name, part
        part = part.replace(b"<v></v>", b"<v />").replace(b"<v/>", b"<v />")  # as lxml writes it
        assert old in part
        return name, part.replace(old, new)

    return repacked(path, change)
