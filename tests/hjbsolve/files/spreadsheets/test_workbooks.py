import datetime
import io
import re
import zipfile

import pytest
import xlrd

from hjbsolve import InputError, load
from hjbsolve.files.failures.reader import read_table
from tests.hjbsolve.files.books import Percent, edited, only, repacked, write_xls

PLAIN = ((4, 6.125, 10), (0.025, 0.04, 0.125))
HEADER = ["rate", "mtbf"]
ROWS = [HEADER, [4, 40], [6.125, 25], [10, 8]]
SHEET = "xl/worksheets/sheet1.xml"
EXTENSION = b'<extLst><ext xmlns:xm="xm"><xm:%s/><xm:f>Lists!A1:A3</xm:f></ext></extLst>'
TRANSITIONAL = b"http://schemas.openxmlformats.org/spreadsheetml/2006/main"
STRICT = b"http://purl.oclc.org/ooxml/spreadsheetml/main"


def levels(path, **picks):
    reading = read_table(path, 100, **picks)
    return reading.rates, reading.failure_rates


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
def test_every_form_gives_the_plain_table(book, form):
    assert levels(book(FORMS[form])) == PLAIN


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
def test_a_cell_that_is_no_plain_number(book, rows, cause):
    with pytest.raises(InputError, match=cause):
        levels(book(rows))


def test_one_sheet_of_several(book, tmp_path):
    path = book({"P4": [HEADER, [5, 9]], "2025": ROWS})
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


def test_hidden_rows_are_named(book):
    reading = read_table(book(ROWS, hidden_row=3), 100)
    assert reading.rates == PLAIN[0]
    assert "hidden rows are read too (row 3)" in reading.notes[0]


def test_hidden_sheets_and_merged_titles(book):
    path = book({"Data": [["Press 4"], *ROWS], "Old": [HEADER, [5, 9]]}, "A1:D1", hidden="Old")
    assert levels(path) == PLAIN
    assert "Hidden sheets are not read: 'Old'" in read_table(path, 100).notes[0]
    assert levels(path, sheet="Old")[0] == (5,)


@only("xlsx", "ods")
def test_a_formula_with_no_stored_value(book):
    with pytest.raises(InputError, match="row 5: rate is a formula with no stored value"):
        levels(book([*ROWS, ["=6*2", "=10/2"]]))


@only("xlsx")
def test_a_formula_gives_its_stored_value(book):
    path = book(with_values("mtbf", [40, 25, "=16/2"]))
    edited(path, "xl/worksheets/sheet1.xml", b"<v />", b"<v>8</v>")
    assert levels(path) == PLAIN


@only("xlsx")
def test_a_stray_cell_far_away(book):
    path, part = book({"Data": ROWS, "Other": ROWS}), "xl/worksheets/sheet2.xml"
    edited(path, "xl/worksheets/sheet1.xml", b'ref="A1:B4"', b'ref="A1:XFD1048576"')
    with pytest.raises(InputError, match=r"'Other' spans.*limit of 2,000,000 cells"):
        levels(edited(path, part, b'r="B4"', b'r="XFD1048576"'))
    assert levels(path, sheet="Data") == PLAIN


@only("xls")
def test_a_sheet_that_claims_too_much(book):
    with pytest.raises(InputError, match="limit of 2,000,000 cells"):
        levels(book([*ROWS, *[[]] * 9000, [None] * 250 + [1]]))


@only("ods")
def test_one_cell_that_stands_for_millions(book):
    old = b'table:number-columns-repeated="1024"'
    path = edited(
        book(ROWS), "content.xml", old, old + b' office:value-type="float" office:value="1"'
    )
    with pytest.raises(InputError, match="limit of 2,000,000 cells"):
        levels(path)


@only("xlsx")
def test_the_limit_on_the_unpacked_size(book):
    path = book(ROWS)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/media/blank.bmp", bytes(40_000_000))
    with pytest.raises(InputError, match="limit of 40 MB"):
        levels(path)


def test_a_workbook_cut_short(book):
    path = book(ROWS)
    path.write_bytes(path.read_bytes()[:700])
    with pytest.raises(InputError, match="is damaged"):
        levels(path)


