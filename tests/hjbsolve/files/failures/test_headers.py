"""Merged cells, other languages, and the columns that the model names."""

import json

import pytest

from hjbsolve import InputError, Model, load
from hjbsolve.files.failures.reader import read_table
from structure.batch.family import Family
from structure.cli.options import parse_changes

PLAIN = ((50, 70), (0.05, 0.1))
BODY = "50,400,20|70,300,30"
_ = None


def levels(path, **picks):
    reading = read_table(path, 100, time_label="h", **picks)
    return reading.rates, reading.failure_rates


def as_text(rows):
    return "|".join(",".join("" if cell is None else str(cell) for cell in row) for row in rows)


MERGED_HEADINGS = {
    "time": (
        [["Speed", "Time (h)", _, "Failures"], [_, "Down", "Running", _],
         [50, 140, 400, 20], [70, 160, 300, 30]],
        "A1:A2 B1:C1 D1:D2",
    ),
    "minutes": (
        [[_, "Minutes", _, _], ["Speed", "Downtime", "Run time", "Failures"],
         [50, 9, 24000, 20], [70, 9, 18000, 30]],
        "B1:C1",
    ),
    "states": (
        [["Speed", "Down", _, "Running", _], ["pcs/h", "Hours", "Failures", "Hours", "Parts"],
         [50, 140, 20, 400, 9], [70, 160, 30, 300, 9]],
        "B1:C1 D1:E1",
    ),
    "causes": (
        [["Speed", "Hours run", "Failures", _, _], [_, _, "Mechanical", "Electrical", "Total"],
         [50, 400, 12, 8, 20], [70, 300, 20, 10, 30]],
        "A1:A2 B1:B2 C1:E1",
    ),
    "machines": (
        [[_, "Press P5", _, "Press P4", _], ["Speed", *["Hours run", "Failures"] * 2],
         [50, 9, 9, 400, 20], [70, 9, 9, 300, 30]],
        "B1:C1 D1:E1",
    ),
    "machines with their speeds and units": (
        [["P5 (days)", _, _, "P4 (minutes)", _], ["Speed", "MTBF", _, "Speed", "MTBF"],
         [5, 9, _, 50, 1200], [7, 9, _, 70, 600]],
        "A1:B1 D1:E1",
    ),
    "machines under a heading": (
        [["Speed", "MTBF (min)", _], [_, "P5", "P4"], [50, 9, 1200], [70, 9, 600]],
        "A1:A2 B1:C1",
    ),
    "machines in three rows": (
        [["Speed", "Press P4", _, _, "Press P5", _, _],
         [_, *["Time (min)", _, "Failures"] * 2], [_, *["Down", "Running", _] * 2],
         [50, 9, 24000, 20, 9, 9, 9], [70, 9, 18000, 30, 9, 9, 9]],
        "A1:A3 B1:D1 E1:G1 B2:C2 E2:F2 D2:D3 G2:G3",
    ),
}  # fmt: skip


@pytest.mark.parametrize("form", MERGED_HEADINGS)
def test_merged_headings(book, form):
    rows, merges = MERGED_HEADINGS[form]
    path = book(rows, *merges.split())
    assert levels(path, machine="P4" if "machines" in form else None) == PLAIN
    for machine in (None, "P9") if "machines" in form else ():
        with pytest.raises(InputError, match=r"several columns.*P5.*failure_machine"):
            levels(path, machine=machine)


@pytest.mark.parametrize("form", MERGED_HEADINGS)
def test_merged_headings_saved_as_text(write, form):
    path = write(as_text(MERGED_HEADINGS[form][0]))
    assert levels(path, machine="P4" if "machines" in form else None) == PLAIN


LOG = ["Speed", "Cause", "Hours run", "Failures"]


@pytest.mark.parametrize(
    ("rows", "merges"),
    [
        ([LOG, [50, _, 210, 9], [_, _, 190, 11], [70, _, 300, 30]], "A2:A3"),
        ([LOG, [50, "oil", 400, 9], [_, "belt", _, 11], [70, "oil", 300, 30]], "A2:A3 C2:C3"),
        ([LOG, [50, _, 210, 9], [_, _, 190, 11], [_, "Total", 400, 20], [70, _, 300, 30]], "A2:A4"),
        ([["Speed", 50, _, 70], ["Hours run", 210, 190, 300], ["Failures", 9, 11, 30]], "B1:C1"),
        ([["Speed", _, "MTBF", _], [50, _, 20, _], [70, _, 10, _]], "A1:B1 C1:D1 A2:B2 C2:D2"),
    ],
)
def test_merged_cells_under_the_header(book, rows, merges):
    assert levels(book(rows, *merges.split())) == PLAIN


