"""Set the theory's optimum beside bounds that are proved."""

import decimal
import math
from dataclasses import dataclass, fields
from typing import Any

from hjbsolve.proof.certificate import Certificate, NotProvedError, Progress
from hjbsolve.proof.prover import certify
from structure.evidence.comparison import Comparison
from structure.reports.tables import Column, Table

_SHOWN = decimal.Context(prec=7, rounding=decimal.ROUND_DOWN)


@dataclass(frozen=True, kw_only=True)
class ProvedComparison(Comparison):
    """A comparison with a certificate of the same model.

    Attributes
    ----------
    certificate
        None if nothing could be proved.
    inside
        Whether the theory's cost, within its own error, lies between the bounds.
    beats_holding_by
        Where no feedback is optimal: the cost of the best policy (7), less the upper bound.
    """

    certificate: Certificate | None
    inside: bool | None
    beats_holding_by: float | None

    def to_dict(self) -> dict[str, Any]:
        """What ``hjbsolve compare --prove --json`` prints."""
        found = {"inside": self.inside, "beats_holding_by": self.beats_holding_by}
        proof = self.certificate and {**self.certificate.to_dict(), **found}
        return {**super().to_dict(), "proof": proof}

    def tables(self) -> list[Table]:
        """The comparison, and then the bracket."""
        if (certificate := self.certificate) is None:
            return super().tables()
        columns = [Column("lower"), Column("theory", format=".14g"), Column("upper")]
        row = repr(certificate.lower), self.analytic.cost, repr(certificate.upper)
        notes = []
        if self.inside is not None:
            notes.append(f"The theory's cost lies {'in' if self.inside else 'out'}side the bounds.")
        if self.beats_holding_by:
            least = _SHOWN.create_decimal(self.beats_holding_by)
            notes.append(f"The best policy (7) is beaten by at least {least:g}.")
        elif self.beats_holding_by is not None:
            notes.append("The bounds are too far apart to show that the best policy (7) is beaten.")
        return [
            *super().tables(),
            Table(columns, [row], "Proved bounds on the optimal cost", notes),
        ]


def prove(
    comparison: Comparison, *, width: float | None = None, progress: Progress | None = None
) -> ProvedComparison:
    """Add a proof to what `compare` gave. A cost outside the bounds is contradicted.

    The options are those of `hjbsolve.certify`. If its width is not reached, a comparison that is
    not contradicted is inconclusive.

    Examples
    --------
    >>> import hjbsolve, structure
    >>> result = prove(structure.compare(hjbsolve.load("concave-table")))
    >>> result.inside, round(result.beats_holding_by, 4)
    (True, 2.1767)
    """
    parts = {key.name: getattr(comparison, key.name) for key in fields(Comparison)}
    analytic, inside, beaten_by = comparison.analytic, None, None
    certificate: Certificate | None
    try:
        certificate = certify(comparison.solution.model, width=width, progress=progress)
    except NotProvedError as error:
        certificate = error.certificate
        parts["reasons"] += (str(error),)
        if comparison.verdict != "contradicted":
            parts["verdict"] = "inconclusive"
    if certificate is not None and not math.isnan(analytic.cost):
        miss = max(certificate.lower - analytic.cost, analytic.cost - certificate.upper)
        if not (inside := bool(miss <= analytic.cost_error)):
            kept = parts["reasons"] if comparison.verdict == "contradicted" else ()
            reason = f"The theory's cost is {miss:.1e} outside bounds that are proved."
            parts |= {"verdict": "contradicted", "reasons": (reason, *kept)}
        if analytic.chattering is not None:
            holding = analytic.cost_holding_at_demand - analytic.cost_error
            beaten_by = max(float(holding - certificate.upper), 0.0)
    return ProvedComparison(
        **parts, certificate=certificate, inside=inside, beats_holding_by=beaten_by
    )
