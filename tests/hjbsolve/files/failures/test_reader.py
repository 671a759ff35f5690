import codecs

import pytest

from hjbsolve import InputError
from hjbsolve.files.failures.reader import read_table
from hjbsolve.files.numerals import parse_number

CLEAN = "rate,failure_rate,note\n5,0.002,café\n20.5,0.004,\n1500,0.02,fast\n"
LEVELS = ([5, 20.5, 1500], [0.002, 0.004, 0.02])
FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32", "cp1252", "cp850")},
    **{f"unmarked {name}": CLEAN.encode(name) for name in ("utf-16-le", "utf-16-be")},
    "mark before a code page": codecs.BOM_UTF8 + CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "end-of-file mark": CLEAN + "\x1a",
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "aligned": "rate   mtbf\n   5    500\n20.5    250\n1500     50\n",
    "title": "Line 4, rate and failures\n\n" + CLEAN,
    "separator hint": "sep=,\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "comment": CLEAN + "# measured in May\n",
    "extra columns": "id,rate,n,mtbf,runs\n1,5,7,500,12\n2,20.5,8,250,\n3,1500,9,50,0\n",
    "names": CLEAN.replace("rate,failure_rate", " RATE , Failure Rate "),
    "camel case": CLEAN.replace("failure_rate", "FailureRate"),
    "any order": "MTBF,Rate\n50,1500\n500,5\n250,20.5\n",
    "quotes": '"rate","mtbf"\n"5","500"\n"20,5", "250"\n"1 500","5e1"\n',
    "grouped": "rate;mtbf\n5;500\n20,5;250\n1.500,0;50\n",
    "trailing commas": "rate,mtbf\n5,500,\n20.5,250,\n1500,50,\n",
    "repeated row": CLEAN + "5.0,0.002,again\n",
    "both columns": "rate,mtbf,failure_rate\n5,500,0.002\n20.5,251,0.004\n1500,50,0.02\n",
}


@pytest.fixture
def read(tmp_path):
    def read(content, max_levels=100):
        path = tmp_path / "machine.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        reading = read_table(path, max_levels)
        return list(reading.rates), list(reading.failure_rates)

    return read


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_table(read, form):
    assert read(FORMS[form]) == LEVELS


def test_three_decimals_pass_where_the_file_shows_its_mark(read):
    assert read("rate;failure_rate\n1,125;0,5\n") == ([1.125], [0.5])
    assert read("rate,mtbf\n1.125,inf\n") == ([1.125], [0])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('rate,mtbf\n5,"1,000"\n', "row 2: mtbf is '1,000', which is ambiguous"),
        ("rate;mtbf\n5;1,000\n", "row 2: .*ambiguous"),
        ("rate;mtbf\n5;1.000\n", "row 2: .*ambiguous"),
        ("rate\tmtbf\n5\t1.500\n6\t900\n", "row 2: .*ambiguous"),
        ("rate;mtbf\n5,5;1.000\n6.5;900\n", "row 2: .*ambiguous"),
        ("rate,mtbf\n5,1,000\n", "row 2 has more cells"),
        ("rate,failure_rate,note\n5,0,002\n", "row 2: '0,002' is ambiguous"),
        ("rate,mtbf,note\n6,900\n5,1,500\n", "row 3: '1,500' is ambiguous"),
        ("rate,mtbf,note\n5,1,500,\n6,900,\n", "row 2: '1,500' is ambiguous"),
        ("rate,mtbf,\n5,1,500\n", "row 2: '1,500' is ambiguous"),
        ("rate mtbf note\n5 1 500\n6 900\n", "row 2: '1 500' is ambiguous"),
        ("title\n\nrate,mtbf\n5,10\n5,20\n", "row 5 lists the rate 5 again .* row 4"),
        ("rate,mtbf\n5,10\n6,\n", "row 3: mtbf is empty"),
        ("rate,mtbf\n5\n", "row 2: mtbf is empty"),
        ("rate,mtbf\n5,10 or so\n", "row 2: .*plain number"),
        ("rate,mtbf\n5,2%\n", "row 2: .*plain number"),
        ("rate,mtbf\n5,0\n", "row 2: .*positive"),
        ("rate,failure_rate\n5,-1\n", "row 2: .*negative"),
        ("rate,failure_rate\nnan,1\n", "row 2: .*finite"),
        ("rate,mtbf,failure_rate\n5,10,0.2\n", "row 2: failure_rate is not 1 / mtbf"),
        ('rate,mtbf,note\n5,10,"open\n6,9,x\n', "row 2 opens a quote"),
        ("rate,mtbf,rate\n5,10,6\n", "two columns named 'rate'"),
        ("rate,life\n5,10\n", "lacks a column for failure_rate or mtbf"),
        ("rate,mtbf\n", "no rows"),
        ("rate,mtbf\n" + "5,10\n" * 101, "limit of 100 levels"),
        pytest.param(b" " * 5_000_001, "limit of 5 MB", id="large"),
        (b"PK\x03\x04", "workbook"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        (CLEAN + "\0", "not a text file"),
    ],
)
def test_doubt_names_the_file_the_row_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=f"machine.csv.*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("1,234,567", 1234567), ("1,234.5", 1234.5), ("1.234,5", 1234.5), ("1'234", 1234),
        ("1\u202f234,5", 1234.5), ("0,125", 0.125), ("2,5E-03", 0.0025), ("\u22121", -1),
        ("'.5", 0.5),
    ],
)  # fmt: skip
def test_numbers_as_people_write_them(text, number):
    assert parse_number(text, "cell") == number


@pytest.mark.parametrize("text", ["1,2,3", "1 2", "1_000", "1/2", "0x10", "1.2.3", "5-6", "1e"])
def test_other_text_is_no_number(text):
    with pytest.raises(InputError, match="plain number"):
        parse_number(text, "cell")
