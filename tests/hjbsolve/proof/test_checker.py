"""The checker alone, on certificates that are small enough to work out on paper."""

import copy
import json
import shutil
import subprocess
import sys
from fractions import Fraction
from operator import mul
from pathlib import Path
from random import Random

import mpmath
import pytest

import hjbsolve
from hjbsolve.proof import checker

STORED = Path(__file__).with_name("certificate-format-1.json")


def flat(modes, *ends):
    return [{"to": end, "rise": [[]] * modes} for end in ends]


def at_rest(model, lower, upper, origin, rest):
    """Both bounds from a V that is constant in the stock, for a plant that stays at zero."""
    count = len(origin)
    both = {"scale": 0, "origin": origin, "below": []}
    policy = [[[0, 0]]] * count
    above = [{**cell, "policy": policy} for cell in flat(count, 1e-9)]
    return copy.deepcopy(
        {
            "format_version": 1,
            "model": {"holding_cost": 1, "max_backlog": 0, **model},
            "lower": lower,
            "upper": upper,
            "lower_proof": {**both, "above": flat(count, 1, None)},
            "upper_proof": {**both, "above": above, "modes": [*range(count)], "rest": rest},
        }
    )


def idle(lower=6, upper=6.000001, **changes):
    """Nothing can be made, so 2 units of demand are lost at 3 each."""
    model = {"demand": 2, "lost_sale_cost": 3, "modes": [{"name": "idle", "max_rate": 0}]}
    proof = at_rest(model | changes, lower, upper, [0], [[[0, 0]]])
    # V falls by 3 for each unit in stock, until holding it has cost as much: V' = (x - 6) / 2.
    proof["lower_proof"]["above"] = [{"to": 6, "rise": [[-18, 9]]}, *flat(1, None)]
    proof["upper_proof"]["above"] = []
    return proof


def fragile(law, lower, upper, rest, **changes):
    """Two alike modes, between which each jump costs 1. Demand is 1, and 2 can be made."""
    modes = [{"name": name, "max_rate": 2} for name in "ab"]
    ways = [{"from": a, "to": b, "rate": law, "cost": 1} for a, b in ("ab", "ba")]
    model = {"demand": 1, "lost_sale_cost": 100, "modes": modes, "transitions": ways, **changes}
    return at_rest(model, lower, upper, [0, 0], [rest] * 2)


def reason(proof):
    return hjbsolve.check(proof).reason


def test_exact_bounds_hold_and_the_next_double_does_not():
    assert hjbsolve.check(idle(6, 6)).to_dict() | {"model_keys": 0} == {
        "valid": True, "lower": 6, "upper": 6, "model_keys": 0, "reason": None,
    }  # fmt: skip
    assert "lower bound fails" in reason(idle(6.000000000000001, 7))
    assert "upper bound fails" in reason(idle(5, 5.999999999999999))


def test_decimals_mean_what_is_written():
    proof = idle(0, 0.3, demand=0.1)  # in doubles, 0.1 * 3 is above 0.3
    proof["lower_proof"]["above"] = flat(1, 1, None)
    assert hjbsolve.check(proof)
    longer = json.dumps(proof).replace("0.3", "0.29999999999999999999").encode()
    with pytest.raises(checker.Rejected, match="does not keep the digits"):
        checker.verify(longer)


def test_the_floor_is_tested_where_the_cells_pass():
    assert "lower bound fails in mode 0, at or just beyond the stock 0" in reason(
        idle(6, 6, lost_sale_cost=2.9)
    )


def test_discounting_divides_the_level():
    proof = idle(0, 12, discount_rate=0.5)
    proof["lower_proof"]["above"] = flat(1, 1, None)
    assert hjbsolve.check(proof)
    assert "upper bound fails" in reason(proof | {"upper": 11.999})
    proof["upper_proof"]["origin"] = [5]  # which would pay for any bound
    assert "V must be 0" in reason(proof | {"upper": 7})


