"""`AgainstTruth`: the row and the summary of every family whose answer is known from elsewhere."""

import math
import statistics
from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from hjbsolve.base.tolerance import AGE_TOL
from hjbsolve.model.definition import Model
from hjbsolve.model.plain_data import Keys
from structure.reports.tables import Column, Table
from validation.attempts import solved
from validation.family import Family, Row, option

Figure = tuple[str, float | None]

_MOST_NOTES = 30


class Truth(NamedTuple):
    """The cost lies between these. ``doubt`` says why they are further apart than was meant."""

    lower: float
    upper: float
    doubt: str | None = None


class Answer(NamedTuple):
    """What the method under test says."""

    status: str
    cost: float
    cost_error: float
    seconds: float


@dataclass(frozen=True, kw_only=True)
class Judged(Family):
    """A row's ``miss`` is the distance from the cost to the truth, in estimates.

    The outcome is the first that holds of ``failed``, ``not-converged``, ``outside``,
    ``weak-truth`` and ``inside``.
    """

    sharp_truth: ClassVar[str | None] = None  # the summary's line for the truths without a doubt
    columns: ClassVar[Mapping[str, type]] = {
        "outcome": str, "status": str, "cost": float, "cost_error": float, "lower": float,
        "upper": float, "sharp": bool, "miss": float, "seconds": float, "reason": str,
    }  # fmt: skip
    passing = ("inside",)

    def judge(self, answer: Answer, truth: Truth, row: Row) -> None:
        """Fill a plant's row."""
        row |= answer._asdict()
        lower, upper, doubt = truth
        row |= {"lower": lower, "upper": upper, "sharp": doubt is None}
        cost, error = answer.cost, max(answer.cost_error, math.ulp(max(abs(answer.cost), lower)))
        row["miss"] = miss = max(lower - cost, cost - upper, 0.0) / error
        found = (
            f"The cost {cost:.10g} ± {answer.cost_error:.1e} is {miss:.3g} estimates from the "
            f"truth, which is {lower:.10g} to {upper:.10g}."
        )
        if answer.status != "converged":
            row |= {"outcome": "not-converged", "reason": f"It ends {answer.status}. {found}"}
        elif not math.isfinite(cost + error):
            raise ArithmeticError(f"It converged to {cost} ± {error}.")
        elif miss > 1:
            row |= {"outcome": "outside", "reason": found}
        else:
            row |= {"outcome": "weak-truth" if doubt else "inside", "reason": doubt}

    def figures(self, rows: Sequence[Row]) -> Iterator[Figure]:
        """The lines of the summary."""
        yield "plants", len(rows)
        if self.sharp_truth:
            yield self.sharp_truth, sum(bool(row["sharp"]) for row in rows)
        ended = [row for row in rows if row["outcome"] != "failed"]
        converged = [row for row in ended if row["status"] == "converged"]
        short = [row for row in ended if row["status"] != "converged"]
        yield "failed with an error", len(rows) - len(ended)
        yield "converged", len(converged)
        for status, count in sorted(Counter(row["status"] for row in short).items()):
            yield f"not converged: {status}", count
        if short:
            yield "not converged, and outside the estimate", _outside(short, 1)
        yield "converged, and inside the estimate", len(converged) - _outside(converged, 1)
        yield "converged, and off by over three estimates", _outside(converged, 3)
        if converged:
            yield "worst miss, in estimates", _short(max(row["miss"] for row in converged))
            yield "worst miss, as a share of the cost", _short(max(map(_share_missed, converged)))
        if seconds := [row["seconds"] for row in rows if row["seconds"] is not None]:
            yield "CPU seconds, median", _short(statistics.median(seconds))
            yield "CPU seconds, most", _short(max(seconds))

    def tables(self, rows: Sequence[Row]) -> list[Table]:
        """The notes name the plants that did not pass, those with an error and the worst first."""
        faults = [row for row in rows if row["outcome"] not in self.passing]
        faults.sort(key=lambda row: (row["outcome"] != "failed", -(row["miss"] or 0.0)))
        notes = [f"Plant {row['point']}: {row['reason']}" for row in faults[:_MOST_NOTES]]
        notes += [f"And {len(faults) - _MOST_NOTES} more."] * (len(faults) > _MOST_NOTES)
        columns = [Column("figure"), Column("value")]
        return [Table(columns, list(self.figures(rows)), f"{self.name}, seed {self.seed}", notes)]


@dataclass(frozen=True, kw_only=True)
class AgainstTruth(Judged):
    """The answer and the truth are found apart."""

    @abstractmethod
    def truth(self, index: int, keys: Keys) -> Truth:
        """The cost, by other means than those under test."""

    @abstractmethod
    def answer(self, index: int, keys: Keys) -> Answer:
        """The cost, by the method under test."""

    def measure(self, index: int, row: Row) -> None:
        keys = self.keys(index)
        answer = self.answer(index, keys)
        row |= answer._asdict()
        self.judge(answer, self.truth(index, keys), row)


@dataclass(frozen=True, kw_only=True)
class SolveAgainstTruth(AgainstTruth):
    """The method under test is `solve`."""

    tol: float = option(AGE_TOL, "of the solves")
    max_seconds: float | None = option(None, "for each solve")

    def answer(self, index: int, keys: Keys) -> Answer:
        solution, seconds = solved(Model(**keys), tol=self.tol, max_seconds=self.max_seconds)
        return Answer(solution.status, solution.cost, solution.cost_error, seconds)


def _outside(rows: Sequence[Row], estimates: float) -> int:
    """A row has no miss if the solve stopped before it had a cost."""
    return sum((row["miss"] or 0.0) > estimates for row in rows)


def _share_missed(row: Row) -> float:
    upper = math.inf if row["upper"] is None else row["upper"]
    distance = max(row["lower"] - row["cost"], row["cost"] - upper, 0.0)
    return distance and distance / max(abs(row["cost"]), row["lower"])


def _short(number: float) -> float:
    return float(f"{number:.3g}")
