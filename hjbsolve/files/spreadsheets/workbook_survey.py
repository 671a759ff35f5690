"""What the workbook reader does not tell: a sheet's size, and what lies behind its values.

That reader allocates a sheet's whole rectangle at once, and ends the process if it cannot. It also
gives an error as an empty cell, and 5% as 0.05.
"""

import io
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from xml.parsers import expat
from zipfile import ZipFile

from hjbsolve.errors import InputError
from hjbsolve.files.spreadsheets.pages import MAX_CELLS

MAX_SHEETS = 1000
ERROR = "#ERROR"
UNCOMPUTED = "#UNCOMPUTED"

Attributes = dict[str, str]


@dataclass
class Survey:
    """One sheet. Rows and columns count from 1."""

    name: str
    height: int = 0
    width: int = 0
    hidden_rows: set[int] = field(default_factory=set)
    percents: set[tuple[int, int]] = field(default_factory=set)
    faults: dict[tuple[int, int], str] = field(default_factory=dict)

    def reach(self, row: int, column: int) -> None:
        """Count a cell that holds something, and refuse the sheet once it is too large."""
        self.height, self.width = max(self.height, row), max(self.width, column)
        if self.height * self.width > MAX_CELLS:
            raise InputError(
                f"The sheet {self.name!r} spans {self.height:,} rows by {self.width:,} columns or "
                f"more, above the limit of {MAX_CELLS:,} cells. Delete any stray cells far from "
                "the table, or copy the table into a new workbook."
            )


class XlsxSurveyor:
    """Surveys the sheets of an ``.xlsx`` workbook one at a time."""

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._parts = {name.replace("\\", "/").casefold(): name for name in archive.namelist()}
        links = self._elements("xl/_rels/workbook.xml.rels", "Relationship")
        targets = {link["Id"]: re.sub("^/?(xl/)?", "xl/", link["Target"]) for link in links}
        self._sheets = {
            sheet["name"]: targets[next(sheet[key] for key in sheet if key.endswith(":id"))]
            for sheet in self._elements("xl/workbook.xml", "sheet")
        }
        self._percent_styles = self._find_percent_styles()

    def survey(self, name: str) -> Survey:
        """Survey the sheet of that name."""
        survey, row, column, fault = Survey(name), 0, 0, ""
        cell: Attributes = {}

        def start(tag: str, attributes: Attributes) -> None:
            nonlocal row, column, cell, fault
            if tag == "c":
                cell, fault, column = attributes, ERROR * (attributes.get("t") == "e"), column + 1
                if "r" in cell:
                    letters = cell["r"].rstrip("0123456789")
                    row, column = int(cell["r"][len(letters) :]), 0
                    for letter in letters.upper()[:8]:
                        column = column * 26 + ord(letter) - ord("A") + 1
            elif tag == "row":
                row, column = int(attributes.get("r", row + 1)), 0
                if attributes.get("hidden") in ("1", "true"):
                    survey.hidden_rows.add(row)
            elif tag in ("v", "is", "f"):
                survey.reach(row, column)
                if fault or tag == "f":
                    survey.faults[row, column] = fault or UNCOMPUTED
                elif cell.get("t") == "str":  # a stored text may be empty, but a number cannot
                    survey.faults.pop((row, column), None)
                if cell.get("s") in self._percent_styles:
                    survey.percents.add((row, column))

        _scan(self._archive, self._parts[self._sheets[name].casefold()], start)
        return survey

    def _elements(self, part: str, *tags: str) -> list[Attributes]:
        found = []

        def start(tag: str, attributes: Attributes) -> None:
            if tag in tags:
                found.append({**attributes, "": tag})

        if part in self._parts:
            _scan(self._archive, self._parts[part], start)
        return found

    def _find_percent_styles(self) -> set[str]:
        formats, styles = {"9", "10"}, list[str]()
        for element in self._elements("xl/styles.xml", "numFmt", "cellXfs", "xf", "dxfs"):
            if element[""] == "dxfs":
                break
            if element[""] == "cellXfs":
                styles = []
            elif element[""] == "xf":
                styles.append(element.get("numFmtId", ""))
            elif _is_percent(element.get("formatCode", "")):
                formats.add(element["numFmtId"])
        return {str(index) for index, style in enumerate(styles) if style in formats}


