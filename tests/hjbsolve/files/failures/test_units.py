"""A unit counts wherever it is shown. In the tables here, | ends a row."""

import pytest

from hjbsolve import InputError
from hjbsolve.files.failures.reader import read_table
from tests.hjbsolve.files.books import Formatted, edited, only

PLAIN = ((60, 120), (1 / 48, 1 / 12))  # in hours
HOURS, MINUTES, DAYS = "60,48|120,12", "60,2880|120,720", "60,2|120,0.5"
LOG = "Speed (parts/h),Run time,Failures|60,5760,2|120,2160,3"


def read(path, time="h"):
    return read_table(path, 100, time_label=time)


def levels(reading):
    return reading.rates, pytest.approx(reading.failure_rates, rel=1e-14)


@pytest.mark.parametrize(
    "text",
    [
        f"Speed (parts/h),MTBF (min)|{MINUTES}",
        f"Speed,MTBF [days]|{DAYS}",
        f"Speed,MTBF|pcs/h,min|{MINUTES}",
        f",min|Speed,MTBF|{MINUTES}",
        "Speed (parts/min),MTBF (h)|1,48|2,12",
        "Speed (parts/day),MTBF (s)|1440,172800|2880,43200",
        "Speed,Failure rate (1/day)|60,0.5|120,2",
        "Speed,Failures per week|60,3.5|120,14",
        "Speed,Failure rate (per year)|60,182.5|120,730",
        "Speed,MTBF|60,2 days|120,720 min",
        "Speed,MTBF,Unit|60,2,d|120,12,h",
        "Speed,MTBF|1 pcs/min,2 d|120 pcs/h,12 h",
        LOG.replace("Run time", "Run time (min)"),
        LOG.replace("Run time", "Betriebsminuten"),
        *(
            f"{title}|{gap}{LOG}"
            for gap in ("", "|")
            for title in (
                "Press P4 - all times in minutes", "Press P4, times in minutes", "Times: min",
                "Run time in minutes", "Time unit:,minutes", "Unit,min", "Press P4 (minutes)",
                "Alle Zeiten in Minuten", "Temps en minutes", "Tiempos en minutos",
                "Run time and downtime in minutes", "Run time in min; repair time in hours",
                "Press P4|Durations [min]|March 2025", "# all times are in minutes",
                "Press P4,,,,All times in minutes unless stated", "Press P4 - minutes",
                "Press P4 run time in minutes by speed", "NB all times are minutes",
                "Figures in minutes not hours", "Run time in minutes per shift",
            )
        ),
        f"{LOG}||Note: all times in minutes",
        f"{LOG}|# times in minutes",
        LOG.replace("Failures", "Failures,,All times in minutes"),
        f"MTBF in days|Speed,MTBF|{DAYS}",
        f"MTBF (days) by speed|Speed,MTBF|{DAYS}",
        f"MTBF by speed (days)|Speed,MTBF|{DAYS}",
        "Speed in parts/min, MTBF in days|Speed,MTBF|1,2|2,0.5",
        "Failure rates per day|Speed,Failure rate|60,0.5|120,2",
        "Failure rate in % per day|Speed,Failure rate|60,50|120,200",
        "All times in days|Speed,60,120|MTBF,2,0.5",
    ],
)  # fmt: skip
def test_time_is_converted_to_the_models_unit(write, text):
    reading = read(write(text))
    assert (levels(reading), reading.time_unit) == (PLAIN, "hour")
    assert any("is converted from" in note for note in reading.notes)


@pytest.mark.parametrize(
    "title",
    [
        "Log of the last 12 months", "Press P4 (12 months)", "Failures per month", "Day shift",
        "Measured in week 12", "Line (D)", "Shift length: 8 h", "MTBF in second quarter",
        "Demand: 40 parts per day", "Press P4,Week,12", "Period:,30 days", "Target MTBF: 1000 h",
        "MTBF in shifts 1 and 2", "MTBF by speed per day", "Scrap rate in %",
        "Run time: 8 hours per day", "Shifts are 8 h", "Utilisation in %",
    ],
)  # fmt: skip
def test_other_words_of_time_are_no_units(write, title):
    assert levels(read(write(f"{title}|Speed,MTBF|{HOURS}"))) == PLAIN


