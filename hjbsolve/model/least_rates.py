"""Whether ``min_rate`` fits each mode, and leaves the plant a way to bring the stock down."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hjbsolve.errors import InfeasibleError, InputError
from hjbsolve.model.curves import Age, AgeCurve
from hjbsolve.model.dynamics import Dynamics
from hjbsolve.model.modes import Mode
from hjbsolve.model.ties import TIE, tied

CANNOT_FALL = "the stock cannot be brought down"


def check_machine(least: float, top: float, machines: int) -> None:
    """Refuse a least rate above the top rate, in the one-machine form."""
    if least > top and not tied(least, top):
        raise InputError(
            f"min_rate is {least:.13g}, above the top rate {top:.13g}: lower it."
            + " It is the least speed of each machine." * (machines > 1)
        )


def check_modes(shared: float, modes: Sequence[Mode]) -> None:
    """The same among modes. ``shared`` is the model's own ``min_rate``."""
    for index, mode in enumerate(modes):
        key, least, cure = f"modes[{index}].min_rate", mode.min_rate, "lower it"
        if least is None:
            key, least = "min_rate", shared if mode.max_rate else 0.0
            cure += ", or give that mode a min_rate of its own"
        if least > mode.max_rate and not tied(least, mode.max_rate):
            raise InputError(
                f"{key} is {least:.13g}, above the max_rate {mode.max_rate:.13g} of mode "
                f"{mode.name!r}: {cure}."
            )


def least_drift(mode: Dynamics, age: Age | None) -> float:
    """The stock's speed at the least rate, at the age at which most of the output is good."""
    share: object = mode.good_share
    if age is not None and isinstance(share, AgeCurve):
        ages = np.minimum([0.0, *share.ages], age.limit)
        mode = replace(mode, good_share=float(share.at(ages).max()))
    return float(mode.drift(mode.min_rate))


def check_ceiling(modes: Sequence[Dynamics], age: Age | None) -> None:
    """Refuse a mode that would push the stock through ``max_inventory``."""
    for mode in modes:
        if (surplus := least_drift(mode, age)) > 0:
            raise InputError(
                f"In mode {mode.name!r} the good output at min_rate exceeds the demand by "
                f"{surplus:.7g}, so the stock cannot be stopped at max_inventory: lower min_rate, "
                "or remove max_inventory."
            )


def check_fall(modes: Sequence[Dynamics], least_mean_drift: float, digits: str) -> None:
    """Refuse a long-run average if no policy makes the stock fall on average."""
    margin = TIE * max(mode.demand for mode in modes)
    if least_mean_drift < -margin:
        return
    excess = f"exceeds the demand by {least_mean_drift:{digits}}"
    raise InfeasibleError(
        f"With this min_rate {CANNOT_FALL}: the least mean output "
        f"{excess if least_mean_drift > margin else 'equals the demand'}. Lower min_rate, give the "
        "plant a way to stop, or set discount_rate."
    )
