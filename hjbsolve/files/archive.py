"""The ``.npz`` container of a saved solution: arrays, and a JSON header with a version."""

import json
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from hjbsolve.errors import InputError, OutOfMemoryError
from hjbsolve.files.ledger import note_input
from hjbsolve.files.writing import StrPath, replacing

FORMAT_VERSION = 2  # the second adds to the first, so one reader serves both
_KIND = "solution"


def write_archive(path: StrPath, header: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
    """Write atomically, under exactly the name given."""
    contents: dict[str, Any] = {
        "format_version": np.int64(FORMAT_VERSION),
        "header": np.frombuffer(json.dumps(header).encode(), dtype=np.uint8),
        **arrays,
    }
    with replacing(path, _KIND) as file:
        np.savez(file, **contents)


def read_archive(path: StrPath) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the header and the arrays. Nothing is ever unpickled."""
    note_input(path, _KIND)
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            # NumPy alone skips the checksum if damage makes an array look shorter.
            if archive.zip is None or archive.zip.testzip() is not None:
                raise damaged(path)
            version = int(archive["format_version"])
            if 1 <= version <= FORMAT_VERSION:
                arrays = dict(archive)
                return {**json.loads(arrays.pop("header").tobytes())}, arrays
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except MemoryError:  # the checksums held, so the file is sound
        raise OutOfMemoryError(f"{path} needs more memory than is free. Free some.") from None
    except (
        OSError, ValueError, TypeError, KeyError, EOFError, RuntimeError,
        zipfile.BadZipFile, zlib.error,
    ):  # fmt: skip
        raise damaged(path) from None
    if version < FORMAT_VERSION:
        raise damaged(path)
    raise InputError(
        f"{path} has format version {version}, newer than the {FORMAT_VERSION} that this release "
        "reads. Upgrade hjbsolve."
    )


def damaged(path: StrPath) -> InputError:
    """The error for a file whose content is not a whole solution."""
    return InputError(f"{path} is damaged or is not a saved solution. Solve and save it again.")
