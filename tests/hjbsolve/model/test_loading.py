import json
import re
from pathlib import Path

import pytest

from hjbsolve import InputError, examples, load
from hjbsolve.model.definition import KEYS
from hjbsolve.model.plain_data import from_table, to_table
from hjbsolve.model.units import Units
from structure.batch.family import Family
from structure.cli.options import parse_changes
from tests.reference import CASES, reference_model

COSTS = "demand = 4\nholding_cost = 1\nbacklog_cost = 20\n"
TOML = f"# Línea 1\n{COSTS}repair_rate = 0.5\nrates = [6]\nfailure_rates = [0.1]\n"
JSON = json.dumps(CASES["one-level"]["model"], indent=1)


@pytest.fixture
def write(tmp_path):
    def write(text, name="line.toml", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


@pytest.mark.parametrize("name", sorted(examples().keys() & CASES.keys()))
def test_built_in_models_are_the_reference_models(name):
    assert load(name) == reference_model(name)


@pytest.mark.parametrize("name", CASES)
def test_every_model_as_json(write, name):
    assert load(write(json.dumps(CASES[name]["model"]), "line.json")) == reference_model(name)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("text", [TOML, JSON], ids=["toml", "json"])
def test_encodings_and_line_ends(write, text, encoding):
    model = load(write(text.replace("\n", "\r\n"), "line.txt", encoding))
    assert (model, model.name) == (reference_model("one-level"), "line")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("repair_rate", '"Repair Rate"'), ("repair_rate", "repairRate"), ("demand", "DEMAND"),
        ("holding_cost", "holding-cost"), ("0.5", '"0.5"'), ("[0.1]", '["0,1"]'),
        ("repair_rate = 0.5", "MTTR = 2"),
    ],
)  # fmt: skip
def test_other_spellings(write, old, new):
    assert load(write(TOML.replace(old, new))) == reference_model("one-level")


@pytest.mark.parametrize("name", ["data/machine.csv", "data\\machine.csv"])
def test_the_failure_table_is_found_beside_the_model(write, tmp_path, name):
    (tmp_path / "data").mkdir()
    write("rate;mtbf\n6;10\n", "data/machine.csv")
    path = write(f"{COSTS}mttr = 2\nfailure_table = '{name}'\n")
    assert load(path) == reference_model("one-level")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TOML.replace("demand", "demnad"), "line.toml: Unknown key 'demnad'.*'demand'"),
        (TOML.replace("0.5", "0,5"), "not valid TOML.*line 5.*repair_rate = 0,5"),
        (TOML.replace("20", '"1,000"'), "backlog_cost is '1,000', which is ambiguous"),
        (TOML.replace("0.5", "nan"), "repair_rate is nan"),
        (TOML.replace("0.5", "2020-01-01"), "repair_rate must be a number"),
        (TOML + "Demand = 3", "'Demand' is given twice"),
        (JSON.replace("{", '{"demand": 3,'), "'demand' is given twice"),
        (JSON.replace("[", "[null,"), r"rates\[0\] must be a number"),
        (JSON[:-1], "not valid JSON"),
        (COSTS + "modes = [{ nmae = 'up', max_rate = 5 }]", "Did you mean 'name'"),
        (COSTS + "mttr = 2\nfailure_table = 'gone.csv'", "Cannot read .*gone.csv"),
        (COSTS + "mttr = 2\nfailure_table = 1", "file name"),
        ("\n", "line.toml is empty"),
        pytest.param("rates = " + "[" * 5000, "nested too deeply", id="deep"),
        pytest.param(TOML + " " * 1_000_000, "limit of 1 MB", id="large"),
    ],
)
def test_a_bad_file(write, text, message):
    with pytest.raises(InputError, match=message) as caught:
        load(write(text))
    assert "\n" not in str(caught.value)


def test_a_source_that_is_no_model(write, tmp_path):
    for source, message in [
        ("exampel3", "Did you mean 'example3'"),
        (tmp_path / "gone.toml", "Check the path"),
        (tmp_path, "Cannot read"),
        (write("rate,mtbf\n6,10\n", "machine.csv"), "name it as failure_table"),
        (write("[1]", "list.json"), "must be a table"),
    ]:
        with pytest.raises(InputError, match=message):
            load(source)


def test_changes():
    assert load("example3", mttr=0.5).repair_rate == 2
    assert load("example3", **{"rates.3": 16}).rates == (7, 10, 13, 16)
    assert load("convex-law", **{"failure_law.beta": 1.5}).failure_law.beta == 1.5
    assert load("two-machines", **{"transitions.0.rate": 0.1}).transitions[0].rate == 0.1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demnd": 1}, "Did you mean 'demand'"),
        ({"rates.4": 1}, "no rates.4"),
        ({"failure_law.beta": 1}, "no failure_law.beta"),
        ({"mttr": 1, "repair_rate": 2}, "both mttr and repair_rate"),
    ],
)
def test_bad_changes(changes, message):
    with pytest.raises(InputError, match=message):
        load("example3", **changes)