def test_a_pair_is_priced_at_its_shares():
    law = {"rates": [0.5, 2], "failure_rates": [1, 4]}
    pair = [[0.5, 0], [2, 0]]  # two thirds of the time at the slow rate: (2 * 1 + 4) / 3
    proof = fragile(law, 1, 2, pair)
    proof["upper_proof"]["above"][0]["policy"] = [[[0.5, 0]]] * 2
    assert hjbsolve.check(proof)
    assert "upper bound fails" in reason(proof | {"upper": 1.999999})
    assert "must fall and then rise" in reason(fragile(law, 1, 9, pair[::-1]))
    assert "must rest" in reason(fragile(law, 1, 9, [[2, 0]]))
    assert "faster than max_rate" in reason(fragile(law, 1, 9, [[0, 0], [2.5, 0]]))
    proof["upper_proof"]["above"] = []
    assert "a pair may stand only" in reason(proof)


def test_the_open_end_of_a_step_is_an_action():
    # Just above the rate 1 the jumps stop, and a unit made costs 1: the least cost rate is 1.
    law = {"rates": [1, 2], "failure_rates": [5, 0]}
    assert hjbsolve.check(fragile(law, 1, 6, [[1, 0]], production_cost=1))
    assert "lower bound fails" in reason(fragile(law, 1.01, 6, [[1, 0]], production_cost=1))


def test_a_law_is_tested_between_its_ends():
    # With V = -x, the residual is x + u**2 - (u - 1) - lower. It is least at u = 1/2.
    def proof(lower):
        made = fragile({"a": 1, "beta": 2, "b": 0}, lower, 1.1, [[1, 0]])
        made["lower_proof"]["above"] = [{"to": 1, "rise": [[-1]] * 2}, *flat(2, None)]
        return made

    assert hjbsolve.check(proof(0.749999))
    assert "lower bound fails" in reason(proof(0.750001))


def test_every_set_of_options_is_an_action():
    halves = [{"name": name, "options": [{"name": "buy", "supply": 1, "cost": 2}]} for name in "ab"]
    proof = idle(0, 4, decisions=halves)
    proof["lower_proof"]["above"] = flat(1, 1, None)
    proof["upper_proof"]["rest"] = [[[0, 3]]]
    assert hjbsolve.check(proof)
    assert "upper bound fails" in reason(proof | {"upper": 3.99})
    assert "lower bound fails" in reason(idle(6, 6, decisions=halves))


def test_a_mode_may_be_left_out_only_if_it_is_never_entered():
    proof = fragile({"rates": [1, 2], "failure_rates": [0, 1]}, 0, 0, [[1, 0]])
    proof["upper_proof"] |= {"modes": [0], "above": []}
    assert hjbsolve.check(proof)
    proof["model"]["transitions"][0]["rate"] = 1e-100
    assert "enters a mode that it does not cover" in reason(proof | {"upper": 1})
    proof["upper_proof"]["modes"] = [1]
    assert "no first mode" in reason(proof)


def test_a_tail_may_not_borrow_from_infinity():
    # The stock falls for ever, so the cost is infinite. Yet V = -x**2 - 2x has the residual -2.
    proof = idle(0, 0, backlog_cost=1, demand=0.5)
    del proof["model"]["max_backlog"], proof["model"]["lost_sale_cost"]
    proof["lower_proof"] |= {"below": flat(1, 1, None), "above": flat(1, 1, None)}
    cells = [{"to": 1, "rise": [[0, -1]]}, {"to": None, "rise": [[-2, -1]]}]
    proof["upper_proof"]["below"] = [cell | {"policy": [[[0, 0]]]} for cell in cells]
    assert "unbounded the wrong way" in reason(proof)


