"""The ZIP archive that holds an ``.xlsx`` or ``.ods`` workbook."""

import io
import re
from zipfile import ZipFile

from hjbsolve.errors import InputError

MAX_UNPACKED_BYTES = 40_000_000
PackageParts = dict[str, bytes]

_ENTITY = re.compile(b"\0{0,3}".join(bytes([letter]) for letter in b"<!ENTITY"))  # in any UTF


def unpack(data: bytes) -> PackageParts:
    """Every part by its name, in lower case and with forward slashes, as programs differ."""
    with ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"It unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB. Copy the "
                "table into a new workbook."
            )
        if any(member.flag_bits & 1 for member in members):
            raise has_password()
        parts = {}
        for member in members:
            # A part that is larger than it claims is cut short here, and fails its checksum.
            with archive.open(member) as part:
                parts[part_name(member.filename)] = part.read(member.file_size + 1)
    return parts


def safe_xml(part: bytes) -> bytes:
    """The same part, once it is known to be safe to parse."""
    if _ENTITY.search(part):
        raise ValueError("an XML entity, which no sheet has and which may expand without end")
    return part


def part_name(name: str) -> str:
    """The one spelling of a part's name."""
    return name.replace("\\", "/").lstrip("/").lower()


def has_password() -> InputError:
    """The error for an encrypted workbook."""
    return InputError("It is protected by a password. Save a copy without one.")
