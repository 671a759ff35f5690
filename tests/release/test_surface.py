"""Programs that were written for a release keep working. record.py made stored/ with each."""

import dataclasses

import pytest

from tests.release import facts, surface
from tests.release.releases import released


@pytest.mark.parametrize("part", surface.PARTS)
def test_nothing_released_is_lost(part, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    held = released(part)
    assert len(held) > 100
    lost = facts.lost(held, part(held))
    assert not lost, "\n".join(["These hold no longer:", *lost])


@pytest.mark.parametrize(
    ("later", "kept"),
    [
        (lambda a, b=1, c=2, *, d=3: None, True),
        (lambda a=0, b=1: None, True),
        (lambda a, b=2: None, False),
        (lambda a, c=2, b=1: None, False),
        (lambda a, *, b=1: None, False),
        (lambda a, b=1, *, c: None, False),
        (lambda x, b=1: None, False),
    ],
)
def test_only_additions_to_a_function_pass(later, kept):
    held = facts.arguments("f", lambda a, b=1: None)
    assert (not facts.lost(held, facts.arguments("f", later))) == kept


def result(name="Result", **fields):
    kind = dataclasses.make_dataclass(name, fields)
    kind.__module__ = "hjbsolve"
    return kind(**fields)


@pytest.mark.parametrize(
    ("later", "kept"),
    [
        (result("Renamed", cost=2.0, parts=({"nodes": 5, "new": 1},), new=1), True),
        (result(parts=({"nodes": 3},)), False),
        (result(cost=None, parts=({"nodes": 3},)), False),
        (result(cost="1.0", parts=({"nodes": 3},)), False),
        (result(cost=1.0, parts=({"nodes": 3.0},)), False),
        (result(cost=1.0, parts=({},)), False),
        (result(cost=1.0, parts=[{"nodes": 3}]), False),
    ],
)
def test_only_additions_to_a_result_pass(later, kept):
    held = sorted(facts.of_value("f()", result(cost=1.0, parts=({"nodes": 3},))))
    assert (not facts.lost(held, facts.of_value("f()", later, held))) == kept
