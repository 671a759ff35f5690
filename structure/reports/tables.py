"""`Table`: a result as plain values, and its forms for the terminal, files and papers."""

from __future__ import annotations

import html
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hjbsolve.base import checks
from hjbsolve.errors import InputError
from hjbsolve.files.writing import StrPath, csv_text, excel_mark, write_text
from structure.reports.latex import latex_number, latex_text, with_definitions
from structure.reports.plain import strict_json

if TYPE_CHECKING:
    from rich.console import Console, ConsoleOptions, RenderableType

Cell = str | int | float | bool | None

SUFFIXES = {
    ".txt": "text", ".csv": "csv", ".md": "markdown", ".tex": "latex", ".json": "json",
    ".html": "html",
}  # fmt: skip
FORMATS = tuple(SUFFIXES.values())

_GAP = 2
_HTML_START = '<!DOCTYPE html>\n<meta charset="utf-8">\n'


@dataclass(frozen=True)
class Column:
    """One column of a `Table`.

    Attributes
    ----------
    key
        Its name in CSV, JSON and records.
    heading
        Its name on display. The default is the key, with spaces for underscores.
    format
        A format specification such as ``".2e"``, for display only. By default floats show six
        digits, and integers all of theirs.
    """

    key: str
    heading: str = ""
    format: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "heading", self.heading or self.key.replace("_", " "))

    def show(self, value: Cell) -> str:
        """The text that stands for ``value`` on display."""
        if value is None:
            return ""
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, str):
            return visible(value)
        return format(value, self.format or ("d" if isinstance(value, int) else ".6g"))


