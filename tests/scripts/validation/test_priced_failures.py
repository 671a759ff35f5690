import dataclasses

from explore_priced_failures import main
from validation.priced_failures import outcome

import hjbsolve
import structure


def test_a_few_machines_keep_their_levels(tmp_path, capsys):
    assert main(["--machines", "4", "--workers", "1", "--save-to", str(tmp_path)]) == 0
    totals = next(line for line in capsys.readouterr().out.splitlines() if line.startswith("all"))
    assert totals.split()[3:9] == ["4", *"00000"]


def test_each_way_to_break_the_structure_is_seen():
    plain = hjbsolve.load("example2")
    policy = structure.extract(hjbsolve.solve(plain.replace(failure_cost=100)))
    found = [
        outcome(plain, dataclasses.replace(policy, rates=rates))[0]
        for rates in ((7, 9), (7, 10), (9, 7), (7, 8))
    ]
    assert found == ["same levels", "other levels", "steps up", "off the envelope"]
