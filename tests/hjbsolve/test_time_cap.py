"""The cap on time, on a clock that moves only when the test says so."""

import numba
import pytest
from numba.extending import overload

import hjbsolve
from hjbsolve import Grid, NotConvergedError
from hjbsolve.base import clock
from hjbsolve.linear.frontal import factors
from hjbsolve.proof import checker

GRACE = 0.5


class Clock:
    now = 0.0


@pytest.fixture
def time(monkeypatch):
    fake = Clock()
    monkeypatch.setattr(clock, "perf_counter", lambda: fake.now)
    monkeypatch.setattr(clock._COMPILING, "_total", 0.0)
    return fake


@pytest.fixture
def slow_factors(monkeypatch, time):
    """Ten million operations of a sparse factorisation take a second. All else is free."""
    kernel = factors._factorise

    def timed(*arguments):
        table, reached = arguments[1].table, arguments[-2]
        first, solved = reached[0], kernel(*arguments)
        fronts = table[first : reached[0], [factors.PIVOTS, factors.HEIGHT, factors.WIDTH]]
        time.now += 1e-7 * fronts.prod(axis=1).sum()
        return solved

    monkeypatch.setattr(factors, "_factorise", timed)
    monkeypatch.setattr(factors, "_STINT", 2e6)
    return time


def many_modes():
    return hjbsolve.load("three-machines", machines=6, repair_phases=2, demand=13)


@pytest.fixture
def kernel(time):
    """It takes an hour to compile."""

    def slow_to_compile():
        """Only kernels call it."""

    @overload(slow_to_compile)
    def implement():
        time.now += 3600
        return lambda: 0

    return numba.njit(lambda: slow_to_compile())


def test_compiling_does_not_count(time, kernel):
    solution = hjbsolve.solve(hjbsolve.load("example3"), max_seconds=1, progress=lambda _: kernel())
    assert time.now >= 3600
    assert solution.polished
    assert solution.history[-1].seconds == 0


@pytest.mark.parametrize("share", [0.002, 0.03, 0.2, 0.6])
def test_the_cap_holds_wherever_it_falls(slow_factors, share):
    whole = hjbsolve.solve(many_modes())
    cap, slow_factors.now = share * slow_factors.now, 0.0
    with pytest.raises(NotConvergedError, match="max-seconds") as caught:
        hjbsolve.solve(many_modes(), max_seconds=cap)
    assert slow_factors.now <= cap + GRACE
    partial = caught.value.solution
    assert abs(partial.cost - whole.cost) <= partial.cost_error
    if share >= 0.5:  # the polish was cut short, and the grid that it began with is not lost
        assert partial.cost == pytest.approx(whole.rungs[0].cost, rel=1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {"polish": False},
        {"grid": Grid.uniform(-60, 30, 700)},
        {"grid": Grid.uniform(-60, 30, 5000)},
        {"grid": Grid.uniform(-60, 30, 700), "method": "rvi"},
    ],
)
def test_a_first_grid_that_is_too_slow_is_cut_short(slow_factors, options):
    with pytest.raises(NotConvergedError, match="max-seconds") as caught:
        hjbsolve.solve(many_modes(), max_seconds=0.5, **options)
    assert slow_factors.now <= 0.5 + GRACE
    assert caught.value.solution.stationary.sum() == pytest.approx(1)


def test_a_cap_that_is_not_reached_changes_nothing(slow_factors):
    free = hjbsolve.solve(many_modes())
    capped = hjbsolve.solve(many_modes(), max_seconds=2 * slow_factors.now)
    assert (capped.cost, capped.switches) == (free.cost, free.switches)


@pytest.fixture
def slow_checker(monkeypatch, time):
    """A million of the checker's operations take four seconds."""
    spend = checker.Budget.spend

    def timed(budget, work, size=0):
        time.now += 4e-6 * work
        spend(budget, work, size)

    monkeypatch.setattr(checker.Budget, "spend", timed)
    return time


def is_cut_short(model, cap, time):
    time.now = 0.0
    with pytest.raises(hjbsolve.NotProvedError, match="Raise max_seconds") as caught:
        hjbsolve.certify(model, max_seconds=cap)
    return caught.value.certificate is None and time.now <= cap + 2 * GRACE


def test_compiling_does_not_count_against_a_proof(time, kernel):
    proof = hjbsolve.certify(hjbsolve.load("example3"), max_seconds=1, progress=lambda *_: kernel())
    assert time.now >= 3600
    assert proof.status == "proved"


def test_a_proof_is_cut_short_in_its_solve(slow_factors):
    assert is_cut_short(many_modes(), 0.5, slow_factors)


def test_a_proof_is_cut_short_while_the_checker_reads_the_model(slow_checker):
    lorries = [{"name": f"{n}", "options": [{"name": "o", "supply": 2**-n}]} for n in range(4)]
    assert is_cut_short(many_modes().replace(decisions=lorries), 0.1, slow_checker)


def test_a_proof_is_cut_short_in_its_check_only_if_the_cap_is_reached(slow_checker):
    free = hjbsolve.certify(model := hjbsolve.load("three-machines"))
    whole = slow_checker.now
    assert hjbsolve.certify(model, max_seconds=whole) == free
    assert is_cut_short(model, whole / 4, slow_checker)
    assert hjbsolve.check(free)  # no cap is left behind
