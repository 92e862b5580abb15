"""The one way in which inner loops are compiled.

numba compiles a kernel once, and keeps the code on disk. It is imported only when a kernel is first called.
"""

from fitting.compiled.inlining import inner
from fitting.compiled.kernels import Kernel, kernel, on_compiling

__all__ = ["Kernel", "inner", "kernel", "on_compiling"]
