"""The one way in which inner loops are compiled.

numba compiles a kernel once, and its machine code is kept on disk. Later runs load that code without importing numba,
which would take a quarter of a second and 45 MB.
"""

from fitting.compiled.inlining import inner
from fitting.compiled.kernels import Kernel, kernel, on_compiling

__all__ = ["Kernel", "inner", "kernel", "on_compiling"]
