import dataclasses

import hjbsolve
from scripts import check_digits
from structure.batch.machines import random_machine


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
    assert check_digits.misses(model)["outcome"] == "differs"


def test_a_table_near_its_full_load_has_twelve_digits():
    model = hjbsolve.Model(**random_machine(23, 303)[0])
    assert check_digits.misses(model)["outcome"] == "agrees"
