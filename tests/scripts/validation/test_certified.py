import dataclasses

from validation import attempts
from validation.certified import Certified

import hjbsolve


def test_a_seeded_slice_is_proved_and_resumes(tmp_path, monkeypatch):
    family = Certified(seed=1)
    where = {"save_to": tmp_path / "failures", "out": tmp_path / "rows.csv", "workers": 1}
    rows, _ = family.run(6, **where)
    assert [row["outcome"] for row in rows] == ["proved"] * 6
    assert family.tables(rows)[0].records()[-1]["proved"] == 6
    monkeypatch.setattr(attempts, "certify", None)
    assert family.run(6, **where)[0] == rows


def test_a_solve_outside_its_bracket_is_saved(tmp_path, monkeypatch):
    def wrong(model, **options):
        solution = hjbsolve.solve(model, **options)
        return dataclasses.replace(solution, cost=solution.cost * 1.0001)

    monkeypatch.setattr(attempts, "solve", wrong)
    (row,), (path,) = Certified(seed=1).run(1, tmp_path, workers=1)
    assert row["outcome"] == "solve-outside"
    assert hjbsolve.certify(hjbsolve.load(path)).lower == row["lower"]
