import datetime
import zipfile
from typing import NamedTuple

import openpyxl
import pytest
import xlwt
from odf import opendocument, table, text

from hjbsolve import InputError, load
from hjbsolve.files.failures.reader import read_table

PLAIN = ((4, 6.125, 10), (0.025, 0.04, 0.125))
HEADER = ["rate", "mtbf"]
ROWS = [HEADER, [4, 40], [6.125, 25], [10, 8]]


class Percent(NamedTuple):
    value: float


def write_xlsx(path, sheets, hidden_row):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for r, row in enumerate(rows, 1):
            sheet.row_dimensions[r].hidden = r == hidden_row
            for c, value in enumerate(row, 1):
                if isinstance(value, Percent):
                    sheet.cell(r, c, value.value).number_format = "0.0%"
                else:
                    sheet.cell(r, c, value)
    book.save(path)


def write_xls(path, sheets, hidden_row):
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for r, row in enumerate(rows):
            sheet.row(r).hidden = r + 1 == hidden_row
            for c, value in enumerate(row):
                form = "General"
                if isinstance(value, Percent):
                    value, form = value.value, "0.0%"
                elif isinstance(value, datetime.timedelta):
                    value, form = value / datetime.timedelta(days=1), "[h]:mm"
                elif isinstance(value, datetime.date):
                    form = "yyyy-mm-dd"
                if value == "#DIV/0!":
                    sheet.row(r).set_cell_error(c, value)
                else:
                    sheet.write(r, c, value, xlwt.easyxf(num_format_str=form))
    book.save(path)


def ods_cell(value):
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


def write_ods(path, sheets, hidden_row):
    book = opendocument.OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=name))
        for r, row in enumerate(rows, 1):
            line = table.TableRow(visibility="collapse" if r == hidden_row else "visible")
            sheet.addElement(line)
            for value in row:
                line.addElement(ods_cell(value))
        # LibreOffice fills a formatted sheet out so.
        sheet.addElement(rest := table.TableRow(numberrowsrepeated=1_048_000))
        rest.addElement(table.TableCell(numbercolumnsrepeated=1024))
    book.save(str(path))


WRITERS = {"xlsx": write_xlsx, "xls": write_xls, "ods": write_ods}


@pytest.fixture(params=WRITERS)
def write(request, tmp_path):
    def write(sheets, hidden_row=None):
        path = tmp_path / f"book.{request.param}"
        sheets = sheets if isinstance(sheets, dict) else {"Data": sheets}
        WRITERS[request.param](path, sheets, hidden_row)
        return path

    return write


def only(*kinds):
    return pytest.mark.parametrize("write", kinds, indirect=True)


def levels(path, **picks):
    reading = read_table(path, 100, **picks)
    return reading.rates, reading.failure_rates


def edited(path, part, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    content = parts[part].replace(b"<v></v>", b"<v />")  # as openpyxl writes it with lxml
    assert old in content
    parts[part] = content.replace(old, new)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


def with_values(heading, values):
    return [["rate", heading], *map(list, zip(PLAIN[0], values, strict=True))]


PERCENTS = [Percent(rate) for rate in PLAIN[1]]
FORMS = {
    "plain": ROWS,
    "title and margin": [["Press 4"], [], *([None, *row] for row in ROWS), [None, "Total", 73]],
    "across": list(zip(*ROWS, strict=True)),
    "numbers as text": with_values("mtbf", ["40", " 25,0", 8]),
    "percent format": with_values("failure rate", PERCENTS),
    "percent format and heading": with_values("failure rate (%)", PERCENTS),
    "percent heading": with_values("failure rate (%)", [2.5, 4, 12.5]),
    "durations": with_values("MTBF", [datetime.timedelta(hours=h) for h in (40, 25, 8)]),
    "an error elsewhere": [[*HEADER, "ratio"], *([*row, "#DIV/0!"] for row in ROWS[1:])],
    "other sheets": {"Cover": [["Plant 2"]], "Data": ROWS, "Empty": [], "Form": [HEADER]},
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_plain_table(write, form):
    assert levels(write(FORMS[form])) == PLAIN


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([*ROWS, [12, datetime.date(2025, 5, 1)]], "sheet 'Data', row 5: mtbf is a date"),
        ([*ROWS, ["#DIV/0!", "#DIV/0!"]], "row 5: rate is an error"),
        ([*ROWS, [12, "1.500"]], "ambiguous"),
        ([HEADER, [Percent(0.8), 40]], "share of full speed"),
        ([["Plant 2"]], "no header row"),
    ],
)
def test_a_cell_that_is_no_plain_number(write, rows, cause):
    with pytest.raises(InputError, match=cause):
        levels(write(rows))


