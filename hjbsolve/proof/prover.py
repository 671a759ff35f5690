"""`certify`: solve a model, build both bounds from its V, and have the checker accept them."""

import copy
import decimal
import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from hjbsolve.base import checks
from hjbsolve.base.clock import OutOfTime, checkpoint
from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model
from hjbsolve.model.scales import Scales
from hjbsolve.polish.failure import Unpolished
from hjbsolve.proof import checker
from hjbsolve.proof.bound import Bound, Unfit
from hjbsolve.proof.certificate import Certificate, NotProvedError, Progress, encoded, outwards
from hjbsolve.proof.choices import Choices
from hjbsolve.proof.spans import SpanValues
from hjbsolve.proof.statement import stated
from hjbsolve.proof.values import far_values, optimum
from hjbsolve.proof.writing import Proof, free_of_cost, never_negative, proof_of
from hjbsolve.scheme.monitor import Monitor

WIDTHS = (1e-12, 0.1)
EXACT_WIDTH, ENCLOSED_WIDTH = 1e-9, 1e-5
# How far a bound lies from the computed cost, in widths. The first two keep to the width.
_MARGINS = np.array([0.3, 0.45, *10.0 ** np.arange(1, 20)])
_MAX_BUMPS = 30  # of a bound's last digit, each a thousandth of its margin at most

Attempt = tuple[float, Proof]  # a bound and its proof

checker.Budget.pause = checkpoint  # the checker can import no clock of ours


def certify(
    model: Model,
    *,
    width: float | None = None,
    max_seconds: float | None = None,
    progress: Progress | None = None,
) -> Certificate:
    """Prove bounds on the optimal cost of the continuous problem, over all policies.

    Parameters
    ----------
    width
        The most that the bounds may differ, as a share of the cost. The default is 1e-9, or 1e-5
        if the model has a curved law or a cost exponent that is not whole.
    max_seconds
        A cap on the whole run's time, which leaves out the compiling of kernels.
    progress
        Called with the cells that the checker has done and their number, for each bound in turn.

    Raises
    ------
    InputError
        If the model has a Python callable, or a key that the checker does not know.
    NotProvedError
        If no bracket that narrow was proved in time. Its ``certificate`` is a wider one, or None.

    Examples
    --------
    >>> import hjbsolve
    >>> certificate = hjbsolve.certify(hjbsolve.load("example3"))
    >>> certificate.lower < 2.978186864285 < certificate.upper, certificate.width <= 1e-9
    (True, True)
    """
    cap = None if max_seconds is None else checks.positive("max_seconds", max_seconds)
    monitor = Monitor(max_seconds=cap)
    try:
        with monitor.cutting_short():
            keys, plant = stated(model)
            width = _default_width(plant) if width is None else check_width(width)
            content, data = _first_accepted(keys, _both(model, plant, width, monitor), progress)
    except OutOfTime:
        raise NotProvedError(
            f"Nothing was proved within max_seconds = {cap:g}. Raise max_seconds, or the width."
        ) from None
    lower, upper, least = content["lower"], content["upper"], Scales.of(model.plant).least_cost
    reached = (upper - lower) / max(upper, least) if upper else 0.0
    status = "proved" if reached <= width else "too-wide"
    certificate = Certificate(
        status=status,
        lower=outwards(lower, +1),
        upper=outwards(upper, -1),
        width=reached,
        width_asked=width,
        data=data,
    )
    if status != "proved":
        raise NotProvedError(
            f"The width {width:g} was not reached: {lower} to {upper} is proved, a width of "
            f"{reached:.1e}. The computed V allows no better.",
            certificate,
        )
    return certificate


def check_width(width: float) -> float:
    """Refuse a width that `certify` cannot use."""
    if not WIDTHS[0] <= checks.finite("width", width) <= WIDTHS[1]:
        raise InputError(f"width is {width:g}: give a value from {WIDTHS[0]:g} to {WIDTHS[1]:g}.")
    return float(width)


def _default_width(plant: checker.StatedPlant) -> float:
    curved = any(mode.curves and mode.top for mode in plant.modes)
    return ENCLOSED_WIDTH if curved or plant.exponent.denominator > 1 else EXACT_WIDTH


def _both(
    model: Model, plant: checker.StatedPlant, width: float, monitor: Monitor
) -> dict[str, Iterator[Attempt]]:
    """The attempts at each bound, best first."""
    choices, zero = [Choices(mode) for mode in plant.modes], iter([(0.0, never_negative(plant))])
    if (free := free_of_cost(plant, choices)) is not None:
        return {"lower": zero, "upper": iter([(0.0, free)])}
    try:
        polished = optimum(model.plant, monitor)
    except Unpolished as failure:
        raise NotProvedError(f"A proof needs the polish, which failed: {failure}.") from None
    make, least = partial(Bound, plant, choices), polished.scales.least_cost
    lower, upper = (
        _attempts(make, far_values(polished, sign, width, monitor), sign, width, least)
        for sign in (1, -1)
    )
    return {"lower": itertools.chain(lower, zero), "upper": upper}


def _attempts(
    make: Callable[..., Bound],
    each_values: Iterator[SpanValues],
    sign: int,
    width: float,
    least: float,
) -> Iterator[Attempt]:
    """A bound from each V in turn, and then ever looser ones."""
    (each_values,) = itertools.tee(each_values, 1)
    for share in width * _MARGINS:
        digits = 4 - math.floor(math.log10(min(share, 1)))
        for values in copy.copy(each_values):  # a tee, which works out each V once
            margin = share * max(values.cost, least)
            if (bound := _short_bound(values.cost - sign * margin, sign, digits)) > 0:
                with suppress(Unfit):
                    yield bound, proof_of(make(values, sign, bound, min(share, 1) / 3))


def _short_bound(near: float, sign: int, digits: int) -> float:
    """A short decimal whose double lies no further in than it does, so that both are bounds."""
    context = decimal.Context(prec=digits)
    written = context.create_decimal(near)
    for _ in range(_MAX_BUMPS):
        if outwards(float(written), sign) == float(written):
            break
        written = context.next_toward(written, decimal.Decimal(-sign * math.inf))
    return float(written)


def _first_accepted(
    keys: dict[str, Any], attempts: dict[str, Iterator[Attempt]], progress: Progress | None
) -> tuple[dict[str, Any], bytes]:
    """Hand the checker a certificate, and loosen whichever bound it finds to fail."""
    content: dict[str, Any] = {"format_version": checker.FORMAT_VERSION, "model": keys}
    content |= dict.fromkeys(["lower", "upper", "lower_proof", "upper_proof"])
    failing = [*attempts]
    while True:
        for name in failing:
            if (attempt := next(attempts[name], None)) is None:
                raise NotProvedError(f"No {name} bound was proved: V is not accurate enough.")
            content[name], content[f"{name}_proof"] = attempt
        try:
            checker.verify(data := encoded(content), progress)
        except checker.Rejected as error:
            if not (failing := [name for name in attempts if f"{name} bound fails" in str(error)]):
                raise NotProvedError(f"The checker refuses the proof: {error}.") from None
        else:
            return content, data