def test_a_polynomial_passes_only_if_it_is_never_negative():
    random = Random(1)
    for _ in range(200):
        top, bottom, lift = random.randint(1, 999), random.randint(1, 999), random.choice((-1, 1))
        square = [10**9 * c for c in (top**2, -2 * top * bottom, bottom**2)]
        square[0] += lift  # the least value, at s = top / bottom
        other = [random.randint(1, 99) for _ in range(6)]
        p = [sum(square[i] * other[k - i] for i in range(3) if 0 <= k - i < 6) for k in range(8)]
        assert checker.nonnegative(p, checker.Budget()) == (lift > 0)


def exact(number):
    return mpmath.mpf(number.numerator) / number.denominator


@pytest.mark.parametrize("exponent", ["0.37", "0.5", "1", "1.5", "2", "3.001", "31.9"])
def test_powers_laws_and_running_costs_are_enclosed(exponent):
    p, random = Fraction(exponent), Random(exponent)
    proof = idle(cost_exponent=float(exponent))
    plant = checker.StatedPlant(proof["model"])
    claims = [
        checker.Claim(plant, sign, 1, proof[f"{name}_proof"] | {"scale": 200})
        for sign, name in ((1, "lower"), (-1, "upper"))
    ]
    with mpmath.workdps(400):
        for base in (Fraction(1, 10**150), Fraction(7, 3), Fraction(10**150)):
            low, high = map(exact, checker.power(base, p))
            assert low * (1 - mpmath.mpf(10) ** -300) <= exact(base) ** exact(p)
            assert exact(base) ** exact(p) <= high * (1 + mpmath.mpf(10) ** -300)
        for _ in range(20):
            near, width = Fraction(random.randint(0, 3), 2), Fraction(random.randint(1, 30), 10)
            s = Fraction(random.randint(1, 99), 100)
            true, ends = (
                exact(near + s * width) ** exact(p),
                checker.enclosure(near, near + width, p),
            )
            low, high = (exact((1 - s) * f(ends[0]) + s * f(ends[1])) for f in (min, max))
            assert low - mpmath.mpf(10) ** -300 <= true <= high + mpmath.mpf(10) ** -300
            for claim in claims:
                series = claim.running_cost(1, near, width, random.randint(0, 9))
                value = exact(sum(c * s**k for k, c in enumerate(series)) / claim.unit)
                assert claim.sign * (true - value) >= -(mpmath.mpf(10) ** -300)


@pytest.mark.parametrize("betas", [(0, 1), (2, 2), (0.5, 3), (1.5, 0.25)], ids=str)
def test_no_action_beats_every_corner(betas):
    random, table = Random(1), {"rates": [1, 2], "failure_rates": [0.25, 4]}
    laws = [{"a": 3, "beta": betas[0], "b": 1}, {"a": 0.5, "beta": betas[1], "b": 0}, table]
    modes = [{"name": name, "max_rate": 2, "good_share": 0.5, "cost": 7} for name in "abcd"]
    ways = [
        {"from": "a", "to": to, "rate": q, "cost": 5} for to, q in zip("bcd", laws, strict=True)
    ]
    keys = idle(modes=modes, transitions=ways, production_cost=6)["model"]
    mode = checker.StatedPlant(keys).modes[0]
    for _ in range(200):
        step = random.randint(0, 1)
        u, rate, v = sorted(step + Fraction(random.randint(1, 64), 64) for _ in range(3))
        jumps = [3 * rate ** betas[0] + 1, 0.5 * rate ** betas[1], table["failure_rates"][step]]
        action = [rate / 2 - 2, 7 + 6 * rate + 5 * sum(jumps), 0, *jumps]
        prices = [random.uniform(-1, 1) for _ in action]

        def least(u, v, prices=prices):
            corners = mode.corners(u, v, 0, checker.Budget())
            return min(sum(map(mul, prices, (w / c[0] for w in c[1:]))) for c in corners)

        assert least(u, v) - 1e-12 <= sum(map(mul, prices, action))
        assert least(rate, rate) == pytest.approx(sum(map(mul, prices, action)), abs=1e-12)


