import pytest

from tests.hjbsolve.files.books import WRITERS


@pytest.fixture(params=WRITERS)
def book(request, tmp_path):
    """Write one sheet's rows, or several sheets by name, with merges in the first."""

    def book(sheets, *merges, **hiding):
        path = tmp_path / f"book.{request.param}"
        sheets = sheets if isinstance(sheets, dict) else {"Data": sheets}
        WRITERS[request.param](path, sheets, merges, **hiding)
        return path

    return book


@pytest.fixture
def write(tmp_path):
    """Write a table as text, in which | ends a row."""

    def write(text, name="press.csv"):
        (tmp_path / name).write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
        return tmp_path / name

    return write
