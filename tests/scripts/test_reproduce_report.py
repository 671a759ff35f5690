from scripts import reproduce_report


def test_the_grid_gives_every_printed_figure():
    rows = reproduce_report.report_table().records()
    assert len(rows) == 22
    assert [row for row in rows if not row["agrees"]] == []


def test_a_misprint_would_be_seen(monkeypatch):
    monkeypatch.setitem(reproduce_report.PRINTED["example3"], "cost", "2.97")
    assert [row[-1] for row in reproduce_report.rows_of("example3")] == [False] + [True] * 4
