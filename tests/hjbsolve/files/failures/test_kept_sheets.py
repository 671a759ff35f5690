"""The sheets that a maintenance engineer keeps. In the tables here, | ends a row."""

import pickle
import random

import pytest
from scipy.stats import poisson

import hjbsolve
from hjbsolve import InputError, Model
from hjbsolve.files.failures.reader import read_table
from hjbsolve.model.plain_data import to_table

PLAIN = ((4, 6, 10), (0.025, 0.04, 0.125))
BODY = "4,40|6,25|10,8"
NAMED = "setting,rate,mtbf|slow,4,40|normal,6,25|fast,10,8"
LOG = "rate,hours run,failures|4,400,10|6,300,12|10,80,10"


@pytest.fixture
def read(write):
    return lambda text, machine=None: read_table(write(text), 10_000, machine=machine)


def levels(reading):
    return reading.rates, reading.failure_rates


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"{header}|{BODY}"
            for header in (
                "Speed,MTBF", "rate,MTTF", "Production rate,Mean time between failures",
                "Line speed,Avg. MTBF", "Rate (parts/h),MTBF [h]", "rate_pcs_per_hour,mtbf_hours",
                "Speed in bottles/min,MTBF in minutes", "Speed (rpm),MTBF (min)", "Rate/h,MTBF h",
                "pcs/h,MTBF (operating hours)", "rate,mtbf|parts/h,h", "rate,mtbf|[t/day],[days]",
                "rate,mtbf|,h", "rate,mtbf|1/h,", "Durchsatz (Stück/Std.),MTBF (Std.)",
                "Press 4||Speed, MTBF and more||rate,mtbf", "Throughput (m/min),MTBF (min)",
            )
        ),
        "rates,failure_rates|4,0.025|6,0.04|10,0.125",
        "Production rate,Failure rate (1/h)|4,0.025|6,0.04|10,0.125",
        "Speed,λ [h⁻¹]|4,0.025|6,0.04|10,0.125",
        "rate,failure_rate|4,2.5%|6,4%|10,12.5 %",
        "rate;failure_rate|4;2,5 %|6;4 %|10;12,5 %",
        "rate,failure rate (%)|4,2.5|6,4|10,12.5",
        "rate,failure rate (%/h)|4,2.5%|6,4%|10,12.5%",
        "rate,failure_rate|pcs/h,%|4,2.5|6,4|10,12.5",
        ",per 1000 h|rate,failure_rate|4,25|6,40|10,125",
        "rate,Failures per 1000 h|4,25|6,40|10,125",
        'rate,"Failure rate (per 1,000 operating hours)"|4,25|6,40|10,125',
        "rate,failure rate (1/10^6 h)|4,25000|6,40000|10,125000",
        "rate,failure rate (per million hours)|4,25000|6,40000|10,125000",
        "rate,mtbf (1000 h)|4,0.04|6,0.025|10,0.008",
        "rate,mtbf|4 pcs/h,40 h|6 pcs/h,25h|10 pcs/h,8 hrs",
        "rate,mtbf,unit|4,40,h|6,25,h|10,8,h",
        "rate,mtbf|4,40:00:00|6,25:00:00|10,8:00:00",
        "rate (1/min),mtbf|4,0:40:00|6,0:25:00|10,0:08:00",
        "rate,mtbf (hh:mm)|4,40:00|6,25:00|10,8:00",
        "Speed,Rate (failures/h)|4,0.025|6,0.04|10,0.125",
        "rate,mtbf|４,４０．０|6,25|10,8",
        "rate,4,6,10|mtbf,40,25,8",
        "Press 4||Speed;pcs/h;4;6;10|MTBF;h;40;25;8||Source: the log",
        "setting,slow,normal,fast,Total|rate,4,6,10,20|mtbf,40,25,8,73",
        "speed,rate,mtbf|slow,4,40|normal,6,25|fast,10,8",
        "setting,rate,mtbf|min,4,40|average,6,25|max,10,8",
        "Stufe,rate,mtbf|langsam,4,40|mittel,6,25|schnell,10,8",
        "rate,mtbf,note|4,40,total rebuild in May|6,25,average|10,8,max",
        "machine,rate,mtbf|P4,4,40|,6,25|p4,10,8",
        "line,rate,mtbf|1,4,40|2,6,25|3,10,8",
        "rate,mtbf|4,40||6,25||10,8",
        "rate,mtbf|4,40|6,25|rate,mtbf|10,8",
        LOG,
        "date,Speed,Run time (h),Breakdowns|1 May,4,100,0|2 May,6,300,12|3 May,4,300,10"
        "|4 May,10,80,10",
        "rate,hours,failures,mtbf|4,400,10,40|6,300,12,25|10,80,10,8.0",
        "mode,rate,hours,failures|min,4,100,4|max,10,40,5|min,4,200,3|std,6,300,12|min,4,100,3"
        "|max,10,40,5",
    ],
)  # fmt: skip
def test_other_forms_of_one_table(read, text):
    reading = read(text)
    assert levels(reading) == PLAIN
    assert not any("Warning" in note for note in reading.notes)