def test_it_runs_alone_when_copied_out(tmp_path):
    shutil.copy(checker.__file__, tmp_path)
    (tmp_path / "forged.json").write_text(json.dumps(idle(6.1, 7)))

    def alone(path):
        words = [sys.executable, "-I", "-S", "checker.py", path]  # no package can be imported
        done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
        return done.returncode, done.stdout[:28]

    assert alone(STORED) == (0, "Proved: 2.97818686294 <= J* ")
    assert alone("forged.json") == (1, "Not proved: the lower bound ")
    assert alone("missing.json") == (2, "")


DAMAGED = {
    "cut short": STORED.read_bytes()[:3000],
    "not JSON": b"\xff\x00PK",
    "is not JSON": b"[" * 100_000,
    "or is not JSON": b"1e99999999999999999999",
    "no format_version": b"[]",
    "only format 1": b'{"format_version": 2}',
    "repeated": b'{"format_version": 1, "lower": 1, "lower": 2}',
    "over 300 digits": b"9" * 1_000_000,
    "keep the digits": b"1e999999999",
    "larger than 20 MB": b" " * 20_000_001,
}


@pytest.mark.parametrize("words", DAMAGED)
def test_a_damaged_file_is_refused_with_the_cause(words, tmp_path):
    (path := tmp_path / "proof.json").write_bytes(DAMAGED[words])
    assert words in reason(path)


def test_a_small_file_cannot_ask_for_endless_work():
    options = [{"name": str(k), "cost": k} for k in range(9)]
    assert "too many sets" in reason(idle(decisions=[{"name": "d", "options": options}] * 30))
    modes = [{"name": str(k), "max_rate": 2} for k in range(64)]
    laws = [{"a": 1, "beta": k / 64, "b": 0} for k in range(64)]
    ways = [{"from": "0", "to": str(k), "rate": laws[k]} for k in range(1, 64)]
    model = {"demand": 1, "lost_sale_cost": 1, "modes": modes, "transitions": ways}
    assert "more work" in reason(at_rest(model, 0, 1, [0] * 64, [[[1, 0]]] * 64))
    machine = {"rates": [1], "failure_rates": [1], "repair_rate": 1, "machines": 60}
    assert "over 64 modes" in reason(idle() | {"model": machine | {"repair_phases": 60}})


def test_an_unknown_key_is_never_passed_over():
    assert "unknown key 'age'" in reason(idle(age={"limit": 1, "grows_with": "time"}))
    assert "needs text as its name" in reason(idle(name=[[[]]]))


def places(value):
    for key, entry in value.items() if isinstance(value, dict) else enumerate(value):
        yield value, key
        if isinstance(entry, dict | list):
            yield from places(entry)


def test_a_wrong_value_anywhere_gives_a_verdict_and_no_other_error():
    decision = {"name": "d", "modes": ["a"], "options": [{"name": "o", "jumps": {"b": 1}}]}
    law = {"rates": [0.5, 2], "failure_rates": [1, 4]}
    proof = fragile(law, 1, 3, [[0.5, 0], [2, 0]], decisions=[decision])
    machine = {"rates": [1], "failure_rates": [1], "repair_rate": 1, "demand": 1, "machines": 1}
    other = at_rest(machine | {"lost_sale_cost": 0}, 0, 1, [0, 0], [[[0, 0]]] * 2)
    for whole in (proof, other):
        whole = json.loads(json.dumps(whole))
        assert hjbsolve.check(whole)
        for holder, key in list(places(whole)):
            kept = holder[key]
            for wrong in (None, -1, 0, float("nan"), "a", [[]], {"rates": 1}):
                holder[key] = wrong
                result = hjbsolve.check(whole)
                assert result.lower <= result.upper if result else "\n" not in result.reason
            holder[key] = kept
