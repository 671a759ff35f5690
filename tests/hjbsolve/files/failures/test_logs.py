"""Logs whose time may not be the time run, and logs on several sheets."""

import pytest

from hjbsolve import InputError
from hjbsolve.files.failures.reader import read_table
from structure.cli.options import parse_changes
from tests.hjbsolve.files.books import only

PLAIN = ((50, 70), (0.05, 0.1))
HEADER = ["Speed", "Hours run", "Failures"]
JAN, FEB = [HEADER, [50, 210, 9], [70, 120, 13]], [HEADER, [50, 190, 11], [70, 180, 17]]
YEAR = [HEADER, [50, 400, 20], [70, 300, 30]]
BY_CAUSE = "Speed,{},Hours run,Failures|50,A,400,12|50,B,{},8|70,A,300,20|70,B,{},10"


def read(path, **picks):
    return read_table(path, 100, time_label="h", **picks)


def levels(reading):
    return reading.rates, reading.failure_rates


@pytest.mark.parametrize(
    "text",
    [
        *(BY_CAUSE.format(heading, 400, 300) for heading in ("Cause", "Ursache", "Przyczyna", "")),
        "Month,Speed,Reason,Hours run,Failures,Downtime|Jan,50,oil,8,1,2|Jan,50,belt,8,2,3",
        "No,Speed,Fault code,Hours run,Failures|1,50,17,400,1|2,50,23,400,2|3,70,17,300,4",
    ],
)
def test_hours_that_repeat_for_each_cause_are_refused(write, text):
    with pytest.raises(InputError, match=r"ambiguous: rows 2, 3 .* may count twice"):
        read(write(text))


@pytest.mark.parametrize(
    "text",
    [
        BY_CAUSE.format("Cause", 0, 0),
        BY_CAUSE.format("Cause", "", ""),
        "Speed,Month,Hours run,Failures|50,Jan,200,9|50,Feb,200,11|70,Jan,150,13|70,Feb,150,17",
        "Speed,Operator,Hours run,Failures|50,Al,10,0|50,Bo,10,1|70,Al,10,1|70,Bo,10,1",
        "Date,Speed,Cause,Hours run,Failures|Mon,50,oil,20,1|Tue,50,belt,20,1|Wed,70,oil,10,1",
    ],
)
def test_hours_that_count_once_each(write, text):
    assert levels(read(write(text))) == PLAIN


@pytest.mark.parametrize(
    "text",
    [
        BY_CAUSE.format("Comment", 400, 300),
        BY_CAUSE.format("Code", 400, 300).replace("A", "1").replace("B", "2"),
        "Speed,Problem,Hours run,Failures|50,jam,400,12|50,wear,400,8|70,jam,300,30",
        "Speed,Hours run,Failures|50,400,12|50,400,8|70,300,20|70,300,10",
    ],
)
def test_hours_that_repeat_for_no_known_reason_get_a_warning(write, text):
    reading = read(write(text))
    assert reading.failure_rates[0] == 20 / 800
    assert "Warning: rows 2, 3 have the same speed and time" in reading.notes[0]


def test_shifts_of_one_length_get_no_warning(write):
    reading = read(write("Speed,Hours run,Failures|50,8,1|50,8,0|70,8,1|70,8,2"))
    assert not any("Warning" in note for note in reading.notes)


@pytest.mark.parametrize("heading", ["Hours down", "Time to repair (h)"])
def test_a_log_with_only_the_time_lost(write, heading):
    with pytest.raises(InputError, match="is time lost, and a failure rate needs the time run"):
        read(write(f"Speed,{heading},Failures|50,140,20"))


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("Downtime report press P4|Speed,Breakdowns,Hours|50,20,140", "a.csv"),
        ("Stillstandsbericht||Geschwindigkeit,Stunden,Störungen|50,140,20", "a.csv"),
        ("Breakdown summary|Speed,Breakdowns,Time (min)|50,20,140", "a.csv"),
        (",Repairs,|Speed,Hours,Failures|50,140,20", "a.csv"),
        ("Speed,Hours,Failures|50,140,20||Hours are those lost", "a.csv"),
        ("Speed,Hours,Failures|50,140,20", "stoppages.csv"),
        ("Speed;Time (h);;Failures|-;;;-|;Down;Running;|50;140;400;20", "a.csv"),
    ],
)
def test_hours_that_may_be_downtime_are_refused(write, text, name):
    with pytest.raises(InputError, match=r"ambiguous.*time lost.*failure_columns"):
        read(write(text, name))