@pytest.mark.parametrize(
    ("text", "row"),
    [
        *((f"{NAMED}|{word},20,73", 5) for word in
          ("Total", "TOTAL:", "Grand total", "Summe", "Total général", "Итого", "合计", "Σ",
           "Total P4", "all", "")),
        (f"{NAMED}|Total,6.7,24.3", 5),
        (f"{NAMED}|Mean,6.67,24.33", 5),
        (f"{NAMED}|Mittelwert,7,24", 5),
        (f"{NAMED}|Min,4,8|Max,10,40|Std dev,3.1,16", 7),
        (f"{NAMED}||Average,,24.3", 6),
        ("setting,rate,mtbf|Total,20,73|slow,4,40|normal,6,25|fast,10,8", 2),
        ("setting,rate,mtbf|slow,4,40|normal,6,25|Subtotal,10,65|fast,10,8", 4),
        ("rate,mtbf,kind|4,40,|6,25,|10,8,|20,73,total", 5),
        (f"rate,mtbf|{BODY}|Average,24.3", 5),
        (f"rate,mtbf|{BODY}|,73", 5),
        (f"rate,mtbf|{BODY}|,24.3", 5),
        (f"rate,mtbf|{BODY}|20,73", 5),
        (f"rate,mtbf|20,73|{BODY}", 2),
        (f"rate,mtbf|{BODY}|Jumlah,73", 5),
        (f"rate,mtbf|{BODY}||Source: maintenance log", 6),
        (f"rate,mtbf|{BODY}|Source: log, 2025, line 4", 5),
        (f"rate,mtbf|{BODY}|1) measured in May", 5),
        (f"rate,mtbf (h)|{BODY}||Availability,95%", 6),
        ("rate,mtbf|4,40|after the overhaul in May|6,25|10,8", 3),
        (f"{LOG}|Total,780,32", 5),
        (f"{LOG}|,780,32", 5),
        (f"{LOG}|20,780,32", 5),
        ("week,rate,hours,failures|1,4,400,10|1,6,300,12|Total week 1,4.9,700,22|2,10,80,10", 4),
    ],
)  # fmt: skip
def test_summaries_and_remarks_are_skipped_with_a_note(read, text, row):
    reading = read(text)
    assert levels(reading) == PLAIN
    assert any("Skipped" in note and f"row {row} (" in note for note in reading.notes)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("machine,rate,mtbf|P4,4,40|P4,10,8|P5,6,300|P5,12,200", "several machines.*'P4', 'P5'"),
        ("Asset ID,rate,mtbf|11,4,40|,10,8|12,6,300", "several machines"),
        ("Line,rate,hours,failures|1,4,40,1|1,6,40,1|2,4,50,1", "several machines"),
        ("tool,rate,mtbf|A,4,40|A,10,8|B,6,30|B,12,7", "several machines in the column 'tool'"),
        (",rate,mtbf|A,4,40|,10,8|B,6,30|,12,7", "several machines in the column number 1"),
        ("Speed,Hours,Failures,Rate|4,400,10,0.025|6,300,12,0.04", "'Rate' seems to hold failure"),
        ("rate,mtbf,kind|3,2,mean|5,1,mean|,1.5,", "row 4: rate is empty"),
        ("rate,mtbf|4,40|~6,~25", "row 3: rate"),
        ("rate,mtbf|4,1e308|6,1e308|7,1e308|8,1", "row 2: mtbf is 1e"),
        ("rate,MTBF P4,MTBF P5|4,40,50", "several columns.*failure_machine"),
        ("rate,mtbf|4,40|10,8||rate,mtbf|6,300|12,200", "two tables.*row 5"),
        ("rate,mtbf|4,40|10,8|rate,mtbf|6,300|12,200", "two tables.*row 4"),
        ("rate,mtbf|4,40|6,8||rate,mtbf|10,3|12,2", "two tables"),
        ("rate,mtbf|4,40|6,8|speed,failure rate|10,0.3", "two tables"),
        ("rate,mtbf|4,40|10,8||6,300|12,200", "two tables"),
        ("rate,mtbf|Alpha|4,40|6,8|Beta|10,300|12,200", "two tables"),
        ("Press A|rate,mtbf|4,40|6,8|Press B|10,300", "two tables"),
        ("rate,mtbf|4,40,,rate,mtbf|6,8,,5,30", "two tables"),
        ("rate,mtbf,,rate,mtbf|4,40,,5,30", "side by side"),
        ("rate,mtbf,,speed,failure rate|4,40,,5,0.025", "side by side"),
        ("rate,4,6|mtbf,40,25||rate,5,7|mtbf,9,8", "two tables"),
        (f"rate,mtbf|pcs/shift,h|{BODY}", "mixes units of time: shifts.*hours"),
        ("rate,mtbf|4,40 h|6,900 min", "mixes units of time"),
        ("rate,mtbf,unit|4,40,h|6,900,min", "mixes units of time"),
        ("unit,rate,mtbf|h,4,40|min,6,900", "mixes units of time"),
        (f"rate,MTBF (cycles)|{BODY}", "unit in 'MTBF \\(cycles\\)' is not understood"),
        (f"rate,mtbf|pcs,cycles|{BODY}", "not understood"),
        (f"rate,mtbf (h)|,min|{BODY}", "not understood"),
        ("rate,failure rate (per 1000 parts)|4,2", "not understood"),
        ("rate,failure rate (x 10^-3)|4,2", "not understood"),
        ("Speed (%),mtbf|80,40", "not understood"),
        ("Speed (s/part),mtbf|80,40", "not understood"),
        ("speed,mtbf|80%,40", "share of full speed"),
        ("rate failure_rate (%)|4 2", "more words"),
        ("rate,failure_rate|4,2%|6,4", "a percentage in row 2 and a plain number in row 3"),
        ("rate,mtbf|4,40:30", "hours or minutes"),
        ("rate,time,failures|4,08:00:00,1", "clock time"),
        ("rate,mtbf|4,01.05.2025", "is a date"),
        ("rate,mtbf|4,5-Jan", "plain number"),
        ("rate,mtbf|4,40-50", "plain number"),
        ("rate,mtbf|4-6,40", "plain number"),
        ("rate,mtbf|4,>500", "plain number"),
        ("rate,mtbf|4,2k", "plain number"),
        ("rate,mtbf|4,40|6,#DIV/0!", "row 3: mtbf is an error"),
        ("rate,mtbf|4,40|#REF!,#REF!", "row 3: rate is an error"),
        ("rate,mtbf|4,40|6,n/a", "row 3: mtbf is 'n/a'"),
        ("rate,mtbf|4,n/a|6,25", "row 2: mtbf is 'n/a'"),
        ("rate,mtbf|4,40|6,25|1O,8", "row 4: rate"),
        ("rate,mtbf|4,40|6,25|fast,8", "row 4: rate"),
        ("rate,mtbf|4,40|,25|10,10", "row 3: rate is empty"),
        ("rate,mtbf|4,40|6,25|,8", "row 4: rate is empty"),
        ("rate,mtbf|4,40|6;25", "row 3"),
        (f"{NAMED}|Average,5.2,31", "may be a level or a summary"),
        ("rate,mtbf,failure_rate|4,300,0.005", "not 1 / mtbf"),
        ("rate,hours run,failures|4,400,", "failures is empty"),
        ("rate,hours run,failures|4,400,2.5", "whole number"),
        ("rate,hours run,failures|4,0,2", "no time run"),
        ("rate,4,6,10|mtbf,40,25", "column 4: mtbf is empty"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(InputError, match=f"press.csv.*{cause}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("rate,mtbf,mttr|4,40,1|6,25,3", "'mttr' is not used"),
        ("rate,mtbf,Durée|4,40,1.5|6,25,3", "'Durée' is not used"),
        ("rate,mtbf,mtbf (old)|4,40,9|6,25,3", "'mtbf (old)' is not used"),
        ("tool,rate,mtbf|A,4,40|A,6,30|B,12,7", "Warning: the column 'tool' sorts the rows"),
        ("rate,mtbf|4,3.000|6,1.500|10,600", "Warning: reliability leaps"),
        ("rate,mtbf|4,3.000|6,1.500", "Warning: 3.000 is read with a decimal point"),
        ("rate,failure_rate|4,0|6,0.1", "0 in row 2, the machine never fails"),
        (
            "speed,rate,mtbf|1450,4,40|1800,6,25",
            "read from the column 'rate', and not from 'speed'",
        ),
        ("rate,mtbf|4,900|6,2", "Warning: reliability leaps"),
        ("rate,failure_rate|1,0.01|2,0.02|3,0.03", "Warning: row 4 equals the sum"),
        (f"rate,mtbf|{BODY}|6.67,24.3", "Warning: row 5 equals the sum or the mean"),
        (f"{LOG}|5.4,780,32", "Warning: row 5 has the time and the failures"),
        ("rate,hours,failures,mtbf|4,400,10,70", "Warning: the columns 'hours' and 'failures'"),
        ("rate,hours,failures|4,10,1|6,30,1|4,55,2|6,70,1|4,99,1", "as a meter does"),
        (f"{LOG}|12,0,0", "12 has no time run"),
        ("rate,failures per 1000 h|4,25", "multiplied by 0.001"),
        (f"rate,mtbf (min)|{BODY}", "unit of time is the minute"),
    ],
)
def test_what_is_doubtful_gets_a_note(read, text, note):
    assert note in " ".join(read(text).notes)


