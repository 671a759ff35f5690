"""The commands ``certify`` and ``check``."""

import json as json_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

import hjbsolve
from hjbsolve.errors import InputError
from structure.cli import output
from structure.cli.options import Changes, Json, Levels, ModelSource, WithoutDemand
from structure.reports.tables import Column, Table

if TYPE_CHECKING:
    from hjbsolve.model.definition import Model
    from hjbsolve.proof.certificate import Certificate, Check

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
    max_seconds: Annotated[
        float | None, Option(help="Cap on the time to find and check it.")
    ] = None,
    json: Json = False,
) -> None:
    """Prove a lower and an upper bound on the optimal cost."""
    output.check_outputs(out)
    model = source.load()
    try:
        with output.progress("Proving") as update:
            certificate = hjbsolve.certify(
                model, width=width, max_seconds=max_seconds, progress=update
            )
    except hjbsolve.NotProvedError as error:
        if error.certificate is not None:
            _report(error.certificate, model, out, json)
        raise
    _report(certificate, model, out, json)


def check(
    certificate: Annotated[Path, Argument(help="A file that `hjbsolve certify --out` wrote.")],
    model: Annotated[
        str | None,
        Option(metavar="FILE", help="Accept it only for this model file, or built-in name."),
    ] = None,
    changes: Changes = None,
    levels: Levels = None,
    without_demand: WithoutDemand = False,
    json: Json = False,
) -> None:
    """Verify a certificate in exact arithmetic. Exit with 1 if it does not prove its bounds."""
    if model is None and (changes or levels is not None or without_demand):
        raise InputError("--set, --levels and --without-demand change a model: add --model.")
    given = None if model is None else ModelSource(model, changes, levels, without_demand).load()
    with output.progress("Checking") as update:
        result = hjbsolve.check(certificate, model=given, progress=update)
    if result.written is not None:
        title = f"{certificate.name}: valid" + ("" if model is None else f", and for {model}")
        table = Table(_BOUNDS, [tuple(map(repr, result.written))], title, [_keys_of(result)])
    else:
        table = Table([Column("reason")], [(result.reason,)], f"{certificate.name}: not valid")
    output.show([table], result.to_dict(), json)
    raise Exit(0 if result.valid else output.ExitCode.CONTRADICTED)


def _report(certificate: "Certificate", model: "Model", out: Path | None, json: bool) -> None:
    # The bounds are shown in full, since rounding could move them inwards.
    row = repr(certificate.lower), repr(certificate.upper), certificate.width
    columns = [*_BOUNDS, Column("width", "relative width", ".1e")]
    note = "The optimal cost over all policies lies between these, as checked in exact arithmetic."
    table = Table(
        columns, [row], f"{model.name}: {certificate.status}", [note, _keys_of(certificate)]
    )
    output.show(
        [table], certificate.to_dict() | {"model_keys": certificate.model_keys}, json, model
    )
    if out is not None:
        certificate.save(out)


def _keys_of(proof: "Certificate | Check") -> str:
    return f"The model: {json_module.dumps(proof.model_keys, ensure_ascii=False)}"
