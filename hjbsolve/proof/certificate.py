"""A certificate as a result and as a file, and `check`."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hjbsolve.errors import InputError
from hjbsolve.files.text import read_start
from hjbsolve.files.writing import StrPath, replacing
from hjbsolve.proof import checker

Progress = Callable[[int, int], None]


@dataclass(frozen=True, kw_only=True)
class Certificate:
    """Bounds on the optimal cost that the checker has accepted.

    Attributes
    ----------
    status
        ``"proved"``, or ``"too-wide"`` if the bounds hold but are further apart than was asked.
    width, width_asked
        The distance between the bounds as a share of the cost, and the most that was allowed.
    data
        The certificate's file, which is JSON.
    """

    status: str
    lower: float
    upper: float
    width: float
    width_asked: float
    data: bytes = field(repr=False)

    def save(self, path: StrPath) -> None:
        """Write the file that `check` reads."""
        with replacing(path) as file:
            file.write(self.data)

    def to_dict(self) -> dict[str, Any]:
        """What ``hjbsolve certify --json`` prints."""
        return {key: value for key, value in vars(self).items() if key != "data"}


class NotProvedError(RuntimeError):
    """No bracket of the width asked was proved. ``certificate`` is a wider one, or None."""

    def __init__(self, message: str, certificate: Certificate | None = None) -> None:
        super().__init__(message)
        self.certificate = certificate


@dataclass(frozen=True, kw_only=True)
class Check:
    """The checker's verdict. It is true only if ``valid``.

    A valid certificate gives its bounds and the keys of the model that they hold for. Any other
    gives only the ``reason``.
    """

    valid: bool
    lower: float | None = None
    upper: float | None = None
    model_keys: dict[str, Any] | None = None
    reason: str | None = None

    def __bool__(self) -> bool:
        return self.valid

    def to_dict(self) -> dict[str, Any]:
        """What ``hjbsolve check --json`` prints."""
        return dict(vars(self))


def check(
    certificate: Certificate | Mapping[str, Any] | StrPath, *, progress: Progress | None = None
) -> Check:
    """Verify a certificate anew, in exact arithmetic.

    Parameters
    ----------
    certificate
        A file's path, its parsed JSON, or what `certify` returned.
    progress
        Called with the cells done and their number, for each bound in turn.

    Raises
    ------
    InputError
        If the file cannot be read. One that is read and proves nothing is just not ``valid``.
    """
    if isinstance(certificate, Certificate):
        data = certificate.data
    elif isinstance(certificate, Mapping):
        try:
            data = encoded(certificate)
        except (TypeError, ValueError, RecursionError) as error:
            return Check(valid=False, reason=f"it is not JSON ({error})")
    elif isinstance(certificate, str) or hasattr(certificate, "__fspath__"):
        data = read_start(Path(certificate), checker.MAX_BYTES + 1)
    else:
        raise InputError("check needs a certificate, or its file: make one with hjbsolve.certify.")
    try:
        proof = checker.verify(data, progress)
    except checker.Rejected as error:
        return Check(valid=False, reason=str(error))
    return Check(valid=True, lower=proof["lower"], upper=proof["upper"], model_keys=proof["model"])


def encoded(content: Mapping[str, Any]) -> bytes:
    """A certificate's file, with a line for each key so that the claim can be read at its top."""
    lines = (
        f"{json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}"
        for key, value in content.items()
    )
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()
