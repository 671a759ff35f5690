import dataclasses

import hjbsolve
from structure.batch import certification
from structure.batch.certification import certify_plants


def test_a_seeded_slice_is_proved_and_resumes(tmp_path, monkeypatch):
    where = {
        "seed": 1,
        "save_to": tmp_path / "failures",
        "out": tmp_path / "rows.csv",
        "workers": 1,
    }
    result = certify_plants(6, **where)
    assert [row["outcome"] for row in result.rows] == ["proved"] * 6
    assert result.table().records()[-1]["proved"] == 6
    monkeypatch.setattr(certification, "certify", None)
    assert certify_plants(6, **where).rows == result.rows


def test_a_solve_outside_its_bracket_is_saved(tmp_path, monkeypatch):
    def wrong(model, **options):
        solution = hjbsolve.solve(model, **options)
        return dataclasses.replace(solution, cost=solution.cost * 1.0001)

    monkeypatch.setattr(certification, "solve", wrong)
    result = certify_plants(1, seed=1, save_to=tmp_path, workers=1)
    assert result.rows[0]["outcome"] == "solve-outside"
    assert hjbsolve.certify(hjbsolve.load(result.saved[0])).lower == result.rows[0]["lower"]
