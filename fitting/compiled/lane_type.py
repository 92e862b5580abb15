"""Tells numba what `fitting.compiled.lanes` and `fitting.compiled.vectors` mean, in LLVM's vector instructions."""

import operator
from collections.abc import Callable
from functools import reduce
from itertools import product
from typing import Any

from llvmlite import ir
from numba import carray, types
from numba.extending import intrinsic, lower_builtin, models, overload, register_model, type_callable

from fitting.compiled.lanes import LANES, any_lane, held, lane, packed, rint, spread, sqrt, where, with_lane
from fitting.compiled.vectors import cross, dot, length, packed_vectors, unit, vector, x_of, y_of, z_of

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)


class _LaneType(types.Type):
    """Some of LLVM's vectors, in a packed structure, which may lie at any address."""

    def __init__(self, name: str, parts: list[ir.VectorType]) -> None:
        super().__init__(name)
        self.parts = parts
        self.structure = ir.LiteralStructType(parts, packed=True)


_FLOATS = _LaneType("lanes", [_DOUBLES])
_TRUTHS = _LaneType("lane_truths", [ir.VectorType(ir.IntType(1), LANES)])
_VECTOR = _LaneType("vector_of_lanes", [_DOUBLES] * 3)
register_model(_LaneType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.structure))


def _define(function: Any, result: Any, wanted: tuple[Any, ...], emit: Callable[..., Any]) -> None:
    """Compile `function` to `emit(builder, *arguments)`, which takes and gives a vector as a list of components.

    A number may stand for `_FLOATS`. Python's own operations on numbers alone are left be.
    """
    is_pythons = function.__module__ in ("_operator", "builtins") or function in (sqrt, rint)

    def typed(*given: Any) -> Any:
        has_lanes = any(isinstance(kind, _LaneType) for kind in given)
        return result if all(map(_serves, given, wanted)) and (has_lanes or not is_pythons) else None

    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        found = emit(builder, *(_opened(builder, *each) for each in zip(values, signature.args, wanted, strict=True)))
        return _closed(builder, found, result) if isinstance(result, _LaneType) else found

    typers = (lambda a: typed(a), lambda a, b: typed(a, b), lambda a, b, c: typed(a, b, c))
    type_callable(function)(lambda _: typers[len(wanted) - 1])
    for kinds in product(*([kind, types.Number] if kind is _FLOATS else [kind] for kind in wanted)):
        if set(kinds) != {types.Number} or not is_pythons:
            lower_builtin(function, *kinds)(lowered)


def _serves(given: Any, wanted: Any) -> bool:
    is_integer = given == types.int64 or isinstance(given, types.IntegerLiteral)
    if wanted is _FLOATS:
        return given in (_FLOATS, types.float64) or is_integer
    return is_integer if wanted is types.Integer else bool(given == wanted)


def _opened(builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    if isinstance(given, _LaneType):
        parts = [builder.extract_value(value, k) for k in range(len(given.parts))]
        return parts if given == _VECTOR else parts[0]
    if wanted is not _FLOATS:
        return value
    number = value if given == types.float64 else builder.sitofp(value, ir.DoubleType())
    first = builder.insert_element(_DOUBLES(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)([0] * LANES))


def _closed(builder: Any, found: Any, kind: _LaneType) -> Any:
    whole = kind.structure(ir.Undefined)
    for k, part in enumerate(found if kind is _VECTOR else [found]):
        whole = builder.insert_value(whole, part, k)
    return whole


def _llvm_function(name: str) -> Callable[..., Any]:
    def emit(builder: Any, x: Any) -> Any:
        full_name = f"llvm.{name}.v{LANES}f64"
        try:
            declared = builder.module.get_global(full_name)
        except KeyError:
            declared = ir.Function(builder.module, ir.FunctionType(_DOUBLES, [_DOUBLES]), full_name)
        return builder.call(declared, [x])

    return emit


def _any_lane(builder: Any, truths: Any) -> Any:
    bits = ir.IntType(LANES)
    return builder.icmp_unsigned("!=", builder.bitcast(truths, bits), bits(0))


_ONE, _TWO = (_FLOATS,), (_FLOATS, _FLOATS)
_root = _llvm_function("sqrt")
for _name, _emit in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _FLOATS, _TWO, getattr(ir.IRBuilder, _emit))
    _define(getattr(operator, f"i{_name}"), _FLOATS, _TWO, getattr(ir.IRBuilder, _emit))