def test_one_sheet_of_several(write, tmp_path):
    path = write({"P4": [HEADER, [5, 9]], "2025": ROWS})
    with pytest.raises(InputError, match=r"'P4', '2025'.*failure_sheet"):
        levels(path)
    with pytest.raises(InputError, match=r"no sheet 'P5'.*'P4', '2025'"):
        levels(path, sheet="P5")
    with pytest.raises(InputError, match="name it as failure_table"):
        load(path)
    keys = "demand = 3\nmttr = 2\nholding_cost = 1\nbacklog_cost = 9\nfailure_sheet = 2025\n"
    (tmp_path / "model.toml").write_text(f"{keys}failure_table = '{path.name}'")
    assert load(tmp_path / "model.toml").rates == PLAIN[0]
    assert load(tmp_path / "model.toml", failure_sheet="p4").rates == (5,)


def test_hidden_rows_are_named(write):
    reading = read_table(write(ROWS, hidden_row=3), 100)
    assert reading.rates == PLAIN[0]
    assert "hidden rows are read too (row 3)" in reading.notes[0]


@only("xlsx")
def test_hidden_sheets_and_merged_titles(write):
    path = write({"Data": [["Press 4"], *ROWS], "Old": [HEADER, [5, 9]]})
    book = openpyxl.load_workbook(path)
    book["Old"].sheet_state = "hidden"
    book["Data"].merge_cells("A1:D1")
    book.save(path)
    assert levels(path) == PLAIN
    assert "Hidden sheets are not read: 'Old'" in read_table(path, 100).notes[0]
    assert levels(path, sheet="Old")[0] == (5,)


@only("xlsx", "ods")
def test_a_formula_with_no_stored_value(write):
    with pytest.raises(InputError, match="row 5: rate is a formula with no stored value"):
        levels(write([*ROWS, ["=6*2", "=10/2"]]))


@only("xlsx")
def test_a_formula_gives_its_stored_value(write):
    path = write(with_values("mtbf", [40, 25, "=16/2"]))
    edited(path, "xl/worksheets/sheet1.xml", b"<v />", b"<v>8</v>")
    assert levels(path) == PLAIN


@only("xlsx")
def test_a_stray_cell_far_away(write):
    path, part = write({"Data": ROWS, "Other": ROWS}), "xl/worksheets/sheet2.xml"
    edited(path, "xl/worksheets/sheet1.xml", b'ref="A1:B4"', b'ref="A1:XFD1048576"')
    with pytest.raises(InputError, match=r"'Other' spans.*limit of 2,000,000 cells"):
        levels(edited(path, part, b'r="B4"', b'r="XFD1048576"'))
    assert levels(path, sheet="Data") == PLAIN


@only("xls")
def test_a_sheet_that_claims_too_much(write):
    with pytest.raises(InputError, match="limit of 2,000,000 cells"):
        levels(write([*ROWS, *[[]] * 9000, [None] * 250 + [1]]))


@only("ods")
def test_one_cell_that_stands_for_millions(write):
    old = b'table:number-columns-repeated="1024"'
    path = edited(
        write(ROWS), "content.xml", old, old + b' office:value-type="float" office:value="1"'
    )
    with pytest.raises(InputError, match="limit of 2,000,000 cells"):
        levels(path)


@only("xlsx")
def test_the_limit_on_the_unpacked_size(write):
    path = write(ROWS)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/media/blank.bmp", bytes(40_000_000))
    with pytest.raises(InputError, match="limit of 40 MB"):
        levels(path)


def test_a_workbook_cut_short(write):
    path = write(ROWS)
    path.write_bytes(path.read_bytes()[:700])
    with pytest.raises(InputError, match="is damaged"):
        levels(path)
