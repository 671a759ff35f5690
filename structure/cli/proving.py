"""The commands ``certify`` and ``check``."""

import json as json_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

import hjbsolve
from structure.cli import output
from structure.cli.options import Json, ModelSource
from structure.reports.tables import Column, Table

if TYPE_CHECKING:
    from hjbsolve.model.definition import Model
    from hjbsolve.proof.certificate import Certificate

_BOUNDS = [Column("lower"), Column("upper")]


def certify(
    source: ModelSource,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write the certificate, for `hjbsolve check`.")
    ] = None,
    width: Annotated[
        float | None,
        Option(
            help="Relative distance allowed between the bounds. The default is 1e-9, or 1e-5 with "
            "a curved law or a cost exponent that is not whole."
        ),
    ] = None,
    json: Json = False,
) -> None:
    """Prove a lower and an upper bound on the optimal cost."""
    output.check_outputs(out)
    model = source.load()
    try:
        with output.progress("Proving") as update:
            certificate = hjbsolve.certify(model, width=width, progress=update)
    except hjbsolve.NotProvedError as error:
        if error.certificate is not None:
            _report(error.certificate, model, out, json)
        raise
    _report(certificate, model, out, json)


def check(
    certificate: Annotated[Path, Argument(help="A file that `hjbsolve certify --out` wrote.")],
    json: Json = False,
) -> None:
    """Verify a certificate in exact arithmetic. Exit with 1 if it does not prove its bounds."""
    with output.progress("Checking") as update:
        result = hjbsolve.check(certificate, progress=update)
    if result.valid:
        notes = [f"The model: {json_module.dumps(result.model_keys, ensure_ascii=False)}"]
        row = repr(result.lower), repr(result.upper)
        table = Table(_BOUNDS, [row], f"{certificate.name}: valid", notes)
    else:
        table = Table([Column("reason")], [(result.reason,)], f"{certificate.name}: not valid")
    output.show([table], result.to_dict(), json)
    raise Exit(0 if result.valid else output.ExitCode.CONTRADICTED)


def _report(certificate: "Certificate", model: "Model", out: Path | None, json: bool) -> None:
    # The bounds are shown in full, since rounding could move them inwards.
    row = repr(certificate.lower), repr(certificate.upper), certificate.width
    columns = [*_BOUNDS, Column("width", "relative width", ".1e")]
    note = "The optimal cost over all policies lies between these, as checked in exact arithmetic."
    table = Table(columns, [row], f"{model.name}: {certificate.status}", [note])
    output.show([table], certificate.to_dict(), json, model)
    if out is not None:
        certificate.save(out)
