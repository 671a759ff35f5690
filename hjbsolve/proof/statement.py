"""A model's keys as a certificate states them, which the solver and the checker read alike."""

import math
import reprlib
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model
from hjbsolve.model.dynamics import Dynamics
from hjbsolve.model.laws import PowerLaw, StepLaw
from hjbsolve.model.plain_data import Keys, to_table
from hjbsolve.model.ties import snapped
from hjbsolve.proof import checker

_LABELS = ("name", "units")


def stated(model: Model) -> tuple[Keys, checker.StatedPlant]:
    """The keys for a certificate of a model, and what the checker makes of them."""
    if not isinstance(model, Model):
        raise InputError("certify needs a Model: make one with hjbsolve.load or hjbsolve.Model.")
    if model.age is not None:
        raise InputError(
            "A model with an age cannot be certified, since the proof covers a stock and a mode, "
            "and no further state. Give the wear as modes in its place."
        )
    laws = [way.law for mode in model.dynamics for way in mode.exits]
    plain = all(isinstance(law, float | PowerLaw | StepLaw) for law in laws)
    if model.running_cost is not None or not plain:
        raise InputError(
            "A Python callable cannot be certified, since no finite check knows it between its "
            "samples. Give a table, a law { a, beta, b } or a cost_exponent in its place."
        )
    try:
        checker.check_model(keys := _as_solved(model), plant := checker.StatedPlant(keys))
    except checker.Rejected as error:
        raise InputError(f"The checker of proofs does not cover this model: {error}.") from None
    return keys, plant


def difference(proved: Model, given: Model) -> str | None:
    """The first key, labels aside, in which a certificate's model differs from another."""
    return next(_differences(_unlabelled(proved), _unlabelled(given), ""), None)


def _as_solved(model: Model) -> Keys:
    """Each mode has its full name, and rates that the solver takes for equal are equal."""
    if model.decisions and model.repair_phases > 1:
        model = model.replace(decisions=model.decision_list)
    keys = to_table(model)
    if "modes" not in keys:
        if "rates" in keys:
            _merge(keys, snapped(keys["rates"], keys["rates"][-1:]).tolist())
        if model.min_rate:
            keys["min_rate"] = float(snapped(model.min_rate, keys.get("rates", [model.max_rate])))
        # With several machines the solver's ties only mend its own rounding of their totals.
        keys |= {"demand": model.dynamics[0].demand} if model.machines == 1 else {}
        if model.min_rate and model.max_inventory is not None:
            keys["demand"] = _covering(keys["demand"], keys["min_rate"], model.dynamics[0])
        return keys
    for mode, solved in zip(keys["modes"], model.dynamics, strict=True):
        demand = solved.demand
        if solved.min_rate and model.max_inventory is not None:
            demand = _covering(demand, solved.min_rate, solved)
        if demand != mode.get("demand", model.demand):
            mode["demand"] = demand
        if solved.max_rate and solved.min_rate != mode.get("min_rate", model.min_rate):
            mode["min_rate"] = solved.min_rate
        ways = (way for way in keys.get("transitions", ()) if way["from"] == solved.name)
        for way, out in zip(ways, solved.exits, strict=True):
            if isinstance(out.law, StepLaw):
                _merge(way["rate"], list(out.law.rates))
    return keys


def _covering(demand: float, least: float, mode: Dynamics) -> float:
    """The demand, moved up to the least good output if that ties with it, so the stock can stop."""
    output = mode.machines * Fraction(repr(least)) * Fraction(repr(mode.good_share))
    demand = max(demand, float(output))
    return demand if Fraction(repr(demand)) >= output else math.nextafter(demand, math.inf)


def _merge(table: Keys, levels: list[float]) -> None:
    """Move a table's levels. A step that is left with no width goes."""
    steps: dict[float, float] = {}
    for level, failure_rate in zip(levels, table["failure_rates"], strict=True):
        steps.setdefault(level, failure_rate)
    table |= {"rates": list(steps), "failure_rates": list(steps.values())}


def _unlabelled(model: Model) -> Keys:
    keys = {key: value for key, value in _as_solved(model).items() if key not in _LABELS}
    if ways := keys.get("transitions"):  # their order means nothing, nor does their mark to a cost
        keys["transitions"] = {
            f"{way['from']} to {way['to']}": way | {"failure": None} for way in ways
        }
    return keys


def _differences(proved: Any, given: Any, where: str) -> Iterator[str]:
    if isinstance(proved, dict) and isinstance(given, dict):
        for key in proved | given:
            yield from _differences(proved.get(key), given.get(key), f"{where}.{key}".lstrip("."))
    elif isinstance(proved, list) and isinstance(given, list) and len(proved) == len(given):
        for at, pair in enumerate(zip(proved, given, strict=True)):
            yield from _differences(*pair, f"{where}[{at}]")
    elif proved != given:
        ours, theirs = ("not set" if v is None else reprlib.repr(v) for v in (proved, given))
        yield f"{where} is {ours} in the certificate, and {theirs} in the model"
