"""Read the sheets of an ``.xlsx``, ``.xls`` or ``.ods`` workbook."""

import datetime
import io
import re
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from hjbsolve.errors import InputError
from hjbsolve.files.spreadsheets import workbook_survey
from hjbsolve.files.spreadsheets.pages import Page, Row, Stored, listed
from hjbsolve.files.spreadsheets.workbook_survey import Survey

MAX_UNPACKED_BYTES = 40_000_000
_ISO_DURATION = re.compile(r"PT(\d{1,9})H(\d\d?)M(\d\d?(?:\.\d+)?)S")


def read_workbook(path: Path, data: bytes, sheet: str | None) -> tuple[dict[str, Page], list[str]]:
    """The sheet of that name or else every visible one, and the names of hidden ones left out."""
    try:
        return _read(path, data, sheet)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (KeyboardInterrupt, SystemExit, MemoryError, ImportError):
        raise
    except BaseException:  # a panic of the reader's Rust code is no Exception
        raise InputError(
            f"{path} is damaged, has a password, or is no .xlsx, .xls or .ods workbook. Save it "
            "again as one of these, or save its table as CSV."
        ) from None


def _read(path: Path, data: bytes, wanted: str | None) -> tuple[dict[str, Page], list[str]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    survey_of = _surveyor(data)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    hidden = [sheet.name for sheet in sheets if sheet.visible != SheetVisibleEnum.Visible]
    if wanted is None:
        chosen = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    else:
        alike = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
        chosen, hidden = [wanted] if wanted in alike else alike, []
        if not chosen:
            raise InputError(
                f"There is no sheet {wanted!r}. Set failure_sheet to one of: "
                f"{listed([repr(name) for name in names], 20)}."
            )
    surveys = []
    for name in chosen:
        surveys.append(survey_of(name))
        workbook_survey.check_total(surveys)
    pages = {}
    for survey in surveys:
        values = book.get_sheet_by_name(survey.name).to_python(skip_empty_area=False)
        pages[survey.name] = _page(f"{path}, sheet {survey.name!r}", values, survey)
    return pages, hidden


def _surveyor(data: bytes) -> Callable[[str], Survey]:
    if not data.startswith(b"PK"):
        return workbook_survey.survey_xls(data).__getitem__
    archive = ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"It unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB. Copy the table "
            "into a new workbook."
        )
    kinds = {"content.xml", "xl/workbook.xml"} & {*archive.namelist()}
    # A part that is larger than it claims fails its checksum.
    if len(kinds) != 1 or archive.testzip() is not None:
        raise ValueError("no sound workbook")
    if "content.xml" in kinds:
        return workbook_survey.survey_ods(archive).__getitem__
    return workbook_survey.XlsxSurveyor(archive).survey


def _page(name: str, values: list[list[Any]], survey: Survey) -> Page:
    rows = {
        number: [
            "" if value == "" else _text(value, (number, column) in survey.percents)
            for column, value in enumerate(cells, start=1)
        ]
        for number, cells in enumerate(values, start=1)
    }
    for (number, column), fault in survey.faults.items():
        cells = rows.setdefault(number, [])
        cells += [""] * (column - len(cells))
        cells[column - 1] = cells[column - 1] or fault
    filled = [Row(number, rows[number]) for number in sorted(rows) if any(rows[number])]
    return Page(name, filled, hidden_rows=frozenset(survey.hidden_rows))


def _text(value: Any, is_percent: bool) -> str:
    if isinstance(value, str):
        span = _ISO_DURATION.fullmatch(value)
        return Stored(":".join(span.groups())) if span else value.strip()
    if isinstance(value, datetime.timedelta) and value.days >= 0:
        minutes, seconds = divmod(value.total_seconds(), 60)
        return Stored(f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}")
    if isinstance(value, datetime.time):
        return Stored(value.isoformat())
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    digits = repr(value).removesuffix(".0")
    return Stored(f"{Decimal(digits).scaleb(2):f}%" if is_percent else digits)