def test_a_level_with_no_speed_is_not_lost_in_silence(read):
    assert "Warning: row 2 has no speed" in read("rate,mtbf|n/a,5|60,3|70,2").notes[0]


def test_a_clean_table_gets_no_note(read):
    assert read("id,setting,rate,mtbf,note|1,slow,4,40,new|2,fast,6,25,").notes == ()


@pytest.mark.parametrize(
    "text",
    [
        'rate,mtbf|4,"3,000"|6.5,"1,500"|10,600',
        "rate;mtbf|4;3.000|6,5;1.500|10;600",
        "rate;mtbf|4;3.000,0|6,5;1 500|10;600",
        "rate\tmtbf|4\t3,000|6.5\t1,500 h|10\t600",
    ],
)
def test_thousands_where_another_cell_shows_the_decimal_mark(read, text):
    assert levels(read(text)) == ((4, 6.5, 10), (1 / 3000, 1 / 1500, 1 / 600))


def test_the_more_exact_of_two_columns_is_used(read):
    both = "rate,mtbf,failure_rate|"
    assert read(both + "4,600,0.002|6,130,0.008").failure_rates == (1 / 600, 1 / 130)
    assert read(both + "4,8,0.1234|6,3,0.3125").failure_rates == (0.1234, 0.3125)


