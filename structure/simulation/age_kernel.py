"""The inner loop of a simulation with age.

A leg ends at the edge of its piece, at the end of its band of ages, or with a jump. In a band every
curve is linear, so the stock follows a parabola and each hazard's integral can be inverted. There
is no time step.

While two actions are mixed to hold the stock, their shares may change with age, and with them the
hazards and the speed of ageing. The leg is then run on a clock at the slowest such speed, with the
larger hazards, and each jump is accepted with the ratio of its true rate to that one.

Averages are taken at a random pair of points that mirror each other on the leg. That is exact for
anything linear, and unbiased for everything else.
"""

import math
from typing import NamedTuple

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.base.jit import kernel, subroutine

# A band's lines. Each exit's factor follows them, then each exit's cost, then each offer's cost.
SHARE, PRODUCTION, MODE_COST, LOST_PRICE, FIRST_EXIT = range(5)
# The totals. The parts of the cost from lost sales onwards follow them.
TOTALS = (
    "availability", "lost_sales_per_time", "mean_age", "age_limit_probability", "failures_per_time",
    "mean_age_at_failure", "services_per_time", "mean_age_at_service", "jumps",
)  # fmt: skip
_UP, _LOST, _AGE, _AT_LIMIT, _FAILURES, _FAILED_AT, _SERVICES, _SERVICED_AT, _JUMPS = range(9)
_LOST_COST, _PRODUCTION_COST, _MODE_COST, _JUMP_COST, _OPTION_COST = range(9, 14)
# The rows of the log. Each of the last three is followed by its mirror point's.
TIME, END, MODE, RATE, STOCK, _, AGE, _, WEIGHT, _, LOG_ROWS = range(11)
_NOTHING, _EDGE, _BAND_END, _RESTART, _TRANSITION, _OPTION = range(6)


class Course(NamedTuple):
    """A policy and its model, as arrays.

    Mode m has the bands from ``first_band[m]``, and band b the pieces from ``first_piece[b]``. A
    band starts at its ``band_age``, and has for each of its ``lines`` a value there and a slope. A
    piece reaches up to its ``top``, moves the stock in a ``way``, and mixes a ``pair`` of actions,
    the rising one first. For each exit an action has a ``law``, which the band's factor or the
    ``weibull`` hazard multiplies, and a rate that its options have ``added``. ``offers`` are the
    lines of its options' costs, or -1.
    """

    first_band: np.ndarray
    band_age: Floats
    lines: Floats
    first_piece: np.ndarray
    top: Floats
    way: np.ndarray
    pair: np.ndarray
    rate: Floats
    supply: Floats
    law: Floats
    added: Floats
    offers: np.ndarray
    demand: Floats
    max_rate: Floats
    targets: np.ndarray
    renews: np.ndarray
    fails: np.ndarray
    weibull: Floats
    by_output: bool
    floor: float


@subroutine
def _time_to(amount: float, rate: float, growth: float) -> float:
    """When the integral of a linear rate reaches an amount."""
    if amount <= 0 or amount == math.inf:
        return max(amount, 0.0)
    square = rate * rate + 2 * growth * amount
    return 2 * amount / (rate + math.sqrt(square)) if square > 0 else math.inf


@subroutine
def _weibull_time(amount: float, age: float, speed: float, shape: float, scale: float) -> float:
    if speed == 0:
        return amount / (shape / scale * (age / scale) ** (shape - 1))
    return max(scale * ((age / scale) ** shape + speed * amount) ** (1 / shape) - age, 0.0) / speed


@subroutine
def _mixed(share: float, one: tuple, other: tuple) -> tuple[float, float, float]:
    """The first action's share of time, the mean rate, and the first action's drift.

    Each action is its rate, and its supply less the demand.
    """
    rise, fall = share * one[0] + one[1], share * other[0] + other[1]
    part = min(max(fall / (fall - rise), 0.0), 1.0) if rise > fall else 1.0
    return part, part * one[0] + (1 - part) * other[0], rise