@dataclass(frozen=True)
class Table:
    """Rows of plain values under named columns.

    A row is a sequence in the order of the columns, or a mapping that holds their keys. CSV and
    JSON keep every digit, and leave a value that is not finite empty. The first ``naming`` columns
    name the rows, and are repeated where a console splits the table.

    Examples
    --------
    >>> table = Table([Column("nodes"), Column("error", format=".1e")], [(101, 1.25e-3)])
    >>> print(table)
    nodes    error
    -----  -------
      101  1.3e-03
    >>> table.records()
    [{'nodes': 101, 'error': 0.00125}]
    """

    columns: Sequence[Column]
    rows: Sequence[Any]
    title: str = ""
    notes: Sequence[str] = ()
    naming: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "columns", tuple(self.columns))
        if not self.keys or len(set(self.keys)) < len(self.keys):
            raise InputError(f"The columns are {list(self.keys)}: give one or more distinct keys.")
        object.__setattr__(self, "rows", tuple(map(self._checked, self.rows)))
        notes = [self.notes] if isinstance(self.notes, str) else self.notes
        object.__setattr__(self, "notes", tuple(notes))

    @property
    def keys(self) -> tuple[str, ...]:
        """The columns' keys."""
        return tuple(column.key for column in self.columns)

    def records(self) -> list[dict[str, Cell]]:
        """A dictionary for each row, as ``pandas.DataFrame`` takes them."""
        return [dict(zip(self.keys, row, strict=True)) for row in self.rows]

    def render(self, format: str) -> str:
        """The table as ``text``, ``csv``, ``markdown``, ``latex``, ``json`` or ``html``."""
        if format not in FORMATS:
            raise InputError(f"Unknown format {format!r}. {checks.suggestion(format, FORMATS)}")
        return f"{self}\n" if format == "text" else getattr(self, f"to_{format}")()

    def save(self, path: StrPath) -> None:
        """Write the table in the format that the suffix of ``path`` names."""
        save_rendered(path, self.render)

    def to_csv(self) -> str:
        """Tidy CSV: the keys, then the rows. The title and the notes are left out."""
        return csv_text(
            [visible(cell) if isinstance(cell, str) else cell for cell in row]
            for row in (self.keys, *self.rows)
        )

    def to_json(self) -> str:
        """An object with ``title``, ``rows`` (the records) and ``notes``."""
        content = {"title": self.title, "rows": self.records(), "notes": self.notes}
        return strict_json(content) + "\n"

    def to_markdown(self) -> str:
        """A pipe table, with the title above it and the notes below."""
        headings, *rows = ([_markdown(cell) for cell in row] for row in self._shown())
        rule = ["--:" if right else ":--" for right in self._numeric()]
        body = "\n".join(f"| {' | '.join(row)} |" for row in (headings, rule, *rows))
        title = [f"**{_markdown(visible(self.title).strip())}**"] if self.title.strip() else []
        # At the start of a line, these would open a list or a rule.
        notes = [
            re.sub(r"^(\d*)([-+=]|[.)](?= |$))", r"\1\\\2", _markdown(visible(note).strip()))
            for note in self.notes
        ]
        return "\n\n".join([*title, body, *notes]) + "\n"

    def to_latex(self) -> str:
        """A ``tabular`` for the booktabs package, in a ``table`` if there is a title."""
        headings, *shown = self._shown()
        rows = [
            [
                latex_number(text) if _is_number(value) else latex_text(text)
                for value, text in zip(values, texts, strict=True)
            ]
            for values, texts in zip(self.rows, shown, strict=True)
        ]
        alignment = "".join("r" if right else "l" for right in self._numeric())
        lines = [
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\toprule",
            " & ".join(map(latex_text, headings)) + r" \\",
            r"\midrule",
            *(" & ".join(row) + r" \\" for row in rows),
            r"\bottomrule",
            r"\end{tabular}",
        ]
        notes = (latex_text(visible(note)) for note in self.notes)
        lines += [rf"\par\smallskip{{\footnotesize {note}\par}}" for note in notes]
        if self.title:
            caption = rf"\caption{{{latex_text(visible(self.title))}}}"
            lines = [r"\begin{table}", r"\centering", caption, *lines, r"\end{table}"]
        return "\n".join(with_definitions(lines)) + "\n"

    def to_html(self) -> str:
        """An HTML fragment, which is also what a notebook shows."""
        sides = ["right" if right else "left" for right in self._numeric()]

        def line(tag: str, cells: list[str]) -> str:
            pairs = zip(sides, map(_html, cells), strict=True)
            tags = (f'<{tag} style="text-align:{side}">{text}</{tag}>' for side, text in pairs)
            return f"<tr>{''.join(tags)}</tr>\n"

        headings, *rows = self._shown()
        caption = f"<caption>{_html(visible(self.title))}</caption>\n" if self.title else ""
        body = "".join(line("td", row) for row in rows)
        notes = "".join(f"<p>{_html(visible(note))}</p>\n" for note in self.notes)
        head = line("th", headings)
        return f"<table>\n{caption}<thead>{head}</thead>\n<tbody>\n{body}</tbody></table>\n{notes}"

    _repr_html_ = to_html

    def to_rich(self) -> RenderableType:
        """The table for a rich console. Where it is too wide, it goes on in further blocks."""
        return self

    def __rich_console__(self, _: Console, options: ConsoleOptions) -> Iterator[RenderableType]:
        from rich import box, table
        from rich.cells import cell_len
        from rich.text import Text

        shown, numeric = self._shown(), self._numeric()
        columns = list(zip(*shown, strict=True))
        full = [max(1, *map(cell_len, cells)) for cells in columns]
        least = [max(map(cell_len, " ".join(cells).split(" "))) or 1 for cells in columns]
        if self.title:
            yield Text(visible(self.title), style="bold", overflow="fold")
        for number, widths in enumerate(_fit(least, full, options.max_width, self.naming)):
            block = table.Table(
                box=box.SIMPLE_HEAD, show_edge=False, padding=(0, _GAP - 1, 0, 0), pad_edge=False
            )
            for index, width in widths.items():
                side: Any = "right" if numeric[index] else "left"
                block.add_column(Text(shown[0][index]), justify=side, width=width, overflow="fold")
            for row in shown[1:]:
                block.add_row(*(Text(row[index]) for index in widths))
            yield from (Text(), block) if number else (block,)
        yield from (Text(visible(note), overflow="fold") for note in self.notes)

    def __str__(self) -> str:
        headings, *rows = shown = self._shown()
        widths = [max(map(len, cells)) for cells in zip(*shown, strict=True)]
        layout = (" " * _GAP).join(
            f"{{:{'>' if right else '<'}{width}}}"
            for right, width in zip(self._numeric(), widths, strict=True)
        )
        lines = (
            layout.format(*row).rstrip()
            for row in (headings, ["-" * width for width in widths], *rows)
        )
        title = [visible(self.title)] if self.title else []
        return "\n".join([*title, *lines, *map(visible, self.notes)])

    def _checked(self, row: Any) -> tuple[Cell, ...]:
        if isinstance(row, Mapping):
            row = [row[key] for key in self.keys if key in row]
        cells = tuple(map(_plain, row))
        if len(cells) != len(self.columns) or not all(isinstance(cell, Cell) for cell in cells):
            raise InputError(
                f"The row {cells} does not fit: give one plain value for each of {self.keys}."
            )
        return cells

    def _shown(self) -> list[list[str]]:
        """The headings, then each row, as text for display."""
        rows = (list(map(Column.show, self.columns, row)) for row in self.rows)
        return [[visible(column.heading) for column in self.columns], *rows]

    def _numeric(self) -> list[bool]:
        return [any(_is_number(row[at]) for row in self.rows) for at in range(len(self.columns))]


