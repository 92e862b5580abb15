"""Has numba compile a kernel, and adds an entry through which it can be called without numba."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from llvmlite import binding as llvm
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import register_jitable

from fitting.compiled import lane_type, vector_type  # noqa: F401  (which make themselves known to numba)
from fitting.compiled.inlining import INNER_FUNCTIONS
from fitting.compiled.machine_code import (
    ALIGNED,
    CONTIGUOUS,
    ENTRY,
    FAILED,
    WRITEABLE,
    MachineCode,
    Signature,
    target_machine,
)

# Multiply-adds may be fused, but nothing is reordered, and no value is assumed to be finite.
_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz", "arcp"},
}
_BYTES, _SIZES = ir.IntType(8).as_pointer(), cgutils.intp_t.as_pointer()
# After Python's own header, an array holds its data, number of axes, shape and strides: numpy's `PyArrayObject`.
_ARRAY = ir.LiteralStructType(
    [ir.ArrayType(ir.IntType(8), object.__basicsize__), _BYTES, ir.IntType(32), _SIZES, _SIZES]
)
_DATA, _SHAPE, _STRIDES = 1, 3, 4


def compile_kernel(function: Callable[..., Any], signature: Signature) -> MachineCode:
    for each in INNER_FUNCTIONS:
        _make_known(each)
    kinds = tuple(types.float64 if kind is None else _array_type(*kind) for kind in signature)
    options: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
    compiled: Any = numba.njit(kinds, **options)(function).overloads[kinds]
    _, _, (body, _) = compiled.library.serialize_using_object_code()
    entry = target_machine().emit_object(llvm.parse_assembly(str(_entry(compiled))))
    functions = llvm.parse_assembly(compiled.library.get_llvm_str()).functions
    needs = [each.name for each in functions if each.is_declaration and not each.name.startswith("llvm.")]
    return MachineCode([body, entry], needs)


@cache
def supply_functions() -> None:
    """numba makes its own known to LLVM when it first compiles anything."""
    numba.njit(lambda: None)()


@cache
def _make_known(function: Callable[..., Any]) -> None:
    register_jitable(forceinline=True, **_OPTIONS)(function)


def _array_type(dtype: Any, axes: int, flags: int) -> types.Array:
    layout: Any = "C" if flags & CONTIGUOUS else "A"
    return types.Array(
        numba.from_dtype(dtype), axes, layout, readonly=not flags & WRITEABLE, aligned=bool(flags & ALIGNED)
    )


def _entry(compiled: Any) -> ir.Module:
    context, kinds, result_kind = compiled.target_context, compiled.signature.args, compiled.signature.return_type
    module, count = context.create_module(ENTRY), ir.IntType(64)
    parameters = [_ARRAY.as_pointer() if isinstance(kind, types.Array) else ir.DoubleType() for kind in kinds]
    entry = ir.Function(module, ir.FunctionType(count, parameters), ENTRY)
    builder = ir.IRBuilder(entry.append_basic_block())
    arguments = [
        _view(context, builder, kind, given) if isinstance(kind, types.Array) else given
        for kind, given in zip(kinds, entry.args, strict=True)
    ]
    callee = ir.Function(module, context.call_conv.get_function_type(result_kind, kinds), compiled.fndesc.mangled_name)
    status, result = context.call_conv.call_function(builder, callee, result_kind, kinds, arguments)
    result = count(0) if result_kind == types.none else context.cast(builder, result, result_kind, types.int64)
    builder.ret(builder.select(status.is_error, count(FAILED), result))
    return module


def _view(context: Any, builder: ir.IRBuilder, kind: types.Array, array: ir.Value) -> ir.Value:
    """numba's form of a numpy array. It is borrowed: the kernel's caller holds the array."""

    def member(place: int) -> ir.Value:
        return builder.load(cgutils.gep_inbounds(builder, array, 0, place))

    def by_axis(place: int) -> list[ir.Value]:
        return [builder.load(cgutils.gep_inbounds(builder, member(place), axis)) for axis in range(kind.ndim)]

    view = context.make_array(kind)(context, builder)
    context.populate_array(
        view,
        data=builder.bitcast(member(_DATA), view.data.type),
        shape=by_axis(_SHAPE),
        strides=by_axis(_STRIDES),
        itemsize=context.get_abi_sizeof(context.get_data_type(kind.dtype)),
        meminfo=None,
    )
    return view._getvalue()
