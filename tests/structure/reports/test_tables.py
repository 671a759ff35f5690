import csv
import html
import io
import json
import math
import pickle
import re

import numpy as np
import pytest
from markdown_it import MarkdownIt
from rich.console import Console

from hjbsolve.errors import InputError
from structure.reports.plain import strict_json
from structure.reports.tables import FORMATS, SUFFIXES, Column, Table

STUDY = Table(
    [Column("nodes", format=","), Column("cost_error", format=".1e"), Column("held"), Column("by")],
    [(np.int64(1001), np.float64(0.1 + 0.2), np.True_, "grid"), (16001, -1.2e-7, False, None)],
    title="Mesh study",
    notes=["Against the optimum."],
)
MARKUP = [
    "[bold]x[/] :smile:", "<b>a</b> &amp;", "a|b\\|c", "*a* _b_ `c` ~~d~~ __e__", "[a](b) ![c](d)",
    "$x^2$ 5%", "# a", "- a", "1. a", "---", "> a",
]  # fmt: skip


def everywhere(text):
    return Table([Column("key", text)], [(text,)], title=text, notes=[text])


def printed(table, width):
    console = Console(file=io.StringIO(), width=width)
    console.print(table.to_rich())
    return console.file.getvalue()


def test_plain_text():
    assert str(STUDY).splitlines() == [
        "Mesh study",
        " nodes  cost error  held  by",
        "------  ----------  ----  ----",
        " 1,001     3.0e-01  yes   grid",
        "16,001    -1.2e-07  no",
        "Against the optimum.",
    ]


def test_csv_and_json_keep_every_digit():
    assert STUDY.to_csv() == (
        "nodes,cost_error,held,by\n1001,0.30000000000000004,True,grid\n16001,-1.2e-07,False,\n"
    )
    assert json.loads(STUDY.to_json())["rows"] == STUDY.records()
    assert [type(value) for value in STUDY.records()[0].values()] == [int, float, bool, str]


def test_records_and_pickles_rebuild_the_table():
    assert Table(STUDY.columns, STUDY.records(), STUDY.title, STUDY.notes) == STUDY
    assert pickle.loads(pickle.dumps(STUDY)) == STUDY


def test_latex_typesets_numbers():
    assert r"$16{,}001$ & $-1.2 \times 10^{-7}$ & no &  \\" in STUDY.to_latex()
    odd = Table([Column("a", format=".0%"), Column("b")], [(0.5, -math.inf), (None, 1e20)])
    assert "$50\\%$ & $-\\infty$ \\\\\n & $1 \\times 10^{20}$" in odd.to_latex()


def test_latex_keeps_text_as_text():
    escaped = r"{[}1] \textbackslash{}input\{a\_b\} \$\&\#\% $\Delta$"
    assert everywhere(r"[1] \input{a_b} $&#% Δ").to_latex().count(escaped) == 4


@pytest.mark.parametrize("text", MARKUP)
def test_markup_stays_text(text):
    table = everywhere(text)
    assert printed(table, 80).count(text) == 4
    page = MarkdownIt().enable(["table", "strikethrough"]).render(table.to_markdown())
    for markup in (page, table._repr_html_()):
        assert html.unescape(re.sub("<[^>]*>", "", markup)).splitlines().count(text) == 4


def test_control_characters_reach_no_output():
    table = everywhere("a\x1b[2J\r\x9b\u202e\ud800b")
    for output in (*map(table.render, FORMATS), printed(table, 80)):
        assert output.replace("\n", "").isprintable()


def test_formulas_stay_text_in_csv():
    table = Table([Column("=key")], [("=1+1",), (-1.0,)])
    assert list(csv.reader(io.StringIO(table.to_csv()))) == [["'=key"], ["'=1+1"], ["-1.0"]]


@pytest.mark.parametrize("width", [13, 20, 27, 28, 29, 40, 61, 80, 200])
def test_a_narrow_terminal_shows_every_number_whole(width):
    values = np.random.default_rng(0).normal(size=(3, 9))
    columns = [Column(f"a_long_heading_{index}", format=".6e") for index in range(9)]
    rows = [(*row, "some words that may wrap " * 3) for row in values]
    words = printed(Table([*columns, Column("remark")], rows), width).split()
    assert {f"{value:.6e}" for value in values.flat} <= set(words)
    assert words.count("wrap") == 9


def test_a_number_wider_than_the_terminal_folds():
    assert "123456789012" in "".join(printed(Table([Column("n")], [(123456789012,)]), 5).split())


def test_a_table_without_rows_shows_its_headings():
    empty = Table([Column("nodes")], [])
    assert "nodes" in printed(empty, 80)
    assert all("nodes" in empty.render(format) for format in FORMATS if format != "json")


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_save_follows_the_suffix(tmp_path, suffix):
    path = tmp_path / f"study{suffix.upper()}"
    STUDY.save(path)
    start = '<!DOCTYPE html>\n<meta charset="utf-8">\n' * (suffix == ".html")
    assert path.read_text() == start + STUDY.render(SUFFIXES[suffix])


def test_a_csv_file_beyond_ascii_is_marked_for_excel(tmp_path):
    Table([Column("quantity")], [("cost (€)",)]).save(tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_bytes() == "quantity\ncost (€)\n".encode("utf-8-sig")


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: STUDY.save("study.xlsx"), "end it in .txt"),
        (lambda: STUDY.render("latx"), "Did you mean 'latex'"),
        (lambda: Table([Column("a"), Column("a")], []), "distinct keys"),
        (lambda: Table([Column("a")], [(1, 2)]), "does not fit"),
        (lambda: Table([Column("a")], [{"b": 1}]), "does not fit"),
        (lambda: Table([Column("a")], [([1],)]), "does not fit"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(InputError, match=message):
        action()


def test_strict_json():
    value = {"a": np.array([[1.5, np.nan]]), np.int64(2): (np.float32("inf"), np.True_, -math.inf)}
    assert json.loads(strict_json(value)) == {"a": [[1.5, None]], "2": [None, True, None]}
