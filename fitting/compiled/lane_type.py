"""Tells numba what `fitting.compiled.lanes` means, in LLVM's vector instructions."""

import math
import operator
from collections.abc import Callable
from itertools import product
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from fitting.compiled.lanes import LANES, any_lane, held, lane, packed, rint, spread, sqrt, where, with_lane


class _VectorType(types.Type):
    """LLVM's vector of floats, or of the truth values that comparing them gives."""

    def __init__(self, name: str, element: ir.Type) -> None:
        super().__init__(name)
        self.vector = ir.VectorType(element, LANES)


FLOATS, _TRUTHS = _VectorType("lanes", ir.DoubleType()), _VectorType("lane_truths", ir.IntType(1))
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))


def _define(function: Any, result: Any, arity: int, emit: Callable[..., Any]) -> None:
    """Compile `function` of lanes and numbers to `emit(builder, *vectors)`. Calls with numbers alone are left be."""

    def typed(*given: Any) -> Any:
        vectors = [isinstance(kind, _VectorType) for kind in given]
        numbers = [isinstance(kind, types.Number) for kind in given]
        return result if (any(vectors) or function is spread) and sum(vectors + numbers) == arity else None

    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(as_lanes(context, builder, *each) for each in zip(signature.args, values, strict=True)))

    typers = (lambda a: typed(a), lambda a, b: typed(a, b), lambda a, b, c: typed(a, b, c))
    type_callable(function)(lambda _: typers[arity - 1])
    for kinds in product((_VectorType, types.Number), repeat=arity):
        if _VectorType in kinds or function is spread:
            lower_builtin(function, *kinds)(lowered)


def as_lanes(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, _VectorType):
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(FLOATS.vector(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)([0] * LANES))


def _intrinsic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, x: Any) -> Any:
        kind = ir.FunctionType(x.type, [x.type])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64"), [x])

    return emit


def _any_lane(builder: Any, truths: Any) -> Any:
    bits = ir.IntType(LANES)
    return builder.icmp_unsigned("!=", builder.bitcast(truths, bits), bits(0))


for _name, _emit in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), FLOATS, 2, getattr(ir.IRBuilder, _emit))
    _define(getattr(operator, f"i{_name}"), FLOATS, 2, getattr(ir.IRBuilder, _emit))
_define(operator.neg, FLOATS, 1, ir.IRBuilder.fneg)
_define(operator.lt, _TRUTHS, 2, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_define(operator.gt, _TRUTHS, 2, lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_define(abs, FLOATS, 1, _intrinsic("fabs"))
root_of_lanes = _intrinsic("sqrt")
_define(sqrt, FLOATS, 1, root_of_lanes)
_define(rint, FLOATS, 1, _intrinsic("rint"))
_define(spread, FLOATS, 1, lambda builder, vector: vector)
_define(where, FLOATS, 3, ir.IRBuilder.select)
_define(any_lane, types.boolean, 1, _any_lane)
type_callable(lane)(lambda _: lambda x, k: types.float64)
lower_builtin(lane, _VectorType, types.Integer)(lambda _, builder, __, values: builder.extract_element(*values))
type_callable(with_lane)(lambda _: lambda x, k, value: FLOATS if value == types.float64 else None)
lower_builtin(with_lane, _VectorType, types.Integer, types.Float)(
    lambda _, builder, __, values: builder.insert_element(values[0], values[2], values[1])
)


def define_packing(function: Any, item: Any, shape: tuple[int, ...]) -> None:
    """Compile `function` to a view of an array of floats, in which the last axes, of that shape, are one `item`."""

    def typed(array: Any) -> Any:
        contiguous_floats = array.dtype == types.float64 and array.layout == "C"
        return types.Array(item, array.ndim - len(shape), "C", aligned=False) if contiguous_floats else None

    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        floats = context.make_array(signature.args[0])(context, builder, values[0])
        items = context.make_array(signature.return_type)(context, builder)
        context.populate_array(
            items,
            data=builder.bitcast(floats.data, items.data.type),
            shape=cgutils.unpack_tuple(builder, floats.shape)[: -len(shape)],
            strides=cgutils.unpack_tuple(builder, floats.strides)[: -len(shape)],
            itemsize=8 * math.prod(shape),
            meminfo=None,  # borrowed: the kernel's caller holds the array
        )
        return items._getvalue()

    type_callable(function)(lambda _: typed)
    lower_builtin(function, types.Array)(lowered)


define_packing(packed, FLOATS, (LANES,))


@type_callable(held)
def _type_held(_: Any) -> Callable[..., Any]:
    return lambda array, count: types.UniTuple(FLOATS, count.literal_value) if hasattr(count, "literal_value") else None


@lower_builtin(held, types.Array, types.IntegerLiteral)
def _held(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    items = [builder.load(cgutils.gep_inbounds(builder, data, k), align=8) for k in range(len(signature.return_type))]
    return context.make_tuple(builder, signature.return_type, items)
