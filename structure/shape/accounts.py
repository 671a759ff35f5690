"""The options to take, the cost by part and the frequencies, in sentences and tables."""

import math
from collections.abc import Callable, Mapping, Sequence

from hjbsolve.base.quantities import Frequency, OptionUse, Range
from structure.reports.labels import Labels, counted, headed, percent
from structure.reports.plain import as_plain
from structure.reports.tables import Column, Table
from structure.shape.wording import level_format, listed


def options_in_words(uses: Sequence[OptionUse], labels: Labels, limits: tuple[float, float]) -> str:
    """When to take each option of one mode.

    Examples
    --------
    >>> use = OptionUse("up", "buy in", "supplier", (Range(-math.inf, 2.5, 0, 0),), 0.1, 0)
    >>> options_in_words([use], Labels(), (-math.inf, math.inf))
    "For 'buy in', take 'supplier' below a stock of 2.5."
    """
    level = level_format(end for use in uses for r in use.ranges for end in (r.start, r.end))
    sentences = []
    for decision in dict.fromkeys(use.decision for use in uses):
        clauses = [
            f"take '{use.option}' "
            + listed([_where(part, level, labels, limits) for part in use.ranges])
            for use in uses
            if use.decision == decision and use.ranges
        ]
        sentences.append(f"For '{decision}', {'; '.join(clauses) or 'take no option'}.")
    return " ".join(sentences)


def _where(
    part: Range, level: Callable[[float], str], labels: Labels, limits: tuple[float, float]
) -> str:
    start, end = (counted(level(stock), labels.stock) for stock in (part.start, part.end))
    if part.start == part.end:
        where = f"at a stock of {start}"
    elif (part.start, part.end) == limits:
        where = "at any stock"
    elif part.start == -math.inf:
        where = f"below a stock of {end}"
    elif part.end == math.inf:
        where = f"above a stock of {start}"
    else:
        where = f"from a stock of {level(part.start)} up to {end}"
    return where if part.share == 1 else f"for {percent(part.share)} of the time {where}"


def option_table(uses: Sequence[OptionUse], labels: Labels) -> Table:
    """A row for each range on which an option is taken, and one for an option that never is."""
    rows: list[tuple[object, ...]] = []
    for use in uses:
        names = use.mode, use.decision, use.option
        for index, part in enumerate(use.ranges):
            ends = []
            for stock, error in ((part.start, part.start_error), (part.end, part.end_error)):
                ends += [stock, error if math.isfinite(stock) else None]
            remark = "always" if math.isinf(part.start) and math.isinf(part.end) else ""
            remark = remark if part.share == 1 else f"{percent(part.share)} of the time"
            rows.append((*names, *ends, None if index else use.time_share, remark))
        if not use.ranges:
            rows.append((*names, None, None, None, None, 0.0, "never"))
    columns = [Column("mode"), Column("decision"), Column("option")]
    for end in ("from", "to"):
        columns.append(Column(end, headed(end, labels.stock), ".8g"))
        columns.append(Column(f"{end}_error", "error", ".1e"))
    columns += [Column("time_share", "share of all time", ".4g"), Column("remark")]
    return Table(columns, as_plain(rows), "Options", naming=3)


def part_rows(
    parts: Mapping[str, float], errors: Mapping[str, float], labels: Labels
) -> list[tuple[str, float, float]]:
    """The parts of the cost that are not zero."""
    return [
        (headed(part_heading(name), labels.cost), value, as_plain(errors[name]))
        for name, value in parts.items()
        if value
    ]


def part_heading(name: str) -> str:
    """A part of the cost in words. A decision keeps its name as it was written."""
    return "lost sales" if name == "lost_sales" else name


def frequency_table(frequencies: Sequence[Frequency], labels: Labels) -> Table:
    """How often each jump between modes happens."""
    columns = [Column("source", "from"), Column("target", "to")]
    columns += [Column("decision", "by the decision")] * any(f.decision for f in frequencies)
    columns.append(Column("per_time", labels.frequency or "per unit of time", ".7g"))
    columns.append(Column("error", format=".1e"))
    rows = [[getattr(jump, column.key) for column in columns] for jump in frequencies]
    return Table(columns, as_plain(rows), "Transitions")