def test_one_mtbf_merged_over_two_speeds(book):
    assert levels(book([["Speed", "MTBF"], [50, 20], [70]], "B2:B3"))[1] == (0.05, 0.05)


@pytest.mark.parametrize(
    ("rows", "span"),
    [
        ([LOG, [50, _, 400, 20], [70, _, _, 30]], "C2:C3"),
        ([LOG, [50, _, 400, 20], [70, _, 300, _]], "D2:D3"),
        ([LOG, [50, _, 400, 20], [70, _, 300, _]], "C3:D3"),
        ([["Speed", "Day", *LOG[2:]], [50, "Mon", 8, 1], [50, "Tue", _, 2]], "C2:C3"),
    ],
)
def test_an_amount_that_cannot_be_shared_out(book, rows, span):
    with pytest.raises(InputError, match=f"row 3: .* merged cells {span}"):
        levels(book(rows, span))


@pytest.mark.parametrize(
    "top", ["Machine,P4,Year,2025", "Press P4|March 2025", "Report||Machine:,P4"]
)
def test_a_machine_that_is_named_above_the_table(write, top):
    assert levels(write(f"{top}|Speed,Hours run,Failures|{BODY}"), machine="P4") == PLAIN


def test_a_title_for_two_machines_does_not_make_one_the_other(write):
    with pytest.raises(InputError, match="no machine 'P4'"):
        levels(write(f"P4 and P5|Press P5|Speed,Hours run,Failures|{BODY}"), machine="P4")


@pytest.mark.parametrize(
    "header",
    [
        "Geschwindigkeit (Stk/h),Betriebsstunden,Störungen",
        "Cadence (pièces/h),Heures de fonctionnement,Nb de pannes",
        "Velocidad (piezas/h),Horas de funcionamiento,Nº de averías",
        "Velocità (pezzi/ora),Ore di funzionamento,Numero di guasti",
        "Velocidade (peças/h),Tempo de operação (h),Número de falhas",
        "Snelheid (stuks/uur),Draaiuren,Aantal storingen",
        "Production,Run,Number of|rate,hours,failures",
    ],
)
def test_other_headings(write, header):
    assert levels(write(f"{header}|{BODY}")) == PLAIN


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        (
            "Plant 2|Monat;Speed;Hours run;Vorfälle|Jan;50;400,0;20",
            None,
            "row 2 lacks a column for failures. The headings found are 'Monat', 'Speed' .speed., "
            "'Hours run' .time., 'Vorfälle'.*failure_columns = { failures = ",
        ),
        ("Tempo,MTBF|50,20", None, "lacks a column for speed. The headings found are 'Tempo'"),
        ("Plant, 2, May|A\tB|50\t20", None, "for speed, and one for failure_rate.* are 'A', 'B'"),
        ("Speed,Life|50,20", {"mtbf": "Lief"}, "no heading 'Lief'.* for mtbf.*'Life'"),
        ("Speed,MTBF|50,20", {"mtbf": "Life"}, "no heading 'Life'"),
        ("Speed,MTBF,On|50,20,9", {"time": "On"}, "lacks a column for time or for failures"),
        ("Speed,Life (cycles)|50,20", {"mtbf": "Life (cycles)"}, "not understood"),
        ("Speed,Life (godz.)|50,20", {"mtbf": "Life"}, "not understood"),
        ("Load (%),MTBF|50,20", {"speed": "Load"}, "not understood"),
        ("Cycle (s),MTBF|50,20", {"speed": "Cycle (s)"}, "not understood"),
        ("Speed,Life,Life|50,20,9", {"mtbf": "Life"}, "two columns named 'Life'"),
        ("Speed,MTBF|50,20", {"sped": "Speed"}, "Unknown key 'sped' in failure_columns.*speed"),
        ("Speed,MTBF|50,20", {"speed": "A", "mtbf": "a"}, "one heading two roles"),
        ("Speed,MTBF|50,20", {"speed": ["A"]}, "failure_columns.speed must be a name"),
        ("Speed,MTBF|50,20", "Speed", "failure_columns must be a table"),
    ],
)
def test_a_refusal_says_what_was_found_and_what_is_missing(write, text, columns, message):
    with pytest.raises(InputError, match=message):
        levels(write(text), columns=columns)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (f"速度,稼働,故障|{BODY}", {"speed": "速度", "time": "稼働", "failures": "故障"}),
        (f"Speed,Hours run,Stops (unplanned)|{BODY}", {"failures": "stops"}),
        (f"Speed,Czas (godz.),Failures|{BODY}", {"time": "Czas (godz.)"}),
        ("Speed,Life [min]|50,1200|70,600", {"mtbf": "LIFE"}),
        ("Speed,life_min|50,1200|70,600", {"mtbf": "life_min"}),
        ("Speed,Minutes between stops|50,1200|70,600", {"mtbf": "Minutes between stops"}),
        ("Speed,Nutzminuten,Failures|50,24000,20|70,18000,30", {"time": "Nutzminuten"}),
        ("Times in minutes|Speed,Life|50,1200|70,600", {"mtbf": "Life"}),
        ("Cans per day,MTBF (h)|1200,20|1680,10", {"speed": "Cans per day"}),
        ("Speed,Risk (%)|50,5|70,10", {"failure_rate": "Risk"}),
        ("Speed,2024,2025|50,9,20|70,9,10", {"mtbf": 2025}),
        ("Rate,Speed,MTBF|1,50,20|2,70,10", {"speed": "Speed"}),
        ("Speed,MTBF,MTBF (new)|50,9,20|70,9,10", {"mtbf": "MTBF (new)"}),
        ("Speed,MTBF,Failure rate|50,20,1|70,10,1", {"mtbf": "MTBF"}),
        ("Speed,MTBF,On,Failures|50,9,400,20|70,9,300,30", {"time": "On"}),
        (f"Downtime report|Speed,Hours,Failures|{BODY}", {"time": "Hours"}),
        ("Speed,Time (min),,Failures|,Off,On,|50,9,24000,20|70,9,18000,30", {"time": "On"}),
        ("Tempo,50,70|Life,20,10", {"speed": "Tempo", "mtbf": "Life"}),
    ],
)
def test_columns_that_the_model_names(write, text, columns):
    assert levels(write(text), columns=columns) == PLAIN


