import json
from pathlib import Path

import pytest

import hjbsolve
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
