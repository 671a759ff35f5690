"""Random plants with age in which no stock can build, so that `renewal_optimum` is their truth."""

import math

import numpy as np

from hjbsolve.model.plain_data import Keys


def renewal_plant(random: np.random.Generator) -> Keys:
    """Draw a plant's keys. Half of the plants have the round numbers that people type."""
    return _Draw(random).plant()


class _Draw:
    """A machine that works for a time of about ``life``, which is ``span`` in units of age."""

    def __init__(self, random: np.random.Generator) -> None:
        self.random = random
        self.digits = int(random.choice([1, 2, 3])) if self.chance(0.5) else 17
        self.top, self.life = self.size(0.1, 1e4), self.size(1, 1e4)
        self.clock = "output" if self.chance(0.35) else "time"
        self.span = self.life * (self.top if self.clock == "output" else 1)
        self.limit = self.size(0.5, 20, self.span)
        self.price = self.size(1e-3, 1e8)  # of a failure

    def chance(self, share: float) -> bool:
        return bool(self.random.random() < share)

    def round(self, number: float) -> float:
        return float(f"{number:.{self.digits}g}")

    def size(self, low: float, high: float, unit: float = 1.0) -> float:
        return self.round(unit * math.exp(self.random.uniform(math.log(low), math.log(high))))

    def curve(self, ages: list[float], values: list[float]) -> Keys:
        """Of points that round to one age, the first is kept."""
        points = dict(reversed(list(zip(ages, values, strict=True))))
        return {"ages": sorted(points), "values": [points[age] for age in sorted(points)]}

    def weibull(self) -> Keys:
        # Below 1 the hazard is infinite at age 0, where a machine that ages by output could stay.
        least = 0.1 if self.clock == "time" else 1.0
        shape = self.size(1.2, 5) if self.chance(0.35) else self.size(least, 100)
        # With output, the same rate for each unit of time needs another scale.
        scale = self.round(self.span * (self.life / self.span) ** (1 / shape))
        # No number of a model may pass 1e50, and that holds for the hazard at the limit.
        self.limit = min(self.limit, float(f"{scale * 1e30 ** (1 / shape):.2g}"))
        return {"shape": shape, "scale": scale}

    def hazard(self) -> Keys:
        kind = self.random.choice(
            ["weibull", "knee", "step", "bathtub", "rough"], p=[0.4, 0.2, 0.12, 0.18, 0.1]
        )
        if kind == "weibull":
            return self.weibull()
        low = 0.0 if self.chance(0.1) else self.size(1e-3, 1, 1 / self.life)
        high, bend = self.size(1, 300, 1 / self.life), self.size(0.2, 1.5, self.span)
        if not low:  # a machine that cannot fail is refused
            self.limit = max(self.limit, self.size(2, 4, bend))
        if kind == "knee":
            return self.curve([0.0, bend, self.size(1.1, 4, bend)], [low, low, high])
        if kind == "step":
            return self.curve([0.0, bend, bend + self.size(1e-4, 0.03, bend)], [low, low, high])
        if kind == "bathtub":
            ages = [0.0, self.size(0.003, 0.4, bend), bend, self.size(1.1, 4, bend)]
            return self.curve(ages, [self.size(0.5, 50, 1 / self.life), low, low, high])
        ages = [0.0, *(self.size(0.05, 3, self.span) for _ in range(self.random.integers(2, 8)))]
        return self.curve(ages, [self.size(0.03, 30, 1 / self.life) for _ in ages])

    def rising(self, first: float) -> float | Keys:
        """A cost that may grow with age."""
        if self.chance(0.7):
            return first
        return self.curve([0.0, self.size(0.3, 3, self.span)], [first, self.size(1.5, 10, first)])

    def plant(self) -> Keys:
        spending = self.price / self.life
        up: Keys = {"name": "up", "max_rate": self.top}
        failure: Keys = {"from": "up", "to": "down", "rate": self.hazard()}
        repair: Keys = {"from": "down", "to": "up", "rate": self.size(2, 1e3, 1 / self.life)}
        keys: Keys = {
            "demand": self.top if self.chance(0.8) else self.size(1, 2, self.top),
            "holding_cost": self.size(1e-3, 10),
            "backlog_cost": self.size(1e-2, 100),
            "max_backlog": 0.0,
            "lost_sale_cost": self.size(0.03, 1e3, spending / self.top),
            "age": {"limit": self.limit, "grows_with": self.clock},
            "modes": [up, {"name": "down", "max_rate": 0.0}],
            "transitions": [failure, {**repair, "renews": True}],
        }
        if self.chance(0.9):
            failure["cost"] = self.rising(self.price)
        if self.chance(0.15):
            up["cost"] = self.rising(self.size(0.01, 3, spending))
        if self.chance(0.1):
            up["production_cost"] = self.rising(self.size(0.01, 0.5, keys["lost_sale_cost"]))
        if self.chance(0.1):
            worn = self.size(0.5, 0.99)
            up["good_share"] = self.curve([0.0, self.size(0.5, 3, self.span)], [1.0, worn])
        if self.chance(0.3):
            keys["discount_rate"] = self.size(1e-3, 3, 1 / self.life)
        if self.chance(0.8):
            self.add_service(keys, repair["rate"])
            if self.clock == "time" and self.chance(0.15):
                keys["transitions"][1]["renews"] = False
        return keys

    def add_service(self, keys: Keys, repair_rate: float) -> None:
        end = {"from": "service", "to": "up", "rate": self.size(0.5, 30, repair_rate)}
        keys["modes"].append({"name": "service", "max_rate": 0.0})
        keys["transitions"].append(
            {**end, "renews": True, "cost": self.size(1e-3, 1.5, self.price)}
        )
        rate = self.size(1, 1e6)
        option: Keys = {"name": "start", "jumps": {"service": rate}}
        if self.chance(0.15):
            option["cost"] = self.size(1e-3, 0.3, rate * self.price)
        keys["decisions"] = [{"name": "service", "modes": ["up"], "options": [option]}]