@pytest.mark.parametrize(
    "title", ["Repair times in minutes", "MTBF report: downtime in minutes", "Minutes per stop"]
)
def test_a_unit_that_is_said_of_something_else_gets_a_warning(write, title):
    reading = read(write(f"{title}|Speed,MTBF|{HOURS}"))
    assert levels(reading) == PLAIN
    assert "speaks of minutes, but no time is converted" in reading.notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "MTBF in thousands of hours|Speed,MTBF|60,0.048|120,0.012",
        "MTBF (x1000 h)|Speed,MTBF|60,0.048|120,0.012",
        f"All values in %|Speed,Failure rate|60,{100 / 48}|120,{100 / 12}",
    ],
)
def test_a_factor_in_the_title(write, text):
    assert levels(read(write(text))) == PLAIN


def test_a_heading_comes_before_a_title_for_all_times(write):
    reading = read(write(f"Times in minutes|Speed,MTBF (h)|{HOURS}"))
    assert levels(reading) == PLAIN
    assert "Warning: 'Times in minutes' gives another unit" in reading.notes[0]


def test_each_machines_table_has_its_own_title(write):
    path = write(f"Press P4, times in days|Speed,MTBF|{DAYS}||Press P5|Speed,MTBF|{HOURS}")
    for machine in ("P4", "P5"):
        assert levels(read_table(path, 9, machine=machine, time_label="h")) == PLAIN


def test_the_speed_gives_the_unit_if_the_model_does_not(write):
    reading = read(write(f"Speed (parts/h),MTBF (min)|{MINUTES}"), None)
    assert levels(reading) == PLAIN
    assert "Warning: the model has no units.time" in reading.notes[0]


