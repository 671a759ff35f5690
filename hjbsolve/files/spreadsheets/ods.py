"""Read an ``.ods`` workbook with odfdo. One cell or row in it may stand for millions."""

import io
import itertools
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any
from zipfile import ZipFile

from odfdo import Document

from hjbsolve.files.spreadsheets import number_formats
from hjbsolve.files.spreadsheets.canvas import Canvas, Tab
from hjbsolve.files.spreadsheets.packages import PackageParts, has_password, safe_xml
from hjbsolve.files.spreadsheets.pages import ERROR, UNCOMPUTED

_MIMETYPE = b"application/vnd.oasis.opendocument.spreadsheet"
# odfdo's own reading of a duration takes 30.5 seconds for 305.
_DURATION = re.compile(
    r"P(?:0+Y)?(?:0+M)?(?:([\d.]+)D)?(?:T(?:([\d.]+)H)?(?:([\d.]+)M)?(?:([\d.]+)S)?)?"
)
_SHOWN_NUMBER = re.compile(
    r"(\D*?)([.,]?\d(?:[\d.,'’]|\s(?=\d{3}\b|\d+/\d)|/(?=\d))*+(?:[eE][+-]?\d+)?)(.*)", re.S
)
_NUMBERS = "self::number:number or self::number:scientific-number or self::number:fraction"
_Labels = dict[str, tuple[str, str]]


def tabs(parts: PackageParts) -> list[Tab]:
    """The workbook's sheets."""
    if b"encryption-data" in parts.get("meta-inf/manifest.xml", b""):
        raise has_password()
    wanted: PackageParts = {
        name: parts[name] for name in ("content.xml", "styles.xml") if name in parts
    }
    with ZipFile(stream := io.BytesIO(), "w") as archive:  # odfdo takes only an archive
        for name, part in {"mimetype": _MIMETYPE, **wanted}.items():
            archive.writestr(name, safe_xml(part))
    document = Document(stream)
    roots: list[Any] = [document.get_part(name) for name in wanted]
    content = roots[0]
    for spaces in content.get_elements("//text:s[@text:c]"):  # one may stand for a billion
        spaces.del_attribute("text:c")
    hiding = content.get_elements("//style:style[style:table-properties/@table:display='false']")
    hidden = {style.get_attribute_string("style:name") for style in hiding}
    labels = _style_labels(roots)
    return [
        Tab(table.name or "", table.style in hidden, partial(_draw, table, labels))
        for table in content.get_elements("//office:spreadsheet/table:table")
    ]


def _style_labels(roots: list[Any]) -> _Labels:
    """The text that each cell style prints before and after a number, whatever its value."""

    def every(query: str) -> dict[str, Any]:
        found = (element for root in roots for element in root.get_elements(query))
        return {element.get_attribute_string("style:name"): element for element in found}

    printed = {}
    for name, form in every("//number:number-style[not(style:map)]").items():
        before, after = (
            "".join(text.text for text in form.get_elements(f"number:text[{side}::*[{_NUMBERS}]]"))
            for side in ("following-sibling", "preceding-sibling")
        )
        printed[name] = before, after
    styles, labels = every("//style:style[@style:family='table-cell']"), {}
    for name, style in styles.items():
        parent = styles.get(style.get_attribute_string("style:parent-style-name"), style)
        own, inherited = (s.get_attribute_string("style:data-style-name") for s in (style, parent))
        labels[name] = printed.get(own or inherited, ("", ""))
    return labels


def _draw(table: Any, labels: _Labels, canvas: Canvas) -> None:
    columns = [
        (span, column.get_attribute_string("table:default-cell-style-name"))
        for span, column in _spans(table.get_elements(".//table:table-column"), "columns")
    ]
    column_styles = (style for span, style in columns for _ in span)
    defaults = dict(enumerate(itertools.islice(column_styles, 16_384), start=1))
    for rows, row in _spans(table.get_elements(".//table:table-row"), "rows"):
        is_hidden = row.get_attribute_string("table:visibility") not in (None, "visible")
        cells = row.get_elements("table:table-cell | table:covered-table-cell")
        for span, cell in _spans(cells, "columns"):
            style = cell.get_attribute_string("table:style-name") or defaults.get(span[0])
            if text := _text(cell, labels.get(style or "", ("", ""))):
                canvas.reach(rows[-1], span[-1])
                canvas.hidden_rows.update(rows if is_hidden else ())
                for number, column in itertools.product(rows, span):
                    canvas.put(number, column, text)
                width, height = (max(count, 1) for count in cell.span_area())
                if width * height > 1:
                    for top, left in itertools.product(rows, span):
                        canvas.merge(top, left, top + height - 1, left + width - 1)


def _spans(elements: list[Any], axis: str) -> Iterator[tuple[range, Any]]:
    """Each row, column or cell with the numbers of those that it stands for."""
    start = 1
    for element in elements:
        count = max(element.get_attribute_integer(f"table:number-{axis}-repeated") or 1, 1)
        yield range(start, start + count), element
        start += count


def _number(value: float, shown: str, labels: tuple[str, str], is_percent: bool) -> str:
    # The program that saved the file has applied the format, with all its conditions.
    found = _SHOWN_NUMBER.fullmatch(shown)
    before, after = (found[1], found[3]) if found and (found[1] or found[3]) else labels
    if found and "%" in shown:  # the sign may scale the number or be only printed
        with suppress(ValueError):
            if digits := float(found[2].replace(",", ".")):
                is_percent = digits > 10 * abs(value)
    if is_percent:
        before, after = before.replace("%", ""), after.replace("%", "", 1)
    return number_formats.number(value, before, after, is_percent=is_percent)


def _text(cell: Any, labels: tuple[str, str]) -> str:
    get = cell.get_attribute_string
    kind = get("office:value-type")
    shown = "\n".join(line.inner_text for line in cell.get_elements("text:p")).strip()
    if get("calcext:value-type") == "error":
        return shown if shown.startswith(("#", "Err:")) else ERROR
    if kind in ("float", "percentage", "currency"):
        return _number(float(get("office:value")), shown, labels, kind == "percentage")
    if kind == "time":
        found = _DURATION.fullmatch(get("office:time-value"))
        if found is None:
            return str(get("office:time-value"))
        days, hours, minutes, seconds = map(float, found.groups("0"))
        return number_formats.duration(((days * 24 + hours) * 60 + minutes) * 60 + seconds)
    if kind in ("date", "boolean"):
        return str(get(f"office:{kind}-value")).replace("T", " ")
    if kind is None and get("table:formula") and not cell.get_elements("text:p"):
        return UNCOMPUTED
    return (get("office:string-value") or shown).strip()
