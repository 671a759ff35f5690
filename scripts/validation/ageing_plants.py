"""Random plants with age. Every other one has the small round numbers that people type."""

from random import Random
from typing import Any

from hjbsolve.model.definition import Model
from structure.batch.random_numbers import Keys, log_uniform

_LOADS = (0.35, 0.85)  # the demand, as a share of the most that the plant can keep up


def random_ageing_plant(seed: int, index: int) -> Keys:
    """Draw the keys of plant number ``index`` of the series that ``seed`` names."""
    return _Draw(Random(f"ageing:{seed}:{index}"), rounded=index % 2 == 1).plant()


def sharp_ageing_plant(seed: int, index: int) -> Keys:
    """The same, with knees and steps in the hazard, fast calls and dear failures among them."""
    return _SharpDraw(Random(f"sharp:{seed}:{index}"), rounded=index % 2 == 1).plant()


class _Draw:
    """A machine with a mean ``life`` of working time, which is ``span`` in units of age."""

    def __init__(self, random: Random, rounded: bool) -> None:
        self.random, self.rounded = random, rounded
        self.top, self.life = self.size(1, 20), self.size(5, 100)
        self.clock = random.choice(["output", "time"])
        self.span = self.life * (self.top if self.clock == "output" else 1)
        self.limit = self.size(1, 4, self.span)
        self.repair = self.size(3, 30, 1 / self.life)
        # What the stock costs over one repair sets the scale of the other prices.
        self.price = self.top / self.repair * self.life

    def size(self, low: float, high: float, unit: float = 1.0) -> float:
        return self.round(unit * log_uniform(self.random, low, high))

    def round(self, number: float, digits: int = 1) -> float:
        return float(f"{number:.{digits}g}") if self.rounded else number

    def chance(self, share: float) -> bool:
        return self.random.random() < share

    def curve(self, first: float, last: float) -> Keys:
        inner = {self.size(0.1, 0.9, self.limit) for _ in range(self.random.randint(0, 2))}
        ages = sorted({0.0, self.limit, *inner})
        shares = sorted(self.random.random() for _ in ages[2:])
        values = [first + share * (last - first) for share in (0, *shares, 1)]
        return {"ages": ages, "values": [self.round(value, 2) for value in values]}

    def failure(self) -> Keys:
        kind, base = self.random.random(), 1 / self.life
        if kind < 0.35:
            shape = self.round(self.random.uniform(1.1, 4), 2)
            # With output, the same rate for each unit of time needs another scale.
            scale = self.span * (self.life / self.span) ** (1 / shape)
            return {"rate": {"shape": shape, "scale": self.round(scale, 2)}}
        if kind < 0.7:
            return {"rate": self.curve(self.size(0.05, 0.8, base), self.size(2, 10, base))}
        if kind < 0.94:
            rates = [self.round(self.top * self.random.uniform(0.5, 0.9), 2), self.top]
            law: Keys = {"rates": rates, "failure_rates": [self.size(0.3, 0.9, base), base]}
        else:
            beta = self.random.choice([0.5, 2, 3])
            law = {"a": self.round(base / self.top**beta), "beta": beta, "b": self.round(base / 5)}
        return {"rate": law, "age_factor": self.curve(self.size(0.1, 0.8), self.size(2, 6))}

    def plant(self) -> Keys:
        failure = {"from": "up", "to": "down", **self.failure()}
        if self.chance(0.6):
            cost = self.size(0.1, 3, self.price)
            failure["cost"] = self.curve(cost, 2 * cost) if self.chance(0.2) else cost
        keys: dict[str, Any] = {
            "holding_cost": 1.0,
            "backlog_cost": self.size(2, 50),
            "age": {"limit": self.limit, "grows_with": self.clock},
            "modes": [{"name": "up", "max_rate": self.top}, {"name": "down", "max_rate": 0.0}],
            "transitions": [failure, {"from": "down", "to": "up", "rate": self.repair}],
            "decisions": [],
        }
        serviced = self.chance(0.7)
        # With a service, a repair may leave the machine as old as it was.
        keys["transitions"][1]["renews"] = not serviced or self.chance(0.75)
        if serviced:
            self.add_service(keys)
        if self.chance(0.25):
            keys["modes"][0]["good_share"] = self.curve(1.0, self.random.uniform(0.6, 0.95))
        unloaded = Model(**keys, demand=self.top, max_backlog=1, lost_sale_cost=1)
        most = self.top + unloaded.trend.drift
        keys["demand"] = self.round(most * self.random.uniform(*_LOADS), 2)
        self.add_extras(keys)
        return {key: value for key, value in keys.items() if value != []}

    def add_service(self, keys: Keys) -> None:
        end = {"from": "service", "to": "up", "rate": self.size(2, 8, self.repair), "renews": True}
        keys["modes"].append({"name": "service", "max_rate": 0.0})
        keys["transitions"].append({**end, "cost": self.size(0.02, 0.3, self.price)})
        option = {"name": "start", "jumps": {"service": self.size(2, 30, self.repair)}}
        keys["decisions"].append({"name": "service", "modes": ["up"], "options": [option]})

    def add_extras(self, keys: Keys) -> None:
        fall = keys["demand"] / self.repair
        if self.chance(0.15):
            supply = self.size(0.2, 1.5, keys["demand"])
            option = {"name": "buy", "supply": supply, "cost": self.size(3, 30, fall)}
            keys["decisions"].append({"name": "supplier", "options": [option]})
        if self.chance(0.2):
            keys["discount_rate"] = self.size(0.05, 1, 1 / self.life)
        if self.chance(0.15):
            keys["max_inventory"] = self.size(0.3, 3, fall)
        if self.chance(0.15):
            keys["max_backlog"] = 0.0 if self.chance(0.3) else self.size(0.5, 5, fall)
            keys["lost_sale_cost"] = self.size(2, 20, keys["backlog_cost"] / self.repair)
        if self.chance(0.1):
            keys["cost_exponent"] = 2.0


class _SharpDraw(_Draw):
    """Where failures cost far more than stock, a plain rule comes close to the optimum."""

    def __init__(self, random: Random, rounded: bool) -> None:
        super().__init__(random, rounded)
        self.price *= self.size(1, 1e5)

    def failure(self) -> Keys:
        kind, low = self.random.random(), self.size(0.01, 0.5, 1 / self.life)
        if kind < 0.25:
            return super().failure()
        if kind < 0.45:
            return {"rate": {"shape": self.size(4, 20), "scale": self.size(0.4, 0.9, self.limit)}}
        bend = self.size(0.2, 0.7, self.limit)
        ages = [0.0, bend, bend + self.size(1e-3, 1, bend)]
        values = [low, low, self.size(3, 50, 1 / self.life)]
        if kind < 0.6:
            ages.insert(1, self.size(0.02, 0.4, bend))
            values.insert(0, self.size(1, 5, 1 / self.life))
        return {"rate": {"ages": ages, "values": values}}

    def add_service(self, keys: Keys) -> None:
        super().add_service(keys)
        if self.chance(0.5):
            keys["decisions"][-1]["options"][0]["jumps"]["service"] = self.size(10, 1e6)
