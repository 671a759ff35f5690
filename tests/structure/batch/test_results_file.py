import csv
import io
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hjbsolve.errors import InputError
from structure.batch.runner import run_batch

COLUMNS = {"law.beta": float, "levels": int, "held": bool, "remark": str}
VALUES = [
    {"law.beta": np.float64(1 / 3), "levels": np.int64(2), "held": np.True_, "remark": "± é"},
    {"law.beta": 1.125, "levels": 2**60 + 1, "held": False, "remark": '=a,"b"\nc'},
    {"law.beta": math.nan, "remark": "12"},
    {"law.beta": 4, "levels": 0, "remark": ""},
]
ROWS = [
    {"point": 0, "law.beta": 1 / 3, "levels": 2, "held": True, "remark": "± é"},
    {"point": 1, "law.beta": 1.125, "levels": 2**60 + 1, "held": False, "remark": '=a,"b"\\nc'},
    {"point": 2, "law.beta": None, "levels": None, "held": None, "remark": "12"},
    {"point": 3, "law.beta": 4.0, "levels": 0, "held": None, "remark": None},
]


def run(out, **changes):
    """The rows, and the points that had to be computed."""
    computed = []
    options = {"count": 4, "columns": COLUMNS, "settings": {"seed": 1}, "workers": 1, **changes}
    return run_batch(lambda n: computed.append(n) or VALUES[n], out=out, **options), computed


@pytest.fixture
def out(tmp_path):
    run(tmp_path / "out.csv")
    return tmp_path / "out.csv"


def resaved(text, change=lambda cell: cell, **dialect):
    buffer = io.StringIO()
    csv.writer(buffer, **dialect).writerows(map(change, r) for r in csv.reader(io.StringIO(text)))
    return buffer.getvalue()


def decimal_comma(cell):
    return cell.replace(".", ",") if cell[:1].isdigit() else cell


def as_a_spreadsheet_shows(cell):
    return {"True": "TRUE", "False": "FALSE", "4.0": "4"}.get(cell, cell.lstrip("'"))


def assert_refused(out, message, **changes):
    before = out.read_bytes()
    with pytest.raises(InputError, match=message):
        run(out, **changes)
    assert out.read_bytes() == before
    assert list(out.parent.iterdir()) == [out]


def test_fresh_and_resumed_rows_have_the_same_types(out):
    assert repr(run(None)) == repr((ROWS, [0, 1, 2, 3]))
    assert repr(run(out)) == repr((ROWS, []))
    assert "'=a" in out.read_text(encoding="utf-8")


def test_a_file_of_the_first_format_still_resumes(tmp_path):
    path = tmp_path / "out.csv"
    header = "point,law.beta,levels,held,remark,fingerprint"
    path.write_text(f"{header}\n3,4.0,0,,,v1-1afa3cd530b6-7ed884ca\n")
    assert run(path) == (ROWS, [0, 1, 2])


@settings(deadline=None, derandomize=True, database=None)
@given(st.floats(allow_nan=False, allow_infinity=False), st.text() | st.text("'=- \",;#\r\n"))
def test_any_value_comes_back(tmp_path_factory, number, text):
    path = tmp_path_factory.mktemp("any") / "out.csv"
    options = {"columns": {"x": float, "text": str}, "settings": {}, "out": path, "workers": 1}
    fresh = run_batch(lambda n: {"x": number, "text": text}, 1, **options)
    assert fresh[0]["x"] == number
    assert run_batch(lambda n: {}, 1, **options) == fresh


def test_a_cut_at_any_byte_loses_only_the_torn_row(out):
    whole = out.read_bytes()
    for size in [0, *range(whole.index(b"\n") + 1, len(whole))]:
        out.write_bytes(whole[:size])
        kept = max(whole[: size + 1].count(b"\n") - 1, 0)
        assert run(out) == (ROWS, list(range(kept, 4)))
        assert out.read_bytes() == whole


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: resaved(text, delimiter="\t").encode("utf-16"),
        lambda text: resaved(text, decimal_comma, delimiter=";").encode(),
        lambda text: resaved(text, delimiter=";").encode(),
        lambda text: resaved(text, as_a_spreadsheet_shows, quoting=csv.QUOTE_ALL).encode(),
        lambda text: "\n\n".join(sorted(text.splitlines(), reverse=True)).encode(),
        lambda text: (text + text).encode(),
    ],
)
def test_a_faithful_resave_resumes(out, resave):
    whole = out.read_bytes()
    out.write_bytes(resave(whole.decode().rpartition("\n3,")[0] + "\n"))
    assert run(out) == (ROWS, [3])
    assert out.read_bytes() == whole


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.3333333333333333", "0.333333333333333", "row 2 was changed.*rounds"),
        ("\n2,", "\n3,", "row 4 was changed"),
        ("False", "True", "row 3 was changed"),
        ("1.125", "n/a", "row 3: law.beta"),
        ("v1-", "v2-", "format version 2.*Upgrade"),
        ("v1-", "", "row 2 has no valid fingerprint"),
        ("fingerprint", "print", "no results file"),
        ("fingerprint", "fingerprint,mine", "added column, 'mine'"),
        ("held", "kept", "lacks this run's column 'held'"),
        ("point,", "My study\npoint,", "above its header"),
    ],
)
def test_an_altered_file_is_refused(out, old, new, message):
    out.write_bytes(out.read_bytes().replace(old.encode(), new.encode()))
    assert_refused(out, message)


@pytest.mark.parametrize(
    "changes", [{"settings": {"seed": 2}}, {"count": 3}, {"columns": {**COLUMNS, "levels": float}}]
)
def test_other_settings_are_refused(out, changes):
    assert_refused(out, "different settings", **changes)
    out.write_bytes(b"\n".join(out.read_bytes().splitlines()[:2]))
    assert_refused(out, "different settings", **changes)


@pytest.mark.parametrize("content", [b"a,b\n1,2\n", b"my notes", b"point", b"PK\x03\x04", b"a\0b"])
def test_a_foreign_file_is_refused(out, content):
    out.write_bytes(content)
    assert_refused(out, "out.csv")


def test_two_runs_cannot_share_a_file(out):
    def second_run(done, total):
        for _ in range(2):  # a refused run must leave the lock in place
            with pytest.raises(InputError, match="Another run"):
                run(out)

    assert run(out, progress=second_run) == (ROWS, [])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({**COLUMNS, "Point": int}, "own name"),
        ({**COLUMNS, "held": list}, "one of the types"),
        ({"levels": int}, "Unknown key"),
        ({**COLUMNS, "law.beta": int}, "cannot hold"),
    ],
)
def test_columns_that_do_not_fit(columns, message):
    with pytest.raises(InputError, match=message):
        run(None, columns=columns)