def survey_ods(archive: ZipFile) -> dict[str, Survey]:
    """Survey every sheet of an ``.ods`` workbook, in which one cell may stand for millions."""
    surveys, rows, columns = list[Survey](), range(1, 1), range(1, 1)
    is_hidden = False

    def start(tag: str, attributes: Attributes) -> None:
        nonlocal rows, columns, is_hidden
        if tag == "table":
            surveys.append(Survey(attributes.get("table:name", "")))
            check_total(surveys)
            rows = range(1, 1)
        elif tag == "table-row":
            count = max(int(attributes.get("table:number-rows-repeated", 1)), 1)
            rows, columns = range(rows.stop, rows.stop + count), range(1, 1)
            is_hidden = attributes.get("table:visibility", "visible") != "visible"
        elif tag in ("table-cell", "covered-table-cell"):
            count = max(int(attributes.get("table:number-columns-repeated", 1)), 1)
            columns = range(columns.stop, columns.stop + count)
            if any(key.endswith(("value", "value-type", "formula")) for key in attributes):
                record(surveys[-1], attributes)
        elif tag == "s" and int(attributes.get("text:c", 1)) > 1000:
            raise ValueError("too many spaces")

    def record(survey: Survey, cell: Attributes) -> None:
        survey.reach(rows[-1], columns[-1])
        places = ((row, column) for row in rows for column in columns)
        if is_hidden:
            survey.hidden_rows.update(rows)
        if cell.get("office:value-type") == "percentage":
            survey.percents.update(places)
        elif "table:formula" in cell and "office:value-type" not in cell:
            survey.faults.update(dict.fromkeys(places, UNCOMPUTED))
        elif cell.get("calcext:value-type") == "error":
            survey.faults.update(dict.fromkeys(places, ERROR))

    _scan(archive, "content.xml", start)
    check_total(surveys)
    return {survey.name: survey for survey in surveys}


def survey_xls(data: bytes) -> dict[str, Survey]:
    """Survey every sheet of an ``.xls`` workbook."""
    import xlrd

    options = {"formatting_info": True, "ragged_rows": True, "on_demand": True}
    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), **options)
    formats = {key for key, form in book.format_map.items() if _is_percent(form.format_str or "")}
    surveys: list[Survey] = []
    for sheet in book:
        surveys.append(survey := Survey(sheet.name))
        survey.hidden_rows = {at + 1 for at, info in sheet.rowinfo_map.items() if info.hidden}
        # The reader reserves room for the size that a sheet claims.
        survey.reach(max(sheet._dimnrows, sheet.nrows), max(sheet._dimncols, sheet.ncols))
        check_total(surveys)
        for row in range(sheet.nrows):
            for column, kind in enumerate(sheet.row_types(row)):
                if kind == xlrd.XL_CELL_ERROR:
                    survey.faults[row + 1, column + 1] = ERROR
                elif kind == xlrd.XL_CELL_NUMBER and (
                    book.xf_list[sheet.cell_xf_index(row, column)].format_key in formats
                ):
                    survey.percents.add((row + 1, column + 1))
    return {survey.name: survey for survey in surveys}


def check_total(surveys: list[Survey]) -> None:
    """Refuse sheets that are too many, or too large together."""
    if len(surveys) > MAX_SHEETS:
        raise InputError(f"It has more sheets than the limit of {MAX_SHEETS:,}: keep fewer.")
    if sum(survey.height * survey.width for survey in surveys) > MAX_CELLS:
        raise InputError(
            f"Its sheets together span more than the limit of {MAX_CELLS:,} cells. Copy the table "
            "into a new workbook."
        )


def _is_percent(format_code: str) -> bool:
    """A sign in quotes is only printed, and does not scale the number."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].', "", format_code)


def _scan(archive: ZipFile, part: str, start: Callable[[str, Attributes], None]) -> None:
    def refuse_entities(*_: object) -> None:
        raise ValueError("an entity, which no workbook has")

    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda tag, attributes: start(tag.rpartition(":")[2], attributes)
    parser.EntityDeclHandler = refuse_entities
    parser.Parse(archive.read(part), True)