def test_a_model_in_minutes(write):
    reading = read(write("Speed (parts/h),Run time,Failures|60,1:30:00,3"), "min")
    assert (reading.rates, reading.failure_rates) == ((1,), (3 / 90,))
    assert reading.intervals[0] == pytest.approx((0.618672 / 90, 8.767273 / 90), rel=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"Speed,MTBF (shifts)|{HOURS}", "length of a shift is not known"),
        (f"Times in months|Speed,MTBF|{HOURS}", "length of a month is not known"),
        (f"Speed (parts/min),MTBF|{HOURS}", "under 'MTBF' state none"),
        ("Speed,MTBF|60,2 days|120,12", "under 'MTBF' state none"),
        ("Speed,MTBF (h)|60,2 days|120,1 day", "Correct the heading"),
        (f"MTBF in days|Speed,MTBF (h)|{HOURS}", "ambiguous.*another unit"),
        (f"Times in days|Times in minutes|Speed,MTBF|{HOURS}", "two units"),
        ("Speed,MTBF|60,48|from here on times in minutes|120,720", "row 3 gives 'MTBF' a unit"),
        (f"MTBF in cycles|Speed,MTBF|{HOURS}", "cannot be used"),
        (f",cycles|Speed,MTBF|{HOURS}", "cannot be used"),
        (f"Speed in % of nominal|Speed,MTBF|{HOURS}", "cannot be used"),
        ("Speed,MTBF (min),MTBF (max)|60,40,50", "several columns"),
        ("Unit,Speed,MTBF|min,60,2880|min,120,720", "by its column 'Unit'"),
    ],
)
def test_a_unit_in_doubt_is_refused(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read(write(text))


@pytest.mark.parametrize(
    ("heading", "value", "code", "shown", "failure_rate"),
    [
        ("MTBF", 5, '0" days"', "5 days", 1 / 120),
        ("MTBF", 90, r"#,##0.0\ \m\i\n", "90,0 min", 1 / 1.5),
        ("MTBF", 2.4, '"Tage "0', "Tage 2", 1 / 57.6),
        ("MTBF", 1, '[=1]0" week";0" days"', "1 week", 1 / 168),
        ("MTBF", 1500, '_-* #,##0 "h"_-;-* #,##0 "h"_-;_-* "-"_-;_-@_-', " 1 500 h ", 1 / 1500),
        ("MTBF", 1500, "[Red]0.0E+00", "1.5E+03", 1 / 1500),
        ("Failure rate", 0.2, '0.0"%"', "0.2%", 0.002),
        ("Failure rate (%)", 0.2, r"0.0\%", "0.2%", 0.002),
        ("Failure rate", 0.24, '0%"/day"', "24%/day", 0.01),
        ("Failure rate", 3, '0" ‰"', "3 ‰", 0.003),
        ("Failure rate", 3, '0" per 1000 h"', "3 per 1000 h", 0.003),
    ],
)
def test_a_unit_in_a_cells_format(book, heading, value, code, shown, failure_rate):
    rows = [["Speed", heading], [120, Formatted(value, code, shown)]]
    assert levels(read(book(rows))) == ((120,), (failure_rate,))


def test_a_unit_in_the_speeds_format(book):
    rows = [["Speed", "MTBF (h)"], [Formatted(2, '0" pcs/min"', "2 pcs/min"), 12]]
    assert levels(read(book(rows))) == ((120,), (1 / 12,))


def test_a_label_in_a_format_is_no_unit(book):
    row = [Formatted(60, '0" pcs"', "60 pcs"), 96, Formatted(2, '0" stops"', "2 stops")]
    assert levels(read(book([["Speed", "Hours run", "Failures"], row]))) == ((60,), (1 / 48,))


@only("ods")
def test_a_format_that_no_program_has_applied_yet(book):
    styles = (
        b'<number:number-style xmlns:number="urn:oasis:names:tc:opendocument:xmlns:datastyle:1.0" '
        b'style:name="N"><number:number/><number:text> days</number:text></number:number-style>'
        b'<style:style style:name="C" style:family="table-cell" style:data-style-name="N"/>'
    )
    path, start = book([["Speed", "MTBF"], [60, 2]]), b"<office:automatic-styles"
    edited(path, "content.xml", start + b"/>", b"%s>%s</%s>" % (start, styles, start[1:]))
    edited(path, "content.xml", b'office:value="2"', b'office:value="2" table:style-name="C"')
    assert levels(read(path)) == ((60,), (1 / 48,))


@only("xlsx", "xls")
@pytest.mark.parametrize(
    ("days", "code", "hours"),
    [
        (1 - 1e-6 / 86_400, "h:mm:ss", 24),
        (1.6875, "[h]:mm", 40.5),
        (1.6875, "[mm]:ss", 40.5),
        (1.6875, 'd" d "hh:mm', 40.5),
        (1.6875, '[h]" h "mm" min"', 40.5),
        (1 / 48, "mm:ss.0", 0.5),
    ],
)
def test_a_duration_in_any_format(book, days, code, hours):
    assert levels(read(book([["Speed", "MTBF"], [60, Formatted(days, code)]])))[1] == (1 / hours,)


@only("ods")
@pytest.mark.parametrize(
    ("stored", "hours"), [(b"P1DT16H30M0S", 40.5), (b"P2D", 48), (b"PT7.2S", 0.002)]
)
def test_a_duration_as_opendocument_stores_it(book, stored, hours):
    cell = b'office:value-type="time" office:time-value="%s"' % stored
    path = book([["Speed", "MTBF"], [60, 1]])
    edited(path, "content.xml", b'office:value-type="float" office:value="1"', cell)
    assert levels(read(path))[1] == (1 / hours,)


@only("xlsx", "xls")
@pytest.mark.parametrize(
    ("value", "code", "cause"),
    [
        (500, '0" cycles"', "'500 cycles'"),
        (830, '00":"00', "shown as"),
        (1500, "0.0,", "shown as"),
        (1.5, "h:mm", "longer time than its format shows"),
        (40, "d-mmm", "is a date"),
    ],
)
def test_a_format_that_shows_something_else(book, value, code, cause):
    with pytest.raises(InputError, match=f"row 2: mtbf .*{cause}"):
        read(book([["Speed", "MTBF"], [60, Formatted(value, code)]]))


def test_a_unit_in_the_sheets_name(book):
    assert levels(read(book({"MTBF in days": [["Speed", "MTBF"], [60, 2], [120, 0.5]]}))) == PLAIN
    assert levels(read(book({"Days": [["Speed", "MTBF"], [60, 48], [120, 12]]}))) == PLAIN
