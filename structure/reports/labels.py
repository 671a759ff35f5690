"""Numbers and their units, as sentences, headings and axes show them."""

import math
from dataclasses import dataclass
from typing import Any

from hjbsolve.model.curves import as_age
from hjbsolve.model.definition import Model
from hjbsolve.model.measures import MEASURES
from hjbsolve.model.units import Units, as_units

_KINDS = {
    "hedging_level": "stock", "switch_frequency": "frequency", "demand": "rate", "max_rate": "rate",
    "min_rate": "rate",
}  # fmt: skip


@dataclass(frozen=True)
class Labels:
    """The unit of each kind of quantity. It is empty where the model's ``units`` do not give it."""

    stock: str = ""
    time: str = ""
    money: str = ""
    discounted: bool = False
    age: str = ""

    @classmethod
    def of(cls, model: Model | dict[str, Any]) -> "Labels":
        """Those of a model, or of its plain keys."""
        keys = vars(model) if isinstance(model, Model) else model
        units = as_units(keys.get("units")) or Units()
        discounted = bool(keys.get("discount_rate"))
        stock, time, clock = units.stock or "", units.time or "", as_age(keys.get("age"))
        age = "" if clock is None else stock if clock.grows_with == "output" else time
        return cls(stock, time, units.money or "", discounted, age)

    @property
    def rate(self) -> str:
        """The unit of production and demand."""
        return self._per_time(self.stock)

    @property
    def frequency(self) -> str:
        """The unit of a failure rate."""
        return f"per {self.time}" if self.time else ""

    @property
    def cost(self) -> str:
        """The unit of the cost, which is a sum if it is discounted and otherwise a flow."""
        return self.money if self.discounted else self._per_time(self.money)

    def unit(self, quantity: str) -> str:
        """The unit of a result that has this name in JSON."""
        name = quantity.removesuffix("_error")
        if name.endswith("cost"):
            return self.cost
        kind = MEASURES[name].unit if name in MEASURES else _KINDS.get(name, "")
        return self.stock if "threshold_" in name else getattr(self, kind, "")

    def heading(self, quantity: str) -> str:
        """That name in words, with its unit."""
        return headed(quantity.replace("_", " "), self.unit(quantity))

    def cost_in_words(self, cost: float) -> str:
        """A cost, for a sentence."""
        amount = counted(rounded(cost, 6), self.cost)
        if self.discounted:
            return f"{amount}, discounted from zero stock"
        return amount if self.money else f"{amount} per {self.time or 'unit of time'}"

    def _per_time(self, amount: str) -> str:
        if amount and self.time:
            return f"{amount}/{self.time}" if self.time.isalpha() else f"{amount} per {self.time}"
        return amount and f"{amount} per unit of time"


def headed(name: str, unit: str) -> str:
    """A heading, with its unit if there is one."""
    return f"{name} ({unit})" if unit else name


def counted(number: str, unit: str) -> str:
    """A number, with its unit if there is one."""
    return f"{number} {unit}" if unit else number


def rounded(value: float, digits: int = 4) -> str:
    """So many significant digits, but all those before the point."""
    whole = len(f"{abs(value):.0f}") if abs(value) < 1e15 else 0
    return f"{value + 0.0:.{max(digits, whole)}g}"


def percent(share: float) -> str:
    """A share as a percentage of three digits."""
    return f"{rounded(100 * share, 3)}%"


def relative(excess: float, cost: float) -> float | None:
    """An excess as a share of a cost, if that is above zero."""
    return excess / cost if cost > 0 and math.isfinite(excess) else None


def excess_in_words(cost: float, least: float, error: float, labels: Labels) -> str:
    """How much more than the least cost another is, in percent if that means anything."""
    if cost - least <= error:
        return "no more" if cost - least >= -error else "less"
    share, amount = relative(cost - least, least), counted(rounded(cost - least), labels.cost)
    return f"{amount if share is None or least <= error else percent(share)} more"
