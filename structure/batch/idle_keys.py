"""Notes on a key that is varied to no effect."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from structure.batch.results_file import Row

_FIGURES = ("cost", "hedging_level")


def idle_notes(
    keys: Mapping[str, Any], vary: Mapping[str, Sequence[float]], rows: Sequence[Row]
) -> list[str]:
    """A note for each varied key on which no row of a sweep depends."""
    shape = [len(values) for values in vary.values()]
    figures = np.array([[row[name] for name in _FIGURES] for row in rows], dtype=float)
    figures = figures.reshape(*shape, len(_FIGURES))
    notes = []
    for axis, key in enumerate(vary):
        first = np.broadcast_to(figures.take([0], axis), figures.shape)
        compared = shape[axis] > 1 and np.isfinite(first).any()
        if note := overridden_note(keys, key):
            notes.append(note)
        elif compared and np.array_equal(figures, first, equal_nan=True):
            notes.append(f"The cost and the hedging level are the same at every value of {key}.")
    return notes


def overridden_note(keys: Mapping[str, Any], key: str) -> str | None:
    """A note, if every mode sets the model's ``key`` for itself."""
    if (modes := keys.get("modes")) and all(key in mode for mode in modes):
        return f"{key} changes nothing, since each mode has its own. Vary one, as modes.0.{key}."
    return None
