import csv
import io
import math

import numpy as np
import pytest

from hjbsolve import InputError
from hjbsolve.files.archive import read_archive, write_archive
from hjbsolve.files.writing import csv_text, replacing, write_text


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "out.txt"
    write_text(path, "old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert [entry.read_text() for entry in tmp_path.iterdir()] == ["old"]


def test_a_rewrite_keeps_links_and_permissions(tmp_path):
    path, link = tmp_path / "out.txt", tmp_path / "link.txt"
    path.touch(0o600)
    link.symlink_to(path)
    write_text(link, "new")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o600)


@pytest.mark.parametrize("name", [".", "missing/out.txt", "x" * 300, "a\0b"])
def test_a_path_that_cannot_be_written(tmp_path, name):
    with pytest.raises(InputError, match="Cannot write"):
        write_text(tmp_path / name, "text")


def test_csv_keeps_text_as_text_and_numbers_in_full():
    text = csv_text([["=1+1", "-a", 'a,"b"\nc', "a\rb", -1 / 3, np.float64(0.1), math.nan]])
    assert list(csv.reader(io.StringIO(text, newline=""))) == [
        ["'=1+1", "'-a", 'a,"b"\nc', "a\rb", repr(-1 / 3), "0.1", ""]
    ]


def test_an_archive_is_read_whole_or_refused(tmp_path):
    path = tmp_path / "solution"
    write_archive(path, {"name": "café"}, {"x": np.arange(3.0)})
    whole = path.read_bytes()
    header, arrays = read_archive(path)
    assert (header, arrays["x"].tolist()) == ({"name": "café"}, [0, 1, 2])
    for size in range(0, len(whole), 7):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match="damaged"):
            read_archive(path)


@pytest.mark.parametrize("old", [b"{'descr': '<f8'", b"(9000,), }", np.float64(77).tobytes()])
@pytest.mark.parametrize("new", [b"(", b"1"])
def test_a_changed_byte_is_noticed(tmp_path, old, new):
    path = tmp_path / "solution.npz"
    write_archive(path, {}, {"x": np.arange(9000.0)})
    path.write_bytes(path.read_bytes().replace(old, old[:1] + new + old[2:]))
    with pytest.raises(InputError, match="damaged"):
        read_archive(path)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ({"format_version": 3}, "newer"),
        ({"x": [1]}, "not a saved solution"),
        ({"format_version": 1, "header": np.array([{}], dtype=object)}, "damaged"),
        ({"format_version": 1, "header": np.frombuffer(b"[]", dtype=np.uint8)}, "damaged"),
    ],
)
def test_foreign_archives(tmp_path, contents, message):
    np.savez(tmp_path / "other.npz", **contents)
    with pytest.raises(InputError, match=message):
        read_archive(tmp_path / "other.npz")