@pytest.mark.parametrize(
    ("text", "is_doubted"),
    [
        ("Downtime report|Speed,Failures,Hours run|50,20,400|70,30,300", False),
        ("Downloaded in May|Speed,Hours,Failures|50,400,20|70,300,30", False),
        ("Speed,Failures,Hours|50,20,400|70,30,300", True),
        ("Breakdown log|Speed,Hours,Failures|50,400,20|70,300,30", True),
        ("Unplanned maintenance|Speed,Hours,Failures|50,400,20|70,300,30", True),
        ("Speed,Hours,Downtime,Failures|50,400,9,20|70,300,9,30", True),
    ],
)
def test_hours_that_are_taken_for_the_time_run(write, text, is_doubted):
    reading = read(write(text, "failures.csv"))
    assert levels(reading) == PLAIN
    assert ("Warning: 'Hours' is read as the time run" in reading.notes[0]) == is_doubted


@pytest.mark.parametrize("blank", ["", "-"])
def test_a_blank_count_is_no_failure(write, blank):
    reading = read(write(f"Speed,Hours run,Failures|50,8,{blank}|50,12,1|70,10,1"))
    assert levels(reading) == PLAIN
    assert "Warning: 'Failures' is empty in row 2, which counts as no failure" in reading.notes[0]


def test_sheets_are_pooled_on_request(book):
    minutes = [["Failures", "Speed", "Run time (min)"], [11, 50, 11400], [17, 70, 10800]]
    path = book({"Cover": [["Plant 2"]], "Jan": JAN, "Feb": minutes, "Mar": [HEADER]})
    with pytest.raises(InputError, match=r"'Jan', 'Feb'.*failure_sheet.*\"\*\""):
        read(path)
    whole = read(path, sheet="*")
    listed = read(path, sheet=parse_changes(['failure_sheet=["jan", "Feb"]'])["failure_sheet"])
    assert levels(whole) == levels(listed) == PLAIN
    assert (whole.sheet, whole.intervals) == ("Jan, Feb", read(book(YEAR)).intervals)
    assert any("to hours. (Sheet 'Feb'.)" in note for note in whole.notes)


@pytest.mark.parametrize(
    ("third", "sheet", "cause"),
    [
        (YEAR, "*", "'Third' equals the others together"),
        ([["Speed", "MTBF"], [50, 20]], "*", "cannot be added up"),
        ([["Speed", "Hours run", "Failurs"], [50, 9, 1]], "*", "'Third'.* lacks a column"),
        ([["Plant 2"]], ["Jan", "Third"], "no header row"),
        ([], ["Jan", "JAN"], "names a sheet twice"),
        ([], [], "a list of names"),
    ],
)
@only("xls")
def test_sheets_that_cannot_be_pooled(book, third, sheet, cause):
    with pytest.raises(InputError, match=cause):
        read(book({"Jan": JAN, "Feb": FEB, "Third": third}), sheet=sheet)


@only("xls")
def test_a_summary_of_some_sheets_gets_a_warning(book):
    path = book({"Jan": JAN, "Feb": FEB, "Summary Jan-Feb": YEAR, "Mar": [HEADER, [50, 9, 1]]})
    assert "the sheet 'Summary Jan-Feb' is added too" in read(path, sheet="*").notes[0]


@only("xls")
def test_pooled_sheets_must_state_units_that_differ(book):
    def log(heading):
        return [["Speed", heading, "Failures"], [50, 9, len(heading)]]

    with pytest.raises(InputError, match="the sheet 'B' states none"):
        read(book({"A": log("Minutes run"), "B": log("Run time")}), sheet="*")
    with pytest.raises(InputError, match="minutes in the sheet 'A' and hours"):
        read_table(book({"A": log("Minutes run"), "B": log("Hours run")}), 9, "*")


@pytest.mark.parametrize(
    ("sheets", "sheet"),
    [
        ({"P45": JAN, "p4": YEAR, "P4 old": FEB}, None),
        ({"Press P5": JAN, "Press P4": YEAR}, None),
        ({"A": [["Press P5"], *JAN], "B": [["Press P4"], *YEAR]}, None),
        ({"P4": YEAR}, None),
        ({"P4 Jan": JAN, "P5 Jan": YEAR, "P4 Feb": FEB}, "*"),
    ],
)
def test_a_sheet_for_each_machine(book, sheets, sheet):
    path = book(sheets)
    assert levels(read(path, machine="P4", sheet=sheet)) == PLAIN
    with pytest.raises(InputError, match="no machine 'P9'"):
        read(path, machine="P9", sheet=sheet)
