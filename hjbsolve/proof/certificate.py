"""A certificate as a result and as a file, and `check`."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any

from hjbsolve.errors import InputError
from hjbsolve.files.text import read_start
from hjbsolve.files.writing import StrPath, replacing
from hjbsolve.model.definition import Model
from hjbsolve.proof import checker
from hjbsolve.proof.statement import difference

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

    @property
    def model_keys(self) -> dict[str, Any]:
        """The numbers that the bounds are proved for, as the keys of a model."""
        return json.loads(self.data)["model"]

    def save(self, path: StrPath) -> None:
        """Write the file that `check` reads."""
        with replacing(path) as file:
            file.write(self.data)

    def to_dict(self) -> dict[str, Any]:
        """What ``hjbsolve certify --json`` prints beside the ``model_keys``."""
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

    Attributes
    ----------
    lower, upper
        The proved decimals, rounded outwards to doubles.
    written
        The two as the file has them. Each prints as exactly the decimal that is proved.
    same_model
        If a model was given and the proof holds, whether it is for that model.
    """

    valid: bool
    lower: float | None = None
    upper: float | None = None
    model_keys: dict[str, Any] | None = None
    reason: str | None = None
    written: tuple[float, float] | None = field(default=None, repr=False)
    same_model: bool | None = None

    def __bool__(self) -> bool:
        return self.valid

    def to_dict(self) -> dict[str, Any]:
        """What ``hjbsolve check --json`` prints."""
        lower, upper = self.written or (self.lower, self.upper)
        shown: dict[str, Any] = {"valid": self.valid, "lower": lower, "upper": upper}
        shown |= {"model_keys": self.model_keys, "reason": self.reason}
        return shown | ({} if self.same_model is None else {"same_model": self.same_model})


def check(
    certificate: Certificate | Mapping[str, Any] | StrPath,
    *,
    model: Model | None = None,
    progress: Progress | None = None,
) -> Check:
    """Verify a certificate anew, in exact arithmetic.

    Parameters
    ----------
    certificate
        A file's path, its parsed JSON, or what `certify` returned.
    model
        If given, a certificate for any other is not ``valid``. Its name and units do not count.
    progress
        Called with the cells done and their number, for each bound in turn.

    Raises
    ------
    InputError
        If the file cannot be read. One that is read and proves nothing is just not ``valid``.
    """
    if not isinstance(model, Model | None):
        raise InputError("model must be a Model: make one with hjbsolve.load or hjbsolve.Model.")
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
    try:  # the checker does not know how many actions the solver would make of the keys
        proved = Model(**proof["model"])
    except InputError as error:
        return Check(valid=False, reason=f"its keys are no model: {str(error).rstrip('.')}")
    if model is not None and (differs := difference(proved, model)):
        return Check(valid=False, reason=f"it is for another model: {differs}", same_model=False)
    return Check(
        valid=True,
        lower=outwards(proof["lower"], +1),
        upper=outwards(proof["upper"], -1),
        model_keys=proof["model"],
        written=(proof["lower"], proof["upper"]),
        same_model=None if model is None else True,
    )


def outwards(bound: float, sign: int) -> float:
    """The nearest double that the decimal ``repr(bound)`` implies. ``sign`` is +1 for a lower."""
    is_inside = sign * (Fraction(float(bound)) - Fraction(repr(bound))) > 0
    return math.nextafter(bound, -sign * math.inf) if is_inside else float(bound)


def encoded(content: Mapping[str, Any]) -> bytes:
    """A certificate's file, with a line for each key so that the claim can be read at its top."""
    lines = (
        f"{json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}"
        for key, value in content.items()
    )
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()
