"""A Numba type for a few adjacent numbers that stay in vector registers.

Left to itself, LLVM vectorises only the innermost loop, so a minimum over controls would pass
through memory once for each control. With this type the controls' loop is the innermost. LLVM
splits the lanes into whatever registers the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 16
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _Lanes()
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


@intrinsic
def load(_: Any, row: Any, index: Any) -> Any:
    """``row[index : index + WIDTH]`` of a contiguous row. The bounds are not checked."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, row, *arguments), align=8)

    return _LANES(row, types.intp), emit


@intrinsic
def store(_: Any, row: Any, index: Any, lanes: Any) -> Any:
    """The inverse of `load`."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, row, *arguments[:2]), align=8)

    return types.none(row, types.intp, lanes), emit


@intrinsic
def repeat(_: Any, number: Any) -> Any:
    """The same number in every lane."""

    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))

    return _LANES(types.float64), emit


def _lane_by_lane(instruction: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        return _LANES(left, right), lambda _, builder, __, pair: instruction(builder, *pair)

    return apply


def _define(symbol: Any, instruction: str) -> None:
    apply = _lane_by_lane(lambda b, *pair: getattr(b, instruction)(*pair, flags=["contract"]))

    @overload(symbol)
    def _(left, right):  # type: ignore[no-untyped-def]  # Numba wants the lambda's signature
        return (lambda left, right: apply(left, right)) if left == right == _LANES else None


minimum = _lane_by_lane(
    lambda b, left, right: b.select(b.fcmp_ordered("<", left, right), left, right)
)
_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
