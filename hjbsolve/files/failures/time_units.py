"""Settle the one unit of time in which a table is read, and convert to it."""

from dataclasses import dataclass, field
from decimal import Decimal

from hjbsolve.files.failures.layout import ReadColumn, SheetLayout
from hjbsolve.files.spreadsheets.pages import quoted

# A shift and a month have no fixed length.
_SECONDS = {
    "second": 1, "minute": 60, "hour": 3600, "day": 86_400, "week": 604_800, "year": 31_536_000,
}  # fmt: skip
_CALENDAR = {"day": "24 hours", "week": "168 hours", "year": "365 days of 24 hours"}


def in_unit(value: Decimal, unit: str | None, wanted: str | None, *, is_rate: bool) -> Decimal:
    """A time, or an amount for each unit of time, in the unit wanted if both have a length."""
    if unit == wanted or unit not in _SECONDS or wanted not in _SECONDS:
        return value
    old, new = _SECONDS[unit], _SECONDS[wanted]
    return value * new / old if is_rate else value * old / new


@dataclass
class Shown:
    """The units of time in a column, each with a text that shows it, and its other cells."""

    column: ReadColumn
    times: dict[str, str] = field(default_factory=dict)
    is_bare: bool = False
    has_clock: bool = False

    def __post_init__(self) -> None:
        if self.column.unit.time:
            self.times[self.column.unit.time] = self.column.source or self.column.title


class Timing:
    """``unit`` is the model's, or else the speed's, or else the table's only one.

    It is None if the table states none. ``conflicts`` are the reasons to refuse the table.
    """

    def __init__(self, layout: SheetLayout, columns: list[Shown]) -> None:
        self._name, self._wanted = layout.page.name, layout.request.time
        self._columns = [shown for shown in columns if shown.column.role != "failures"]
        self._times = {time: text for shown in columns for time, text in shown.times.items()}
        self.conflicts: list[str] = []
        self.notes: list[str] = []
        self.unit: str | None = None
        self.is_bare = any(shown.is_bare for shown in self._columns[1:])
        if self._times or any(shown.has_clock for shown in columns):
            self.unit = self._wanted or next(iter(self._times), "hour")
        self.is_converted = bool(self._times.keys() - {self.unit})
        self._check_lengths()
        if self.is_converted:
            self._check_conversion()
            self._describe_conversion()

    def _mixed(self, times: dict[str, str], cure: str) -> None:
        found = [f"{time}s in {quoted(text)}" for time, text in times.items()]
        if self._wanted and times is self._times and self._wanted not in times:
            found.append(f"{self._wanted}s in units.time")
        self.conflicts.append(f"{self._name} mixes units of time: {' and '.join(found)}. {cure}")

    def _check_lengths(self) -> None:
        has_clock = any(shown.has_clock for shown in self._columns)
        for time in sorted({*self._times, self.unit or "hour"} - _SECONDS.keys()):
            cure = f"The length of a {time} is not known: use one unit throughout."
            if self.is_converted:
                self._mixed(self._times, cure)
            elif has_clock:
                self.conflicts.append(f"{self._name} has a duration as a clock time. {cure}")

    def _check_conversion(self) -> None:
        speed = self._columns[0]
        for shown in self._columns:
            if shown.column.unit.time and len(shown.times) > 1:
                self._mixed(shown.times, "Correct the heading, or the cells and their format.")
        if not self._wanted and len(speed.times) != 1:
            self._mixed(self._times, "Give the model's own as units.time, and they are converted.")
        for shown in self._columns:
            # A speed with no unit is commonly in the demand's. A time may follow either unit.
            if shown.is_bare and (shown is not speed or shown.times):
                title = quoted(shown.column.title)
                self._mixed(self._times, f"Numbers under {title} state none: give them theirs.")

    def _describe_conversion(self) -> None:
        for shown in self._columns:
            if old := [f"{time}s" for time in shown.times if time != self.unit]:
                self.notes.append(
                    f"The unit of time of {quoted(shown.column.title)} is converted from "
                    f"{' and '.join(old)} to {self.unit}s."
                )
            elif shown.is_bare:
                self.notes.append(
                    f"Warning: {quoted(shown.column.title)} states no unit of time, and is read "
                    f"per {self.unit}, as the demand is."
                )
        for time in sorted({*self._times, self.unit or ""} & _CALENDAR.keys()):
            self.notes.append(f"A {time} counts as {_CALENDAR[time]}.")
        if not self._wanted:
            self.notes.append(
                f"Warning: the model has no units.time that is known here, so it is taken to count "
                f"in {self.unit}s, as the speed does."
            )