class Report(ABC):
    """A result that shows itself as its tables, in print and in a notebook."""

    @abstractmethod
    def tables(self) -> list[Table]:
        """What the command prints."""

    def opening(self) -> list[str]:
        """The answer in plain words, which stands before the tables."""
        return []

    def __str__(self) -> str:
        words = "\n".join(map(visible, self.opening()))
        return "\n\n".join(filter(None, [words, *map(str, self.tables())]))

    def _repr_html_(self) -> str:
        words = "".join(f"<p>{_html(visible(line))}</p>\n" for line in self.opening() if line)
        return words + "".join(table.to_html() for table in self.tables())


def format_of(path: StrPath) -> str:
    """The format that a file's suffix names."""
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"Cannot tell the format of {path}: end it in {', '.join(SUFFIXES)}.")
    return SUFFIXES[suffix]


def save_rendered(path: StrPath, render: Callable[[str], str]) -> None:
    """Write what ``render`` gives for the file's format, marked for its readers as UTF-8."""
    text = render(format := format_of(path))
    write_text(path, {"csv": excel_mark(text), "html": _HTML_START}.get(format, "") + text)


def visible(text: str) -> str:
    """Spell out control characters, so that text stays on its line and cannot drive a terminal."""
    if text.isprintable():
        return text
    hidden = ("Cc", "Cf", "Cs", "Cn", "Zl", "Zp")
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in hidden else c for c in text)


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value


def _is_number(value: Cell) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _markdown(text: str) -> str:
    # An underscore inside a word marks nothing.
    return re.sub(r"[\\`*\[\]<>|&~$#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)


def _html(text: str) -> str:
    # Notebooks typeset what stands between two dollar signs of one element.
    return re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(text))


def _fit(least: list[int], full: list[int], room: int, naming: int) -> Iterator[dict[int, int]]:
    """Share the columns out among blocks that fit ``room``. Give each block's column widths."""

    def spare(widths: dict[int, int]) -> int:
        return room - sum(widths.values()) - _GAP * (len(widths) - 1)

    # Text may wrap between words, but not into a sliver.
    needed = [min(max(a, min(b, room // 4)), room) for a, b in zip(least, full, strict=True)]
    blocks = [{0: needed[0]}]
    for index, width in enumerate(needed[1:], start=1):
        if spare(blocks[-1] | {index: width}) < 0:
            # As many of the rows' names are repeated as there is room for.
            names = (dict(enumerate(needed[:count])) for count in range(min(naming, index), 0, -1))
            blocks.append(next((n for n in names if spare(n | {index: width}) >= 0), {}))
        blocks[-1][index] = width
    for widths in blocks:
        for index in sorted(widths, key=full.__getitem__):
            widths[index] = min(full[index], widths[index] + spare(widths))
        yield widths
