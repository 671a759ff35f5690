import json
import re
from pathlib import Path

import pytest

from hjbsolve import InputError, examples, load
from hjbsolve.model.definition import KEYS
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
