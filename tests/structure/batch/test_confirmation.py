import shlex
from pathlib import Path

import pytest

import hjbsolve
import structure
from hjbsolve import InputError
from structure.batch.confirmation import confirm


def test_a_seeded_slice_agrees_in_every_class(tmp_path):
    result = confirm(48, seed=2010, workers=1, save_to=tmp_path / "kept")
    for row in result.rows:
        chatters = row["class"] == "off-envelope"
        assert row["verdict"] == ("no-feedback-optimum" if chatters else "confirmed"), row
    record = result.to_dict()
    assert [group["instances"] for group in record["classes"].values()] == [12] * 4
    assert (record["cost_estimate_held"], record["threshold_estimates_held"]) == (1, 1)
    assert 0 < record["worst_cost_miss"] < 1e-6
    assert not (tmp_path / "kept").exists()


@pytest.mark.parametrize("broken", ["no-stop", "no-envelope"])
def test_a_broken_algorithm_is_contradicted_and_the_files_reproduce_it(tmp_path, broken):
    result = confirm(12, seed=0, broken=broken, workers=1, save_to=tmp_path)
    assert len(result.saved) == result.verdicts["contradicted"] > 0
    if broken == "no-stop":  # its wrong claims have no thresholds, and so no cost to miss
        assert result.to_dict()["cost_estimate_held"] == 1
    command = next(
        line for line in Path(result.saved[0]).read_text().splitlines() if "--rates" in line
    )
    rates = [float(rate) for rate in shlex.split(command)[-1].split(",")]
    model = hjbsolve.load(result.saved[0])
    assert structure.compare(model, rates=rates).verdict == "contradicted"
    assert structure.compare(model).verdict != "contradicted"


def test_a_machine_that_raises_is_kept(tmp_path, monkeypatch):
    monkeypatch.setattr("structure.batch.confirmation.compare", lambda *_, **__: 1 / 0)
    result = confirm(2, workers=1, save_to=tmp_path)
    assert (result.verdicts["failed"], len(result.saved)) == (2, 2)
    assert "ZeroDivisionError" in Path(result.saved[0]).read_text()


def test_workers_change_nothing_and_other_settings_are_refused(tmp_path):
    files = [tmp_path / "one.csv", tmp_path / "two.csv"]
    for workers, out in enumerate(files, start=1):
        confirm(6, seed=1, tol=1e-4, workers=workers, out=out, save_to=tmp_path)
    assert files[0].read_bytes() == files[1].read_bytes()
    with pytest.raises(InputError, match="different settings"):
        confirm(6, seed=2, tol=1e-4, out=files[0])


def test_machines_with_ties_agree_too(tmp_path):
    result = confirm(24, seed=1, ties=True, save_to=tmp_path, workers=1)
    assert result.verdicts["confirmed"] + result.verdicts["no-feedback-optimum"] == 24
    assert {row["shape"] for row in result.rows} == {"round", "near tie"}
