"""Tell rows of totals and averages from the levels that they sum up."""

import math
import statistics
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from hjbsolve.errors import InputError
from hjbsolve.files.failures import vocabulary
from hjbsolve.files.failures.cell_numbers import Quantity, Reader, is_numeric
from hjbsolve.files.failures.vocabulary import words
from hjbsolve.files.spreadsheets.pages import Row, quoted

Statistic = Callable[[list[float]], float]

_SUMMARY_WORDS = vocabulary.TOTALS | vocabulary.STATISTICS
_SUM_OR_MEAN = (math.fsum, statistics.fmean)
_ANY = (*_SUM_OR_MEAN, statistics.median, min, max)
_MAX_COMPARISONS = 2_000_000  # each doubtful row is set against the whole table


def summary_label(cell: str) -> str:
    """``total`` or ``statistic`` if a cell says only that, ``partial`` if it says more."""
    parts = {*words(cell)} if cell and not cell[0].isdigit() else set()
    if not parts & _SUMMARY_WORDS:
        return ""
    if parts - _SUMMARY_WORDS - vocabulary.SUMMARY_ASIDES:
        return "partial"
    return "total" if parts & vocabulary.TOTALS - {"std"} or "dev" in parts else "statistic"


@dataclass
class Sifter:
    """Sorts rows into ``levels`` and ``skipped``, by their labels and by their arithmetic."""

    reader: Reader
    levels: list[Row] = field(default_factory=list)
    skipped: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def sift(self, blocks: list[list[Row]]) -> None:
        """Sort every row. One that is neither is kept, for its fault to be named when read."""
        rows = [row for block in blocks for row in block]
        rate = self.reader.layout.columns["rate"].index
        labels = {row.number: self._label(row) for row in rows}
        if self.reader.layout.is_log:  # a setting named "max" comes again with the same rate
            named = Counter((labels[row.number], row[rate]) for row in rows)
            for row in rows:
                if is_numeric(row[rate]) and named["statistic", row[rate]] > 2:
                    labels[row.number] = labels[row.number].replace("statistic", "")
        self._plain = [row for row in rows if is_numeric(row[rate]) and not labels[row.number]]
        self._values: dict[tuple[int, str], Quantity | None] = {}
        self._comparisons = 0
        # Only these rows may sum up the whole table.
        self._outer = {row.number for row in (*rows[:10], *rows[-10:])}
        self._outer -= {row.number for row in self._plain[1:-2]}
        self._end = self._plain[-1].number if self._plain else math.inf
        for block in blocks:
            is_footer = block[0].number > self._end
            run: list[Row] = []
            for row in block:
                if labels[row.number] or not is_numeric(row[rate]):
                    is_summary = self._is_summary(row, labels[row.number], run, is_footer)
                else:
                    is_edge = row is block[-1] or row is self._plain[0]
                    is_summary = is_edge and self._is_unlabelled_total(row, run)
                (self.skipped if is_summary else self.levels).append(row)
                run = [] if is_summary else run
                if not is_summary:
                    run.append(row)

    def _label(self, row: Row) -> str:
        header, rate = self.reader.layout.header, self.reader.layout.columns["rate"].index
        kinds = {
            kind
            for at, cell in enumerate(row.cells)
            if (kind := summary_label(cell))
            and (at <= rate or (kind != "partial" and not _is_remark(header[at])))
        }
        return next((kind for kind in ("total", "statistic", "partial") if kind in kinds), "")

    def _is_summary(self, row: Row, label: str, run: list[Row], is_footer: bool) -> bool:
        layout = self.reader.layout
        rate = row[layout.columns["rate"].index]
        if not is_numeric(rate):
            if label or (is_footer and rate[:1].isalpha() and row.number > self._end + 1):
                return True
            # In a log, an ordinary row may well equal the mean.
            sums_up = self._sums_up(row, run, (math.fsum,) if layout.is_log else _SUM_OR_MEAN)
            is_summary = sums_up and (row.number > self._end or self._sums_up(row, run))
            # Among a table's few numbers, one may be the sum or the mean of the others by chance.
            if is_summary and not layout.is_log:
                self.notes.append(
                    f"Warning: {layout.page.place(row.number)} has no speed, and is taken for the "
                    "sum or the mean of other rows. If it is a level, give it its speed."
                )
            return is_summary
        if label == "total" and summary_label(row.filled[0]):
            return True
        if label != "statistic":
            if layout.is_log and self._sums_up(row, run, least=1, ignored="rate"):
                return True
            if self._sums_up(row, run, _SUM_OR_MEAN) and not self._is_in_order(row, run):
                return True
            if summary_label(row.filled[0]):
                self._warn(row, f"is labelled {quoted(row.filled[0])}")
            return False
        if self._is_in_order(row, run):
            return False
        if self._sums_up(row, run, _ANY):
            return True
        text = next(cell for cell in row.filled if summary_label(cell))
        raise InputError(
            f"{layout.page.at(row)} is labelled {quoted(text)}, and may be a level or a summary. "
            "Remove the row, or its label."
        )

    def _is_unlabelled_total(self, row: Row, run: list[Row]) -> bool:
        layout = self.reader.layout
        if self._sums_up(row, run):
            # Failure rates in step with speed add up by nature, and a short log may by chance.
            if len(self._plain) > 3 if layout.is_log else "mtbf" in layout.columns:
                return True
            self._warn(row, "equals the sum of other rows")
        elif layout.is_log and self._sums_up(row, run, least=3, ignored="rate"):
            self._warn(row, "has the time and the failures of other rows together")
        elif not layout.is_log and self._sums_up(row, run, _SUM_OR_MEAN):
            self._warn(row, "equals the sum or the mean of other rows")
        return False

    def _warn(self, row: Row, reason: str) -> None:
        self.notes.append(
            f"Warning: {self.reader.layout.page.place(row.number)} {reason}, and is read as a "
            "level. If it is a summary, label it Total."
        )

    def _is_in_order(self, row: Row, run: list[Row]) -> bool:
        """Whether a row takes its place among rising or falling rates, as a setting would."""
        others = self._column([r for r in self._plain if r is not row], "rate")
        own = self._value(row, "rate")
        if own is None or not others:
            return True
        if own.value < min(others) or own.value > max(others):
            return not self._sums_up(row, run)
        before = self._column(run[-1:], "rate")
        after = self._column([r for r in self._plain if r.number > row.number][:1], "rate")
        if self.reader.layout.is_log:
            return bool(before and after) and not self._sums_up(row, run, _ANY)
        return bool(before and after) and (before[0] - own.value) * (own.value - after[0]) > 0

    def _sums_up(
        self,
        row: Row,
        run: list[Row],
        by: tuple[Statistic, ...] = (math.fsum,),
        least: int = 2,
        ignored: str = "",
    ) -> bool:
        """Whether each number of a row is a statistic of the rows just above, or of all others."""
        columns = self.reader.layout.columns
        roles = {"rate", "time", "failures"} if self.reader.layout.is_log else {*columns}
        given = {role: own for role in roles - {ignored} if (own := self._value(row, role))}
        if not given.keys() - {"rate"}:
            return False
        groups = [run]
        if row.number in self._outer:
            groups += [[other for other in self._plain if other is not row], self.levels]
        return any(
            all(self._matches(own, self._column(group, role), by) for role, own in given.items())
            for group in groups
            if len(group) >= least
        )

    @staticmethod
    def _matches(own: Quantity, values: list[float], by: tuple[Statistic, ...]) -> bool:
        return bool(values) and any(
            math.isclose(own.value, statistic(values), abs_tol=own.rounding) for statistic in by
        )

    def _column(self, rows: list[Row], role: str) -> list[float]:
        self._comparisons += len(rows)
        if self._comparisons > _MAX_COMPARISONS:
            raise InputError(
                f"{self.reader.layout.page.name} has too many rows that may be totals or averages. "
                "Remove them, and give every other row its rate."
            )
        return [own.value for row in rows if (own := self._value(row, role))]

    def _value(self, row: Row, role: str) -> Quantity | None:
        if (row.number, role) not in self._values:
            self._values[row.number, role] = self.reader.peek(row, role)
        return self._values[row.number, role]


def _is_remark(heading: str) -> bool:
    return bool(vocabulary.REMARKS & {*words(heading)})