@pytest.mark.parametrize(
    "text",
    [
        "machine,rate,mtbf|P5,4,9|P4,4,40|P4,6,25|P5,7,3|p4 ,10,8|Total,31,85",
        "machine,rate,mtbf|P4,4,40|,6,25|,10,8|P45,7,3|,8,2",
        "tool,rate,mtbf|P4,4,40|P4,6,25|P4,10,8|P5,7,3",
        f"Press P45|rate,mtbf|7,3||Press P4|rate,mtbf|{BODY}||Press P5|rate,mtbf|8,2",
        f"Press P4|rate,mtbf|{BODY}||Press P5|rate,mtbf|8,2",
        f"rate,mtbf|P5|7,3|P4|{BODY}",
        "rate,MTBF P5 (h),MTBF P4 (h)|4,9,40|6,8,25|10,7,8",
    ],
)
def test_one_machine_of_several(read, text):
    assert levels(read(text, "P4")) == PLAIN
    with pytest.raises(InputError, match=r"no machine 'P9'|several columns"):
        read(text, "P9")


def test_a_log_has_exact_poisson_intervals(read):
    reading = read(LOG)
    counts = zip((10, 12, 10), (400, 300, 80), reading.intervals, strict=True)
    for count, time, (low, high) in counts:
        assert poisson.sf(count - 1, low * time) == pytest.approx(0.025, rel=1e-9)
        assert poisson.cdf(count, high * time) == pytest.approx(0.025, rel=1e-9)
    assert read(f"rate,mtbf|{BODY}").intervals is None