@only("xlsx")
@pytest.mark.parametrize(
    ("part", "old", "new"),
    [
        (SHEET, b"</worksheet>", EXTENSION % b"dataValidation" + b"</worksheet>"),
        (SHEET, b"</worksheet>", EXTENSION % b"sparkline" + b"</worksheet>"),
        (SHEET, b"<sheetView ", b'<sheetView unknown="1" '),
        (SHEET, b"</sheetData>", b'</sheetData><mergeCell ref="D9:XFD1048576"/>'),
        ("xl/styles.xml", b'<family val="2"', b'<family val="34"'),
    ],
    ids=["drop-down", "sparkline", "view", "vast merge", "font"],
)
def test_what_is_no_cell_does_not_matter(book, part, old, new):
    assert levels(edited(book(ROWS), part, old, new)) == PLAIN


@only("xlsx")
@pytest.mark.parametrize(
    "change",
    [
        lambda name, part: (name.replace("/", "\\"), part),
        lambda name, part: (name.replace("sheet1", "Sheet1"), part),
        lambda name, part: (
            name.replace("workbook.xml", "book2.xml"), part.replace(b"workbook.xml", b"book2.xml")
        ),
        lambda name, part: (name, part.replace(TRANSITIONAL, STRICT)),
    ],
    ids=["backslashes", "case", "renamed", "strict"],
)  # fmt: skip
def test_a_package_as_other_programs_write_it(book, change):
    assert levels(repacked(book(with_values("failure rate", PERCENTS)), change)) == PLAIN


@only("xlsx", "ods")
def test_an_entity_is_never_expanded(book):
    def with_entity(name, part):
        start = rb"<(worksheet|office:document-content)\b"
        return name, re.sub(start, rb'<!DOCTYPE a [<!ENTITY b "c">]>\g<0>', part, count=1)

    with pytest.raises(InputError, match="is damaged"):
        levels(repacked(book(ROWS), with_entity))


@only("xlsx", "ods")
def test_a_logo_may_have_entities(book):
    with zipfile.ZipFile(path := book(ROWS), "a") as archive:
        archive.writestr("xl/media/logo.svg", '<!DOCTYPE svg [<!ENTITY ns "x">]><svg/>')
    assert levels(path) == PLAIN


@only("ods")
def test_spaces_that_stand_for_a_billion(book):
    path = edited(book(ROWS), "content.xml", b">mtbf<", b'>mtbf<text:s text:c="9999999999"/>(h)<')
    assert read_table(path, 9).time_unit == "hour"


@only("xls")
def test_an_xls_that_xlrd_cannot_read(book):
    path = book(ROWS)
    # Another record becomes a palette that lacks its nine colours.
    path.write_bytes(path.read_bytes().replace(b"\x61\x01\x02\0\0\0", b"\x92\0\x02\0\x09\0", 1))
    with pytest.raises(xlrd.XLRDError):
        xlrd.open_workbook(path, formatting_info=True, logfile=io.StringIO())
    reading = read_table(path, 100)
    assert (reading.rates, reading.failure_rates) == PLAIN
    assert "Warning: the formats of this .xls file cannot be read" in reading.notes[0]


def test_a_password_is_named(book):
    path = book(ROWS)
    if path.suffix == ".ods":
        end = b"</manifest:manifest>"
        edited(path, "META-INF/manifest.xml", end, b"<manifest:encryption-data/>" + end)
    else:
        write_xls(path, {"Data": ROWS})
        old, new = {
            ".xls": (b"\xe1\x00\x02\x00", b"\x2f\x00\x02\x00"),  # the record FILEPASS
            ".xlsx": (stream_entry("Workbook"), stream_entry("EncryptedPackage")),
        }[path.suffix]
        path.write_bytes(path.read_bytes().replace(old, new, 1))
    with pytest.raises(InputError, match="protected by a password"):
        levels(path)


def stream_entry(name):
    return name.encode("utf-16-le").ljust(64, b"\0") + bytes([2 * len(name) + 2])


@only("xlsx")
def test_other_kinds_of_file_are_named(book):
    path = edited(book(ROWS), "_rels/.rels", b"workbook.xml", b"workbook.bin")
    with pytest.raises(InputError, match=r"binary workbook \(.xlsb\)"):
        levels(path)
    path.write_text("<html><table><tr><td>rate</td><td>mtbf</td></tr></table></html>")
    with pytest.raises(InputError, match="is HTML or XML"):
        levels(path)
