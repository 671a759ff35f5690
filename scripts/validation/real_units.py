"""Random plants with one stock, in the units of a factory: parts, hours and money.

Every key that `certify` covers is mixed with every other, and each number has the two or three
digits that people type. A draw is made again only if its demand cannot be met.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hjbsolve.errors import InfeasibleError
from hjbsolve.model.definition import Model
from hjbsolve.model.machines import Machines

Keys = dict[str, Any]


def real_plant(random: np.random.Generator) -> Keys:
    """The keys of a `hjbsolve.Model`."""
    while True:
        keys = _Factory.drawn(random).plant()
        try:
            Model(**keys)
        except InfeasibleError:
            continue
        return keys


def _typed(number: float, digits: int = 3) -> float:
    return float(f"{number:.{digits}g}")


@dataclass(frozen=True)
class _Factory:
    """The sizes that a plant's numbers are drawn around.

    ``speed`` is a machine's top rate in parts an hour, ``mtbf`` and ``mttr`` are in hours, and
    ``price`` is what a part is worth.
    """

    random: np.random.Generator
    speed: float
    mtbf: float
    mttr: float
    price: float

    @classmethod
    def drawn(cls, random: np.random.Generator) -> "_Factory":
        ranges = np.log([(10, 20_000), (20, 3000), (0.2, 48), (0.05, 500)])
        return cls(random, *(_typed(size) for size in np.exp(random.uniform(*ranges.T))))

    def plant(self) -> Keys:
        keys = self._modes() if self._chance(0.3) else self._machines()
        capacity = self.speed * keys.get("machines", 1) * self.mtbf / (self.mtbf + self.mttr)
        demand = keys["demand"] = _typed(capacity * self.random.uniform(0.25, 0.95))
        holding = keys["holding_cost"] = self._about(self.price, 1e-5, 1e-2)
        keys["backlog_cost"] = self._about(holding, 2, 1000)
        if self._chance(0.2):
            keys["cost_exponent"] = float(self.random.choice([0.5, 0.8, 1.2, 1.5, 2, 2, 3]))
        if self._chance(0.25):  # from 4% a year to 1% an hour
            keys["discount_rate"] = self._about(1, 5e-6, 1e-2)
        if self._chance(0.35):
            keys["production_cost"] = self._about(self.price, 0.05, 0.8)
        if self._chance(0.2):
            keys["good_share"] = self._share()
        keys |= self._limits(demand * self.mttr)
        names = self._mode_names(keys)
        decisions = [self._suppliers(demand, names)] if self._chance(0.35) else []
        decisions += [self._crews(keys, names)] if self._chance(0.3) else []
        decisions += [self._service(keys)] if "modes" in keys and self._chance(0.4) else []
        return keys | ({"decisions": decisions} if decisions else {})

    def _machines(self) -> Keys:
        keys: Keys = {"mttr": self.mttr}
        if self._chance(0.3):
            keys = {"repair_rate": _typed(1 / self.mttr)}
        if self._chance(0.35):
            keys |= {"max_rate": self.speed, "failure_law": self._law(self.speed, self.mtbf)}
        else:
            keys |= self._table(self.speed, self.mtbf)
            if self._chance(0.5):
                keys["mtbf"] = [_typed(1 / rate) for rate in keys.pop("failure_rates")]
        if self._chance(0.35):
            keys["failure_cost"] = self._hours_of_output(0.01, 10)
        if self._chance(0.3):
            keys["machines"] = int(self.random.integers(2, 6))
        if self._chance(0.25):
            most = {1: 5, 2: 3}.get(keys.get("machines", 1), 2)
            keys["repair_phases"] = int(self.random.integers(2, most + 1))
        return keys

    def _modes(self) -> Keys:
        """Stages of wear that end in a breakdown, perhaps with jams and with demand that surges."""
        stages = int(self.random.integers(1, 5))
        shares = [1, *sorted(self.random.uniform(0.4, 1, stages - 1), reverse=True)]
        modes: list[Keys] = [
            {"name": f"stage {stage}", "max_rate": _typed(self.speed * share)}
            for stage, share in enumerate(shares, 1)
        ]
        ways = [self._way("down", "stage 1", _typed(1 / self.mttr))]
        for mode, after in zip(modes, [*(m["name"] for m in modes[1:]), "down"], strict=True):
            stay = self._about(self.mtbf / stages, 0.5, 2)
            ways.append(self._way(mode["name"], after, self._rate(mode["max_rate"], stay)))
            if after != "down" and self._chance(0.4):
                sudden = self._rate(mode["max_rate"], self._about(self.mtbf, 1, 10))
                ways.append(self._way(mode["name"], "down", sudden))
            if self._chance(0.2):
                mode["good_share"] = self._share()
            if self._chance(0.15):
                mode["production_cost"] = self._about(self.price, 0.05, 0.8)
        modes.append({"name": "down", "max_rate": 0})
        if self._chance(0.3):
            modes.append({"name": "jam", "max_rate": 0})
            jams = self._rate(self.speed, self._about(self.mtbf, 0.02, 0.5))
            ways.append(self._way("stage 1", "jam", jams))
            ways.append(self._way("jam", "stage 1", self._about(1 / self.mttr, 3, 50)))
        if self._chance(0.2):
            demand = self._about(self.speed, 0.1, 1.5)
            modes.append({"name": "season", "max_rate": self.speed, "demand": demand})
            ways.append(self._way("stage 1", "season", 1 / self._about(1, 100, 2000)))
            ways.append(self._way("season", "stage 1", 1 / self._about(1, 8, 200)))
        for mode in modes:
            if self._chance(0.15):
                mode["cost"] = self._hours_of_output(0.001, 0.3)
        return {"modes": modes, "transitions": ways}

    def _way(self, source: str, target: str, rate: float | Keys) -> Keys:
        law = rate if isinstance(rate, dict) else _typed(rate)
        way = {"from": source, "to": target, "rate": law}
        return way | ({"cost": self._hours_of_output(0.01, 10)} if self._chance(0.2) else {})

    def _rate(self, top: float, stay: float) -> float | Keys:
        kind = self.random.random()
        if kind < 0.45:
            return 1 / stay
        return self._table(top, stay) if kind < 0.85 else self._law(top, stay)

    def _table(self, top: float, stay: float) -> Keys:
        """Up to six speeds. Measured failure rates do not always rise with them."""
        slower = self.random.uniform(0.15, 0.97, self.random.integers(0, 6))
        rates = sorted({top, *(min(_typed(top * share, 2), top) for share in slower)})
        falls = np.cumsum([0.0, *self.random.uniform(0.05, 0.9, len(rates) - 1)])[::-1]
        if self._chance(0.15):
            falls += self.random.normal(0, 0.4, falls.size)
        return {"rates": rates, "failure_rates": [_typed(q) for q in np.exp(-falls) / stay]}

    def _law(self, top: float, stay: float) -> Keys:
        beta = float(self.random.choice([0.5, 0.8, 1, 1.5, 2, 2, 2.5, 3, 3, 4]))
        idle = self._about(1, 0.02, 0.7) * self._chance(0.9)
        return {"a": _typed((1 - idle) / stay / top**beta), "beta": beta, "b": _typed(idle / stay)}

    def _limits(self, shortfall: float) -> Keys:
        """``shortfall`` is the demand during one repair."""
        keys = {}
        if self._chance(0.3):
            keys["max_inventory"] = self._about(shortfall, 0.1, 30) * self._chance(0.9)
        if self._chance(0.3):
            may_be_zero = keys.get("max_inventory") != 0 and self._chance(0.3)
            keys["max_backlog"] = 0 if may_be_zero else self._about(shortfall, 0.1, 30)
            keys["lost_sale_cost"] = self._about(self.price, 0.5, 20)
        return keys

    def _mode_names(self, keys: Keys) -> list[str]:
        """As people name them, with no phases. The first is the best."""
        if "modes" in keys:
            return [mode["name"] for mode in keys["modes"]]
        return Machines(keys.get("machines", 1), 1).names

    def _suppliers(self, demand: float, names: list[str]) -> Keys:
        options = []
        for index in range(self.random.integers(1, 4)):
            supply = self._about(demand, 0.1, 1.5)
            cost = self._about(supply * self.price, 0.01, 5)
            options.append({"name": f"supplier {index + 1}", "supply": supply, "cost": cost})
        where = {"modes": names[1:]} if self._chance(0.3) else {}
        return {"name": "buy", "options": options, **where}

    def _crews(self, keys: Keys, names: list[str]) -> Keys:
        """Help with the worst breakdown. Some crews end it all but at once."""
        broken, mended = ("down", names[0]) if "modes" in keys else (names[-1], names[-2])
        options = []
        for index in range(self.random.integers(1, 3)):
            rate = 1000 if self._chance(0.15) else self._about(1 / self.mttr, 0.3, 10)
            cost = _typed(rate * self.mttr * self._hours_of_output(0.001, 3))
            options.append({"name": f"crew {index + 1}", "jumps": {mended: rate}, "cost": cost})
        return {"name": "repair", "modes": [broken], "options": options}

    def _service(self, keys: Keys) -> Keys:
        """Add a mode that only a decision leads to."""
        worn = [mode["name"] for mode in keys["modes"] if mode["name"].startswith("stage")]
        fee = self._hours_of_output(0.001, 0.3)
        keys["modes"].append({"name": "service", "max_rate": 0, "cost": fee})
        way = self._way("service", "stage 1", self._about(1 / self.mttr, 1, 10))
        keys["transitions"].append(way)
        call = {"name": "call", "jumps": {"service": float(self.random.choice([0.5, 2, 60, 1000]))}}
        return {"name": "service", "modes": worn[1:] or worn, "options": [call]}

    def _hours_of_output(self, least: float, most: float) -> float:
        return self._about(self.speed * self.price, least, most)

    def _share(self) -> float:
        return _typed(1 - self._about(1, 0.002, 0.2))

    def _about(self, size: float, least: float, most: float) -> float:
        """``size`` times a factor whose logarithm is uniform."""
        factor = math.exp(self.random.uniform(math.log(least), math.log(most)))
        return _typed(size * factor, int(self.random.integers(2, 4)))

    def _chance(self, share: float) -> bool:
        return bool(self.random.random() < share)
