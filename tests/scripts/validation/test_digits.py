import dataclasses

import check_digits
from validation.digits import misses

import hjbsolve
from tests.reference import stored_plant


def test_the_examples_and_a_few_tables_have_twelve_digits(tmp_path, capsys):
    assert check_digits.main(["--tables", "8", "--workers", "1", "--save-to", str(tmp_path)]) == 0
    lines = [line.split()[:3] for line in capsys.readouterr().out.splitlines()]
    assert ["examples", "5", "5"] in lines
    assert ["random", "8", "8"] in lines


def test_a_cost_that_is_off_in_the_eleventh_digit_differs(monkeypatch):
    model = hjbsolve.load("example3")
    right = hjbsolve.solve(model)
    wrong = dataclasses.replace(right, cost=right.cost * (1 + 1e-11))
    monkeypatch.setattr(hjbsolve, "solve", lambda *_, **__: wrong)
    assert misses(model)["outcome"] == "differs"


def test_a_table_near_its_full_load_has_twelve_digits():
    model = stored_plant("table-near-full-load")
    assert misses(model)["outcome"] == "agrees"
