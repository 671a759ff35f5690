import itertools
import json
from pathlib import Path

import pytest

import hjbsolve
from hjbsolve.base import clock
from hjbsolve.proof import prover
from tests.reference import expected


def test_a_certificate_is_written_and_checked(run):
    made = run("certify example1 --out proof.json --json").json
    assert made["status"] == "proved"
    assert made["lower"] < expected("example1")["cost"] < made["upper"]
    stored, checked = json.loads(Path("proof.json").read_text()), run("check proof.json --json")
    assert (checked.code, checked.json["valid"]) == (0, True)
    for key in ("lower", "upper"):
        assert made[key] == stored[key] == checked.json[key]
        assert repr(made[key]) in run("check proof.json").out
    assert hjbsolve.Model(**stored["model"]) == hjbsolve.load("example1")

    Path("forged.json").write_text(json.dumps(stored | {"lower": made["upper"]}))
    forged = run("check forged.json --json")
    assert (forged.code, forged.json["valid"], forged.json["lower"]) == (1, False, None)
    assert "the lower bound fails" in run("check forged.json").out


def test_a_name_stays_text(run):
    run("certify example3 --out proof.json --set", "name=[red]\x1b[2Jx")
    shown = run("check proof.json").out
    assert "[red]" in shown
    assert "\x1b" not in shown


@pytest.mark.parametrize(
    "words", ["check missing.json", "certify example1 --width 2", "certify m.toml --out m.toml"]
)
def test_bad_input_gets_one_line(run, words):
    run("init m.toml")
    outcome = run(words)
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)


def test_a_wider_bracket_is_still_shown_and_saved(run, monkeypatch):
    attempts = prover._attempts
    monkeypatch.setattr(prover, "_attempts", lambda *given: attempts(*given[:3], 1e-4, 0))
    outcome = run("certify example3 --out proof.json --json")
    assert (outcome.code, outcome.json["status"]) == (3, "too-wide")
    assert run("check proof.json").code == 0
    assert run("compare example3 --prove").code == 3


def test_compare_proves_the_theory_and_refutes_a_claim(run):
    proof = run("compare example3 --prove --json").json["proof"]
    assert (proof["inside"], proof["beats_holding_by"]) == (True, None)
    refuted = run("compare example3 --prove --thresholds 0,-1.6 --json")
    assert (refuted.code, refuted.json["proof"]["inside"]) == (1, False)
    assert "outside bounds that are proved" in refuted.json["reasons"][0]


def test_compare_shows_by_how_much_holding_is_beaten(run):
    known = expected("concave-table")
    margin = known["cost_holding_at_demand"] - known["cost"]
    found = run("compare concave-table --prove --json").json["proof"]["beats_holding_by"]
    assert margin - 1e-7 < found < margin
    assert "beaten by at least 2.176654." in run("compare concave-table --prove").out


MACHINE = "demand = 2\nholding_cost = 1\nbacklog_cost = 9\nmttr = 3\nrates = [6]\nmtbf = [70]\n"


def test_certify_shows_the_numbers_that_it_proved_for(run):
    Path("m.toml").write_text(MACHINE)
    assert "0.3333333333333333" in run("certify m.toml").out
    keys = run("certify m.toml --json").json["model_keys"]
    assert (keys["repair_rate"], keys["failure_rates"]) == (1 / 3, [1 / 70])


def test_check_says_whether_a_certificate_is_for_a_file(run):
    Path("m.toml").write_text(MACHINE)
    Path("copy.toml").write_text(MACHINE.replace("mttr = 3", f"repair_rate = {1 / 3}"))
    run("certify m.toml --out proof.json")
    same = run("check proof.json --model copy.toml")
    assert (same.code, "valid, and for copy.toml" in same.out) == (0, True)
    other = run("check proof.json --model m.toml --set mttr=4 --json")
    assert (other.code, other.json["valid"], other.json["same_model"]) == (1, False, False)
    assert "repair_rate is 0.3333333333333333 in the certificate, and 0.25" in other.json["reason"]
    assert run("check proof.json --model missing.toml").code == 2
    assert run("check proof.json --set mttr=4").code == 2


def test_a_sheet_with_named_columns_is_proved_for_the_rates_that_it_gave(run):
    keys = MACHINE.replace("rates = [6]\nmtbf = [70]", 'failure_table = "log.csv"')
    Path("m.toml").write_text(keys + 'failure_columns = { speed = "A", mtbf = "B" }\n')
    Path("log.csv").write_text("A,B\n6,70\n")
    Path("typed.toml").write_text(MACHINE)
    assert run("certify m.toml --out proof.json --json").json["model_keys"]["rates"] == [6]
    for name in ("m.toml", "typed.toml"):
        assert run(f"check proof.json --model {name} --json").json["same_model"]
    Path("log.csv").write_text("A,B\n6,80\n")
    assert "failure_rates[0]" in run("check proof.json --model m.toml --json").json["reason"]


def test_a_proof_that_runs_out_of_time_says_so_and_writes_nothing(run, monkeypatch):
    monkeypatch.setattr(clock, "perf_counter", itertools.count().__next__)
    monkeypatch.setattr(clock._COMPILING, "_total", 0.0)
    outcome = run("certify example3 --max-seconds 1 --out proof.json")
    assert (outcome.code, Path("proof.json").exists()) == (3, False)
    assert "within max_seconds" in outcome.err.replace("--max-", "max_")


@pytest.mark.parametrize("mark", [False, True])
def test_a_transition_with_a_failure_mark_is_proved_and_checked(run, mark):
    marked = f"--set transitions.0.failure={json.dumps(mark)}"
    made = run(f"certify two-machines {marked} --out proof.json --json").json
    assert made["model_keys"]["transitions"][0]["failure"] is mark
    assert made["lower"] < expected("two-machines")["cost"] * (1 + 2e-10)
    for changes in (marked, ""):  # the mark changes no cost
        assert run(f"check proof.json --model two-machines {changes}").code == 0