def test_the_manual_names_every_key_and_built_in_model():
    page = (Path(__file__).parents[3] / "docs" / "model.md").read_text(encoding="utf-8")
    assert {*KEYS, *examples()} <= set(re.findall(r"`\[*([\w-]+)\]*`", page))


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("demand = 4,5", "decimal point, as in 4.5"),
        ("failure_rates = [0,05, 0,1]", "decimal point, as in 4.5"),
        ("demand = .1", "digit on each side"),
        ("rates = [1., 2]", "digit on each side"),
        ("name = “press”", "curly"),
        ("name = ‘press’", "curly"),
        (r'failure_table = "C:\Users\x.csv"', "backslash.*with /"),
        (r'failure_table = "data\rates.csv"', "backslash.*with /"),
        (r'failure_table = "data\new\table.csv"', "backslash.*with /"),
        ("failure_table = press.csv", "needs quotes"),
        ("demand = 4 parts/h", "no unit"),
        ("mttr = 2h", "no unit"),
        ("repair_rate = 1/2", "formula"),
        ("rates = [5; 7]", "commas between"),
        ("```toml\ndemand = 4\n```", "backticks"),
        ('{\n// in May\n"demand": 4}', "no comments"),
        ("demand: 4", "Write ="),
        ("holding cost = 4", "cannot hold a space"),
        ("demand =\xa04", "invisible"),
        ("demand = 4e−1", "no minus"),
        ("demand = 4\ndemand = 5", "given twice"),
        ('{"demand": .5}', "digit on each side"),
        (r'{"failure_table": "C:\Users\x.csv"}', "backslash"),
        (r'{"failure_table": "data\rates.csv"}', "backslash"),
    ],
)
@pytest.mark.parametrize("end", ["", "\n"])
def test_a_slip_is_told_with_its_cure(write, line, end, cure):
    with pytest.raises(InputError, match=cure):
        load(write(line + end))


# Each of these would take minutes or hours if some step were quadratic.
HUGE = {
    "dotted key": ("a." * 400_000 + "a = 1", "nested too deeply"),
    "quoted parts": ("'a' . \"b\"." * 90_000 + "a = 1", "nested too deeply"),
    "dotted heading": ("[" + "a." * 400_000 + "a]", "nested too deeply"),
    "inline table": ("x = {" + "a." * 400_000 + "a = 1}", "nested too deeply"),
    "long key": ("a" * 900_000 + " = [" + "1," * 20_000 + "]", "too long"),
    "digits": ('demand = "' + "1" * 900_000 + 'x"', "plain number"),
    "hexadecimal": ("name = 0x" + "f" * 900_000, "hundreds of digits"),
    "carriage returns": ("\r" * 900_000 + "?", "not valid TOML"),
}


@pytest.mark.parametrize("kind", HUGE)
def test_a_huge_oddity_gets_a_short_refusal(write, kind):
    text, message = HUGE[kind]
    with pytest.raises(InputError, match=message) as caught:
        load(write(text))
    assert len(str(caught.value)) < 500


def test_dots_in_text_are_no_keys(write):
    dots = "a." * 20 + "a"
    assert load(write(f'# {dots}\nname = "{dots}"\n{TOML}')).name == dots


def test_mtbf_stands_in_for_failure_rates(write):
    path = write(TOML.replace("failure_rates = [0.1]", 'MTBF = ["10"]'))
    assert load(path) == reference_model("one-level")
    assert load(path, failure_rates=[0.2]).failure_rates == (0.2,)
    assert load(path, **{"failure_rates.0": 0.2}).failure_rates == (0.2,)
    assert load(write(TOML), **{"mtbf.0": 5}).failure_rates == (0.2,)
    assert load(path).replace(mtbf=[float("inf")]).failure_rates == (0,)
    for mtbf, message in [([0], r"mtbf\[0\] is 0"), ([1, 2], "one mtbf for each"), (5, "a list")]:
        with pytest.raises(InputError, match=message):
            load(path, mtbf=mtbf)
    with pytest.raises(InputError, match="both failure_rates and mtbf"):
        load(write(TOML + "mtbf = [10]"))


@pytest.mark.parametrize("order", [1, -1])
def test_set_removes_keys_beside_their_stand_in(write, order):
    table = write("rate,mtbf\n6,5\n", "t.csv")
    entries = ["rates=", "failure_rates=", f"failure_table={table}"][::order]
    assert load(write(TOML), **parse_changes(entries)).failure_rates == (0.2,)


@pytest.mark.parametrize("name", ["4711", "true", "2025-01-01", "1e3", "[A]", "a # b"])
def test_set_keeps_a_name_as_text(name):
    assert load("example3", **parse_changes([f"name={name}"])).name == name
    assert load("example3", **parse_changes([f'name="{name}"'])).name == name


def test_units_are_labels_only(write):
    model = load(write(TOML + 'units = { Stock = "parts", money = "€" }'))
    assert model.labels == Units(stock="parts", money="€")
    assert model == load(write(TOML))
    assert from_table(json.loads(json.dumps(to_table(model)))).units == model.units
    assert "units" not in to_table(load(write(TOML + "units = {}")))
    assert load("example3", **parse_changes(["units.time=h"])).labels.time == "h"
    plain, labelled = (
        Family.of(one, {"demand": [4]}, {}, None, True) for one in (load(write(TOML)), model)
    )
    assert plain.description() == labelled.description()
    for units, message in [({"tme": "h"}, "'time'"), ({"time": 1}, "text"), ("h", "a table")]:
        with pytest.raises(InputError, match=message):
            model.replace(units=units)
