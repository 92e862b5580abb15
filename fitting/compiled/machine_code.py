"""A kernel's machine code, and its loading into this process."""

import ctypes
import sys
from collections.abc import Callable
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from llvmlite import binding as llvm

CONTIGUOUS, ALIGNED, WRITEABLE = 0x1, 0x100, 0x400  # numpy's flags
LAYOUT_FLAGS = CONTIGUOUS | ALIGNED | WRITEABLE
# For each argument: an array's type, number of axes and layout flags, or None for a float.
Signature: TypeAlias = tuple[tuple[np.dtype, int, int] | None, ...]

ENTRY = "entry"  # the function that is called. It takes each array as its Python object
FAILED = -(2**63)  # what that returns in place of raising an exception


class MachineCode(NamedTuple):
    objects: list[bytes]  # as a compiler writes them for a linker
    needs: list[str]  # the functions that they call and do not hold, such as the C library's

    def needs_numba(self) -> bool:
        """To supply functions, for LLVM ends the process if it misses one. On Windows even the C library's may be."""
        _new_engine()  # the first makes the process's own functions known
        return sys.platform == "win32" or not all(map(llvm.address_of_symbol, self.needs))

    def load(self, signature: Signature) -> Callable[..., int]:
        engine = _new_engine()
        for content in self.objects:
            engine.add_object_file(llvm.ObjectFileRef.from_data(content))
        engine.finalize_object()
        address = engine.get_function_address(ENTRY)
        engine.detach()  # the code must last as long as the process
        prototype = ctypes.CFUNCTYPE(
            ctypes.c_int64, *(ctypes.py_object if kind else ctypes.c_double for kind in signature)
        )
        return prototype(address)


def target_machine() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_default_triple().create_target_machine(jit=True)


@cache
def processor() -> str:
    """What code must have been compiled for, and by, to run here."""
    return f"{llvm.get_process_triple()} {llvm.get_host_cpu_name()} {_features()} {llvm.llvm_version_info}"


def _features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot tell on every system
        return ""


def _new_engine() -> llvm.ExecutionEngine:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
