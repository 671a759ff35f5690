"""Results as plain values, and as strict JSON."""

import dataclasses
import json
import math
from collections.abc import Mapping
from typing import Any


def as_plain(value: Any) -> Any:
    """Turn dataclasses into dicts, tuples and arrays into lists, and NaN and infinity into None."""
    if dataclasses.is_dataclass(value):
        value = {key.name: getattr(value, key.name) for key in dataclasses.fields(value)}
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {as_plain(key): as_plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [as_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def strict_json(value: object) -> str:
    """JSON that any parser accepts."""
    return json.dumps(as_plain(value), indent=2, allow_nan=False)
