"""The families that test `solve` against a truth."""

import math
from dataclasses import dataclass

import numpy as np

from hjbsolve.model.definition import Model
from hjbsolve.model.plain_data import Keys
from validation.attempts import certified
from validation.family import Row, option
from validation.idle_age_plants import idle_age_plant
from validation.real_units import real_plant
from validation.renewal import ACCURACY, renewal_optimum
from validation.renewal_plants import renewal_plant
from validation.truth import SolveAgainstTruth, Truth

_PROVED = "proved to the default width"


@dataclass(frozen=True, kw_only=True)
class Renewal(SolveAgainstTruth):
    """Plants with age in which no stock can build, against renewal reward."""

    name = "renewal"

    def keys(self, index: int) -> Keys:
        return renewal_plant(np.random.default_rng([self.seed, index]))

    def truth(self, index: int, keys: Keys) -> Truth:
        cost = renewal_optimum(keys).cost
        return Truth(cost * (1 - ACCURACY), cost * (1 + ACCURACY))


@dataclass(frozen=True, kw_only=True)
class IdleAge(SolveAgainstTruth):
    """An age that changes nothing, against the proved bracket of the plant with no age."""

    name, sharp_truth = "idle-age", _PROVED

    def keys(self, index: int) -> Keys:
        return idle_age_plant(self.seed, index).with_age

    def truth(self, index: int, keys: Keys) -> Truth:
        return _bracket(idle_age_plant(self.seed, index).without)


@dataclass(frozen=True, kw_only=True)
class RealUnits(SolveAgainstTruth):
    """One stock in a factory's units, with every key mixed, against its certificate."""

    tol: float = option(1e-6, "of the solves")

    name, sharp_truth = "real-units", _PROVED

    def keys(self, index: int) -> Keys:
        return real_plant(np.random.default_rng([self.seed, index]))

    def truth(self, index: int, keys: Keys) -> Truth:
        return _bracket(keys)

    def command(self, file_name: str, row: Row) -> str:
        unproved = row["outcome"] == "weak-truth"
        return f"hjbsolve certify {file_name}" if unproved else super().command(file_name, row)


def _bracket(keys: Keys) -> Truth:
    certificate, doubt = certified(Model(**keys))
    if certificate is None:
        return Truth(0.0, math.inf, doubt)
    return Truth(certificate.lower, certificate.upper, doubt)
