"""Say what is done on each side of a switch: the rates, the options, and any mixture."""

from typing import Any

from hjbsolve.base.quantities import Chattering, common_options
from hjbsolve.model.actions import Actions
from hjbsolve.model.speeds import different_speeds
from hjbsolve.readout.loads import NO_ROW


def labels(
    table: Actions, kind: str, below: int, above: int, pair: tuple[int, int] | None
) -> dict[str, Any]:
    """Those fields of a `Switch`. A ``pair`` may keep the stock still at a standstill."""
    fields: dict[str, Any] = {"chattering": None}
    if kind == "step":
        pair = table.mixtures.get(above)
    if pair is not None:
        pair = low, high = table.widest_pair(*pair)
        options = table.options(low), table.options(high)
        fields["speeds"] = different_speeds(table, low, high)
        if fields["speeds"] is None:
            rates = float(table.rate[low]), float(table.rate[high])
            fields["chattering"] = Chattering(rates, table.high_share(low, high), options)
    for side, row in (("below", below), ("above", above)):
        if pair is not None and kind != "step" and (row == NO_ROW or table.drift[row] == 0):
            rate, taken = table.mixed_rate(*pair), common_options(*options)
        else:
            rate, taken = float(table.rate[row]), table.options(row)
        fields |= {f"rate_{side}": rate, f"options_{side}": taken}
    return fields
