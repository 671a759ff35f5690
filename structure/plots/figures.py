"""Make, label and save figures, without pyplot and without changing global settings."""

import io
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text

from hjbsolve.errors import InputError
from hjbsolve.files.writing import StrPath, replacing
from structure.plots.fonts import fonts_for
from structure.reports.labels import headed
from structure.reports.tables import visible

# Okabe and Ito's colours, which stay apart under colour blindness. Their yellow is too faint.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED, GREEN, _, ORANGE, _, BLACK = PALETTE
GREY = "#777777"
# A closed form is a broad, pale line, so that the grid's line shows on top of it.
THEORY_LINE: dict[str, Any] = {
    "color": ORANGE, "linewidth": 5, "alpha": 0.55, "zorder": 1.5, "solid_capstyle": "butt",
}  # fmt: skip
# A marker that may overlap the frame. An empty or outlying one must not squeeze the axes.
UNCLIPPED: dict[str, Any] = {"clip_on": False, "in_layout": False}

_DASHES = ("-", "--", ":", "-.")
_PANEL_INCHES = (5.0, 3.5)
_DPI = 150
_MOST_ENTRIES = 14
# Without a date, the same figure gives the same file.
_METADATA: dict[str, dict[str, Any]] = {
    "png": {},
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
}


class _OwnFigure(Figure):
    """A figure that is never set by LaTeX, and that a notebook shows even without pyplot."""

    def draw(self, renderer: Any) -> None:
        # LaTeX may be missing, and would read the signs in our labels and in names as commands.
        with matplotlib.rc_context({"text.usetex": False}):
            texts = self.findobj(Text)
            for text in texts:
                text.set_usetex(False)
            with fonts_for(texts, vars(self).setdefault("_missing_letters", set())):
                super().draw(renderer)

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def new_figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] | None = None, **options: Any
) -> tuple[Figure, Any]:
    """A figure and its axes: one, or an array of them.

    ``size`` is in inches, and ``options`` are those of `Figure.subplots`, such as ``sharex``.
    """
    width, height = _PANEL_INCHES
    figure = _OwnFigure(figsize=size or (width * columns, height * rows), layout="constrained")
    axes = figure.subplots(rows, columns, **options)
    for ax in figure.axes:
        ax.set_prop_cycle(color=PALETTE)
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="0.92", linewidth=0.6)
        ax.set_axisbelow(True)
    return figure, axes


def axes_or_new(ax: Axes | None) -> Axes:
    """The given axes, or those of a new figure."""
    return new_figure()[1] if ax is None else ax


def line_style(index: int) -> dict[str, Any]:
    """The colour and dashes of one line among many. The dashes change when the colours run out."""
    turn, colour = divmod(index, PALETTE.index(BLACK))  # black is kept for totals
    return {"color": PALETTE[colour], "linestyle": _DASHES[turn % len(_DASHES)]}


def layered_style(index: int, layer: int, layers: int) -> dict[str, Any]:
    """`line_style` for lines that may coincide. Each is thinner than the last, and broken."""
    style = line_style(index)
    if layers > 1:
        style["linewidth"] = 1.4 + min(layers, 3) * 0.7 * (1 - layer / (layers - 1))
        style["linestyle"] = _DASHES[layer % len(_DASHES)]
    return style


def add_legend(ax: Axes, place: Any = None) -> None:
    """A legend that stays small. Of very many entries, the first and the last are kept."""
    entries = list(zip(*ax.get_legend_handles_labels(), strict=True))
    if len(entries) > _MOST_ENTRIES:
        gap = Line2D([], [], linestyle="none"), "…"
        entries = [*entries[: _MOST_ENTRIES - 4], gap, *entries[-3:]]
    if entries:
        many = len(entries) > 6
        legend = ax.legend(
            *zip(*entries, strict=True),
            loc=place,
            ncols=2 if many else 1,
            fontsize="x-small" if many else "small",
            edgecolor="none",
        )
        legend.set_in_layout(False)  # a long name must not squeeze the axes


def explain_blank(ax: Axes, reason: str) -> None:
    """Say, in the middle of the axes, why something is not drawn."""
    ax.text(0.5, 0.5, reason, ha="center", color=GREY, transform=ax.transAxes)


def literal(text: str) -> str:
    """A label that shows ``text`` as it is: never as mathematics, nor hidden from a legend."""
    shown = visible(text).replace("$", r"\$")
    return f"\N{ZERO WIDTH SPACE}{shown}" if shown.startswith("_") else shown


def with_unit(name: str, unit: str) -> str:
    """An axis label: our own ``name``, which may hold mathematics, and the user's ``unit``."""
    return headed(name, literal(unit))


def number(value: float, digits: int = 6) -> str:
    """A number for a label, with the same minus sign as on the axes."""
    return f"{value + 0.0:.{digits}g}".replace("-", "\N{MINUS SIGN}")


def save_figure(figure: Figure, path: StrPath) -> None:
    """Write a PNG, PDF or SVG file, as the suffix of ``path`` says, whole or not at all."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in _METADATA:
        raise InputError(f"Cannot tell the format of {path}: end it in .png, .pdf or .svg.")
    # Journals refuse the Type 3 fonts that matplotlib embeds by default.
    settings: Any = {"pdf.fonttype": 42, "svg.hashsalt": "hjbsolve"}
    with replacing(path) as file, matplotlib.rc_context(settings):
        figure.savefig(file, format=kind, dpi=_DPI, metadata=_METADATA[kind])
