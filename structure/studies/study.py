"""`Study`: the result of any convergence study."""

from dataclasses import dataclass
from typing import Any

from hjbsolve.files.writing import StrPath
from structure.reports.plain import as_plain, strict_json
from structure.reports.tables import Cell, Column, Table, save_rendered
from structure.reports.tables import format_of as format_of
from structure.studies.fits import CLEARANCE, FEWEST_ROWS, Fit
from structure.studies.reference import KnownAnswer

_ROUGH = 0.05  # a fit's standard error, as a share of its value


@dataclass(frozen=True, kw_only=True)
class Study:
    """What was measured, against what, and the figures fitted to it.

    Attributes
    ----------
    name
        ``"mesh"``, ``"domain"``, ``"iteration"``, ``"levels"`` or ``"work"``.
    parts
        A table for each quantity. They describe the same rows, and share their first column.
    fits
        The fitted orders and rates, by name.
    notes
        What a reader of these figures must know.
    """

    name: str
    model: str
    parts: tuple[Table, ...]
    fits: dict[str, Fit]
    reference: KnownAnswer
    notes: tuple[str, ...] = ()

    @property
    def rows(self) -> list[dict[str, Cell]]:
        """A dictionary for each row, with the columns of all the parts."""
        return [
            {key: cell for record in records for key, cell in record.items()}
            for records in zip(*(part.records() for part in self.parts), strict=True)
        ]

    def table(self) -> Table:
        """All the columns side by side, as for a CSV file."""
        formats = {column.key: column.format for part in self.parts for column in part.columns}
        columns = [Column(key, format=format) for key, format in formats.items()]
        return Table(columns, self.rows, f"{self.model}: {self.name} study", self._remarks())

    def tables(self) -> list[Table]:
        """A table for each quantity, and one of the fits."""
        columns = [Column("fit"), Column("value", format="#.3g")]
        columns += [Column("standard_error", format=".1e"), Column("rows_used")]
        columns.append(Column("at_noise_floor"))
        rows = [
            (name.replace("_", " "), f.value, f.standard_error, len(f.used), len(f.at_noise_floor))
            for name, f in self.fits.items()
        ]
        return [*self.parts, Table(columns, rows, "Fits", self._remarks())]

    def to_dict(self) -> dict[str, Any]:
        """What ``hjbsolve converge --json`` prints. Each fit's value also stands under its name."""
        thresholds = [threshold._asdict() for threshold in self.reference.thresholds]
        return as_plain(
            {
                "study": self.name,
                "model": self.model,
                **{name: fit.value for name, fit in self.fits.items()},
                "reference": {**vars(self.reference), "thresholds": thresholds},
                "rows": self.rows,
                "fits": self.fits,
                "notes": self._remarks(),
            }
        )

    def render(self, format: str) -> str:
        """The study as ``text``, ``csv``, ``markdown``, ``latex``, ``json`` or ``html``."""
        if format == "json":
            return strict_json(self.to_dict()) + "\n"
        tables = [self.table()] if format == "csv" else self.tables()
        return "\n".join(table.render(format) for table in tables)

    def save(self, path: StrPath) -> None:
        """Write the study in the format that the suffix of ``path`` names."""
        save_rendered(path, self.render)

    def _remarks(self) -> list[str]:
        remarks = [str(self.reference), *self.notes]
        if any(fit.at_noise_floor for fit in self.fits.values()):
            remarks.append(
                f"The fits leave out rows at the noise floor: those whose error is at most "
                f"{CLEARANCE} times its own uncertainty."
            )
        for name, fit in self.fits.items():
            if fit.value and (fit.standard_error or 0.0) > _ROUGH * abs(fit.value):
                remarks.append(f"The {name.replace('_', ' ')} is rough: its rows lie off a line.")
        if any(fit.value is None for fit in self.fits.values()):
            remarks.append(f"A fit with fewer than {FEWEST_ROWS} different rows has no value.")
        return remarks

    def __str__(self) -> str:
        return self.render("text").rstrip()

    def _repr_html_(self) -> str:
        return self.render("html")