@kernel(_nrt=False)
def walk(
    course: Course,
    random: np.random.Generator,
    restart_rate: float,
    duration: float,
    state: Floats,
    totals: Floats,
    log: Floats,
) -> tuple[int, float]:
    """Move the ``state`` of mode, stock and age on until ``duration`` is over or the log is full.

    Return the number of legs and the time left.
    """
    mode, stock, age = int(state[0]), state[1], state[2]
    exits, left, legs, band, piece = course.law.shape[1], duration, 0, -1, -1
    while left > 0 and legs < log.shape[1]:
        last_band = course.first_band[mode + 1] - 1
        if band < 0:
            ages = course.band_age[course.first_band[mode] : last_band + 1]
            band = course.first_band[mode] + np.searchsorted(ages, age, "right") - 1
        if piece < 0:
            tops = course.top[course.first_piece[band] : course.first_piece[band + 1]]
            piece = course.first_piece[band] + np.searchsorted(tops, stock)
        lines, since, way = course.lines[band], age - course.band_age[band], course.way[piece]
        high, low = course.pair[piece, 0], course.pair[piece, 1]
        one = course.rate[high], course.supply[high] - course.demand[mode]
        other = course.rate[low], course.supply[low] - course.demand[mode]
        share, slope = lines[SHARE, 0] + lines[SHARE, 1] * since, lines[SHARE, 1]
        _, rate, drift = _mixed(share, one, other)

        time, event, chosen, speed, varies = left, _NOTHING, 0, 0.0, False
        if band < last_band:
            to_end = course.band_age[band + 1] - age
            speed = rate if course.by_output else 1.0 * (course.max_rate[mode] > 0)
            if course.by_output and high != low and slope != 0 and speed > 0:
                speed, varies = min(speed, _mixed(share + slope * to_end, one, other)[1]), True
            if speed > 0 and to_end / speed < time:
                time, event = max(to_end, 0.0) / speed, _BAND_END
        bottom = course.top[piece - 1] if piece > course.first_piece[band] else -math.inf
        edge = course.top[piece] if way > 0 else max(bottom, course.floor)
        starves = way < 0 and bottom < course.floor and stock <= course.floor
        moves, growth = way != 0 and not starves, slope * rate * speed
        if moves:
            to_edge = _time_to(way * (edge - stock), max(way * drift, 0.0), way * growth)
            if to_edge <= time:
                time, event = to_edge, _EDGE
        wait = random.standard_exponential() / restart_rate if restart_rate > 0 else math.inf
        if wait < time:
            time, event = wait, _RESTART
        for way_out in range(exits):
            most = max(course.law[high, way_out], course.law[low, way_out])
            if most > 0:
                amount, factor = random.standard_exponential() / most, lines[FIRST_EXIT + way_out]
                shape, scale = course.weibull[mode, way_out, 0], course.weibull[mode, way_out, 1]
                if shape > 0:
                    wait = _weibull_time(amount, age, speed, shape, scale)
                else:
                    wait = _time_to(amount, factor[0] + factor[1] * since, factor[1] * speed)
                if wait < time:
                    time, event, chosen = wait, _TRANSITION, way_out
            most = max(course.added[high, way_out], course.added[low, way_out])
            wait = random.standard_exponential() / most if most > 0 else math.inf
            if wait < time:
                time, event, chosen = wait, _OPTION, way_out

        place, elapsed = random.random(), 0.0
        for point in range(2):
            then = time * (1 - place if point else place)
            older = since + speed * then
            part, output, inflow = _mixed(share + slope * speed * then, one, other)
            weight = time / 2 * (speed / output if varies else 1.0)
            lost = weight * max(-inflow, 0.0) if starves else 0.0
            totals[_UP] += weight * (course.max_rate[mode] > 0)
            totals[_LOST] += lost
            totals[_AGE] += weight * (age + speed * then)
            totals[_AT_LIMIT] += weight * (band == last_band)
            totals[_LOST_COST] += lost * (lines[LOST_PRICE, 0] + lines[LOST_PRICE, 1] * older)
            price = lines[PRODUCTION, 0] + lines[PRODUCTION, 1] * older
            totals[_PRODUCTION_COST] += weight * output * price
            totals[_MODE_COST] += weight * (lines[MODE_COST, 0] + lines[MODE_COST, 1] * older)
            for decision in range(course.offers.shape[1]):
                for action, own in ((high, part), (low, 1 - part)):
                    line = course.offers[action, decision]
                    if line >= 0:
                        fee = lines[line, 0] + lines[line, 1] * older
                        totals[_OPTION_COST + decision] += weight * own * fee
            log[STOCK + point, legs] = stock + moves * then * (drift + growth * then / 2)
            log[AGE + point, legs], log[WEIGHT + point, legs] = age + speed * then, weight
            elapsed += weight

        moved = stock + moves * time * (drift + growth * time / 2)
        stock = edge if event == _EDGE or (moves and way * (moved - edge) > 0) else moved
        age += speed * time
        left = 0.0 if event == _NOTHING else left - elapsed
        log[TIME, legs], log[END, legs], log[MODE, legs], log[RATE, legs] = (
            elapsed,
            stock,
            mode,
            rate,
        )
        legs += 1
        if event == _EDGE:
            piece += way if way > 0 or bottom >= course.floor else 0
        elif event == _BAND_END:
            band, piece = band + 1, -1
            age = course.band_age[band]
        elif event != _NOTHING:
            part, output, _ = _mixed(share + slope * speed * time, one, other)
            chance = speed / output if varies else 1.0
            if event != _RESTART:
                rates = course.law if event == _TRANSITION else course.added
                first, second = rates[high, chosen], rates[low, chosen]
                chance *= (part * first + (1 - part) * second) / max(first, second)
            if chance < 1 and random.random() >= chance:
                continue
            band, piece = -1, -1
            if event == _RESTART:
                mode, stock, age = 0, 0.0, 0.0
                continue
            target = course.targets[mode, chosen]
            totals[_JUMPS] += 1
            if event == _TRANSITION:
                cost = lines[FIRST_EXIT + exits + chosen]
                totals[_JUMP_COST] += cost[0] + cost[1] * (since + speed * time)
                if course.fails[mode, chosen]:
                    totals[_FAILURES] += 1
                    totals[_FAILED_AT] += age
            elif course.max_rate[mode] > 0:
                totals[_SERVICES] += 1
                totals[_SERVICED_AT] += age
            age = 0.0 if course.renews[mode, chosen] else age
            mode = target
    state[0], state[1], state[2] = mode, stock, age
    return legs, max(left, 0.0)
