"""Results as plain values, for JSON."""

import dataclasses
from typing import Any


def as_plain(value: Any) -> Any:
    """Turn dataclasses into dicts and tuples into lists, at every depth."""
    if dataclasses.is_dataclass(value):
        return {key.name: as_plain(getattr(value, key.name)) for key in dataclasses.fields(value)}
    return [as_plain(entry) for entry in value] if isinstance(value, tuple) else value