_define(operator.neg, _FLOATS, _ONE, ir.IRBuilder.fneg)
_define(operator.lt, _TRUTHS, _TWO, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_define(operator.gt, _TRUTHS, _TWO, lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_define(abs, _FLOATS, _ONE, _llvm_function("fabs"))
_define(sqrt, _FLOATS, _ONE, _root)
_define(rint, _FLOATS, _ONE, _llvm_function("rint"))
_define(spread, _FLOATS, _ONE, lambda builder, x: x)
_define(where, _FLOATS, (_TRUTHS, *_TWO), ir.IRBuilder.select)
_define(any_lane, types.boolean, (_TRUTHS,), _any_lane)
_define(lane, types.float64, (_FLOATS, types.Integer), ir.IRBuilder.extract_element)
_define(with_lane, _FLOATS, (_FLOATS, types.Integer, types.float64), lambda b, x, k, new: b.insert_element(x, new, k))


def _scaled(builder: Any, factor: Any, a: list[Any]) -> list[Any]:
    return [builder.fmul(factor, each) for each in a]


def _dot(builder: Any, a: list[Any], b: list[Any]) -> Any:
    return reduce(builder.fadd, map(builder.fmul, a, b))


def _cross(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    return [builder.fsub(builder.fmul(a[i], b[j]), builder.fmul(a[j], b[i])) for i, j in ((1, 2), (2, 0), (0, 1))]


def _length(builder: Any, a: list[Any]) -> Any:
    return _root(builder, _dot(builder, a, a))


def _unit(builder: Any, a: list[Any]) -> list[Any]:
    return _scaled(builder, builder.fdiv(_DOUBLES([1.0] * LANES), _length(builder, a)), a)


for _sum in (operator.add, operator.iadd):
    _define(_sum, _VECTOR, (_VECTOR, _VECTOR), lambda builder, a, b: map(builder.fadd, a, b))
_define(operator.sub, _VECTOR, (_VECTOR, _VECTOR), lambda builder, a, b: map(builder.fsub, a, b))
_define(operator.neg, _VECTOR, (_VECTOR,), lambda builder, a: map(builder.fneg, a))
_define(operator.mul, _VECTOR, (_FLOATS, _VECTOR), _scaled)
_define(vector, _VECTOR, (_FLOATS,) * 3, lambda builder, *parts: parts)
for _axis, _component in enumerate((x_of, y_of, z_of)):
    _define(_component, _FLOATS, (_VECTOR,), lambda builder, a, axis=_axis: a[axis])
_define(dot, _FLOATS, (_VECTOR, _VECTOR), _dot)
_define(cross, _VECTOR, (_VECTOR, _VECTOR), _cross)
_define(length, _FLOATS, (_VECTOR,), _length)
_define(unit, _VECTOR, (_VECTOR,), _unit)


def _pointer_to(item: Any) -> Any:
    """A compiled function from an address to a pointer. The memory is borrowed from the kernel's caller."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(signature.return_type))

    return intrinsic(lambda _, address: (types.CPointer(item)(address), emit))


def _define_packing(function: Any, item: _LaneType, axes: int) -> None:
    """Compile `function` to a view of an array of floats, in which the last `axes` are one `item`."""
    pointer = _pointer_to(item)

    @overload(function, strict=False)
    def view(array: Any) -> Any:
        if array.dtype != types.float64 or array.layout != "C":
            return None
        kept = array.ndim - axes
        return lambda array: carray(pointer(array.ctypes.data), array.shape[:kept])


_define_packing(packed, _FLOATS, 1)
_define_packing(packed_vectors, _VECTOR, 2)


@overload(held, strict=False, prefer_literal=True)
def _held(array: Any, count: Any) -> Any:
    if array.layout != "C" or not isinstance(count, types.IntegerLiteral):
        return None
    pointer = _pointer_to(types.UniTuple(_FLOATS, count.literal_value))
    return lambda array, count: pointer(array.ctypes.data)[0]
