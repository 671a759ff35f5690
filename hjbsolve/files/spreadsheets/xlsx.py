"""Read an ``.xlsx`` workbook with openpyxl's parsers.

`openpyxl.load_workbook` will not do. It makes an object of every cell under a merge, however
large, and refuses a whole workbook for a fault in a font, a filter or a chart.
"""

import datetime
import io
import posixpath
from functools import partial
from typing import Any
from xml.etree.ElementTree import fromstring, iterparse

from openpyxl.reader.strings import read_string_table
from openpyxl.styles.numbers import BUILTIN_FORMATS, NumberFormatList
from openpyxl.utils.cell import range_boundaries
from openpyxl.worksheet._reader import FORMULA_TAG, ROW_TAG, WorkSheetParser
from openpyxl.xml.constants import REL_NS, SHEET_MAIN_NS

from hjbsolve.errors import InputError
from hjbsolve.files.spreadsheets import number_formats
from hjbsolve.files.spreadsheets.canvas import Canvas, Tab
from hjbsolve.files.spreadsheets.packages import PackageParts, part_name, safe_xml
from hjbsolve.files.spreadsheets.pages import ERROR, UNCOMPUTED

# "Strict Open XML" differs, for our purpose, only in these names.
_STRICT = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": SHEET_MAIN_NS.encode(),
    b"http://purl.oclc.org/ooxml/officeDocument/relationships": REL_NS.encode(),
}
# East Asian editions of Excel give these numbers to their own formats of dates and times.
_LOCAL_FORMATS = {
    **dict.fromkeys((*range(27, 37), *range(50, 59)), "yyyy-mm-dd"),
    **dict.fromkeys((32, 33), "h:mm:ss"),
}


def tabs(parts: PackageParts) -> list[Tab]:
    """The workbook's worksheets."""
    for strict, usual in _STRICT.items():
        parts = {name: part.replace(strict, usual) for name, part in parts.items()}
    book = _part_of_kind(_links(parts, ""), "officeDocument") or "xl/workbook.xml"
    if book.endswith(".bin"):
        raise InputError("It is a binary workbook (.xlsb), which is not read. Save it as .xlsx.")
    links = _links(parts, book)
    strings = parts.get(_part_of_kind(links, "sharedStrings") or "xl/sharedstrings.xml")
    styles = parts.get(_part_of_kind(links, "styles") or "xl/styles.xml")
    draw = partial(
        _draw,
        read_string_table(io.BytesIO(safe_xml(strings))) if strings else [],
        _formats(styles) if styles else [],
    )
    found = []
    for sheet in fromstring(safe_xml(parts[book])).iterfind("{*}sheets/{*}sheet"):
        kind, target = links.get(sheet.get(f"{{{REL_NS}}}id", ""), ("", ""))
        if kind == "worksheet":
            is_hidden = sheet.get("state", "visible") != "visible"
            found.append(Tab(sheet.attrib["name"], is_hidden, partial(draw, parts.pop(target))))
    return found


def _links(parts: PackageParts, source: str) -> dict[str, tuple[str, str]]:
    """The kind and the name of each part that ``source`` refers to."""
    folder, name = posixpath.split(source)
    listing = parts.get(posixpath.join(folder, "_rels", f"{name}.rels"))
    links = {}
    for link in fromstring(safe_xml(listing)) if listing else ():
        target = posixpath.join(folder, link.attrib["Target"].replace("\\", "/"))
        kind = link.attrib["Type"].rpartition("/")[2]
        links[link.attrib["Id"]] = kind, part_name(posixpath.normpath(target))
    return links


def _part_of_kind(links: dict[str, tuple[str, str]], kind: str) -> str:
    return dict(links.values()).get(kind, "")


def _formats(styles: bytes) -> list[str]:
    """The number format of each cell style."""
    root, codes = fromstring(safe_xml(styles)), BUILTIN_FORMATS | _LOCAL_FORMATS
    for own in map(NumberFormatList.from_tree, root.iterfind("{*}numFmts")):
        codes |= {form.numFmtId: form.formatCode for form in own.numFmt}
    cell_styles = root.iterfind("{*}cellXfs/{*}xf")
    return [codes.get(int(style.get("numFmtId", 0)), "General") for style in cell_styles]


def _draw(strings: list[str], formats: list[str], part: bytes, canvas: Canvas) -> None:
    parser = WorkSheetParser(None, strings, data_only=True)
    for _, element in iterparse(io.BytesIO(safe_xml(part))):
        if element.tag == ROW_TAG:
            sources = element.findall("{*}c")
            while sources and not len(sources[-1]):  # millions may have only a format
                sources.pop()
            element[:] = sources
            row, cells = parser.parse_row(element)
            if element.get("hidden") in ("1", "true"):
                canvas.hidden_rows.add(row)
            for cell, source in zip(cells, sources, strict=True):
                if cell["value"] is not None or cell["data_type"] == "e":
                    canvas.put(cell["row"], cell["column"], _text(cell, formats))
                # A formula's stored text may be empty, but its stored number cannot.
                elif cell["data_type"] != "str" and source.find(FORMULA_TAG) is not None:
                    canvas.put(cell["row"], cell["column"], UNCOMPUTED)
            element.clear()
        elif element.tag == f"{{{SHEET_MAIN_NS}}}mergeCell":
            left, top, right, bottom = range_boundaries(element.attrib["ref"])
            canvas.merge(top or 1, left or 1, bottom or canvas.height, right or canvas.width)


def _text(cell: dict[str, Any], formats: list[str]) -> str:
    value, style = cell["value"], cell["style_id"] or 0
    if cell["data_type"] == "e":
        return value if str(value).startswith("#") else ERROR
    if isinstance(value, datetime.timedelta):
        return number_formats.duration(value.total_seconds())
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return str(value)
    return number_formats.shown(value, formats[style] if style < len(formats) else "General")
