"""Tells numba what `fitting.compiled.vectors` means."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from fitting.compiled.lane_type import FLOATS, as_lanes, define_packing, root_of_lanes
from fitting.compiled.lanes import LANES
from fitting.compiled.vectors import components, cross, dot, length, packed_vectors, unit, vector


class _VectorType(types.Type):
    pass


_VECTOR, _LAYOUT = _VectorType("vector_of_lanes"), ir.ArrayType(FLOATS.vector, 3)
_FACTOR = (type(FLOATS), types.Number)
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _LAYOUT))
define_packing(packed_vectors, _VECTOR, (3, LANES))


def _define(function: Any, result: Any, kinds: tuple[Any, ...], emit: Callable[..., Any]) -> None:
    """Compile `function` to `emit(builder, *arguments)`, which takes and gives a vector as a list of components."""

    def typed(*given: Any) -> Any:
        return result if all(map(isinstance, given, kinds)) else None

    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = [
            [builder.extract_value(value, k) for k in range(3)]
            if kind is _VECTOR
            else as_lanes(context, builder, kind, value)
            for kind, value in zip(signature.args, values, strict=True)
        ]
        found = emit(builder, *arguments)
        if result is FLOATS:
            return found
        return reduce(lambda whole, k: builder.insert_value(whole, found[k], k), range(3), _LAYOUT(ir.Undefined))

    typers = (lambda a: typed(a), lambda a, b: typed(a, b), lambda a, b, c: typed(a, b, c))
    type_callable(function)(lambda _: typers[len(kinds) - 1])
    lower_builtin(function, *(types.Any if kind is _FACTOR else kind for kind in kinds))(lowered)


def _scaled(builder: Any, factor: Any, a: list[Any]) -> list[Any]:
    return [builder.fmul(factor, each) for each in a]


def _dot(builder: Any, a: list[Any], b: list[Any]) -> Any:
    return reduce(builder.fadd, map(builder.fmul, a, b))


def _cross(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    return [builder.fsub(builder.fmul(a[i], b[j]), builder.fmul(a[j], b[i])) for i, j in ((1, 2), (2, 0), (0, 1))]


def _length(builder: Any, a: list[Any]) -> Any:
    return root_of_lanes(builder, _dot(builder, a, a))


def _unit(builder: Any, a: list[Any]) -> list[Any]:
    return _scaled(builder, builder.fdiv(FLOATS.vector([1.0] * LANES), _length(builder, a)), a)


_ONE, _TWO = (_VectorType,), (_VectorType, _VectorType)
for _sum in (operator.add, operator.iadd):
    _define(_sum, _VECTOR, _TWO, lambda builder, a, b: list(map(builder.fadd, a, b)))
_define(operator.sub, _VECTOR, _TWO, lambda builder, a, b: list(map(builder.fsub, a, b)))
_define(operator.neg, _VECTOR, _ONE, lambda builder, a: list(map(builder.fneg, a)))
_define(operator.mul, _VECTOR, (_FACTOR, _VectorType), _scaled)
_define(vector, _VECTOR, (_FACTOR, _FACTOR, _FACTOR), lambda builder, *parts: parts)
_define(components, types.UniTuple(FLOATS, 3), _ONE, lambda builder, a: a)
_define(dot, FLOATS, _TWO, _dot)
_define(cross, _VECTOR, _TWO, _cross)
_define(length, FLOATS, _ONE, _length)
_define(unit, _VECTOR, _ONE, _unit)