def test_the_key_in_a_file_a_change_and_a_sweep(write):
    keys = {"demand": 4, "mttr": 0.5, "holding_cost": 1, "backlog_cost": 9}
    plain = Model(**keys, rates=PLAIN[0], failure_rates=PLAIN[1])
    table = write("Tempo,Life,1.5|50,20,40|70,10,20")
    columns = {"speed": "Tempo", "mtbf": "Life"}
    assert Model(**keys, failure_table=table, failure_columns=columns) == plain
    keys["failure_table"] = table.name
    bare = write(json.dumps(keys), "bare.json")
    whole = write(json.dumps({**keys, "Failure Columns": columns}), "whole.json")
    assert load(whole) == plain
    for entries in (
        ["failure_columns.speed=Tempo", "failure_columns.mtbf=Life"],
        ['failure_columns={ speed = "Tempo", mtbf = "Life" }'],
    ):
        assert load(bare, **parse_changes(entries)) == plain
    assert load(whole, **parse_changes(["failure_columns.mtbf=1.5"])).failure_rates[0] == 1 / 40
    family = Family.of(whole, {"demand": [3, 5]}, {}, None, True)
    assert family.model(1) == plain.replace(demand=5)
    with pytest.raises(InputError, match="failure_columns but no failure_table"):
        plain.replace(failure_columns=columns)


@pytest.mark.parametrize(
    ("heading", "code_page"),
    [
        ("Prędkość", "cp1250"),
        ("Скорость", "cp1251"),
        ("速度", "cp932"),
        ("Allure réglée", "cp1252"),
    ],
)
def test_a_named_heading_tells_the_code_page(tmp_path, heading, code_page):
    path = tmp_path / "press.csv"
    path.write_text(f"{heading};MTBF\n50;20\n70;10\n", encoding=code_page)
    assert read_table(path, 9, columns={"speed": heading}).failure_rates == (0.05, 0.1)