def test_a_speed_with_no_failure_seen_may_still_fail(read):
    reading = read("rate,hours run,failures|4,100,0|6,300,12")
    assert reading.failure_rates == (0.005, 0.04)
    assert reading.intervals[0] == pytest.approx((0, 3.68887945 / 100))
    assert "Warning: no failure was seen at the rate 4" in reading.notes[0]


def test_no_row_of_a_plain_table_or_log_is_lost(read):
    """Small round numbers often add up by chance."""
    draw = random.Random(1)
    for _ in range(300):
        rates = sorted(draw.sample(range(1, 9), draw.randint(1, 5)))
        times = sorted((draw.choice([10, 20, 30, 50]) for _ in rates), reverse=True)
        counts = [draw.randint(1, 3) for _ in rates]
        rows = list(zip(rates, times, counts, strict=True))[:: draw.choice([1, -1])]
        table = read("rate,mtbf|" + "|".join(f"{u},{t}" for u, t, _ in rows))
        assert levels(table) == (tuple(rates), tuple(1 / t for t in times))
        log = read("rate,hours,failures|" + "|".join(f"{u},{t},{n}" for u, t, n in rows))
        assert log.failure_rates == tuple(n / t for n, t in zip(counts, times, strict=True))


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("rate,hours,failures|" + "4,1,1|" * 50_001, "50,000 rows"),
        ("rate,mtbf" + "," * 20_000 + "|4,40", "16,384 columns"),
        ("rate,mtbf" + ",x" * 2000 + "|4,40" * 2000, "2,000,000 cells"),
    ],
    ids=["rows", "columns", "cells"],
)
def test_limits_of_size(read, text, limit):
    with pytest.raises(InputError, match=f"limit of {limit}"):
        read(text)


def test_the_model_carries_what_was_read(write):
    keys = {"demand": 3, "mttr": 2, "holding_cost": 1, "backlog_cost": 20}
    model = Model(**keys, failure_table=write(f"{LOG}|Total,780,32"))
    plain = Model(**keys, rates=PLAIN[0], failure_rates=PLAIN[1])
    assert (model, hash(model), to_table(model)) == (plain, hash(plain), to_table(plain))
    assert len(model.reading.intervals) == 3
    assert pickle.loads(pickle.dumps(model)).reading == model.reading
    assert model.replace(demand=2).reading == model.reading
    assert model.replace(mtbf=[9, 8, 7]).reading is None
    assert any("Total" in note for note in hjbsolve.solve(model, tol=1e-2).notes)
    with pytest.raises(InputError, match=r"hours in .* and shifts in units\.time"):
        Model(**keys, failure_table=write(LOG), units={"time": "shift"})
    with pytest.raises(InputError, match="failure_sheet but no failure_table"):
        plain.replace(failure_sheet="A")
    with pytest.raises(InputError, match="has no sheets"):
        plain.replace(failure_table=write(LOG), failure_sheet="A")
