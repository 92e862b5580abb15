"""Kernels' machine code: how it is called, and when what is on disk is trusted."""

import os
import subprocess
import sys

import numpy as np
import pytest

from fitting.compiled import on_compiling

HELPER = """
from fitting.compiled import inner
SCALE = {scale}

@inner
def scaled(x):
    return SCALE * x {more}
"""
KERNEL = """
from fitting.compiled import kernel

@kernel
def fill(given, offset, out):
    for i in range(given.shape[0]):
        for j in range(given.shape[1]):
            if given[i, j] < 0:
                raise ValueError
            out[i, j] = scaled(given[i, j]) + offset
    return given.size
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Makes the kernel anew, as another run would."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))

    def load(scale=2, more=""):
        helper, own = {"__name__": "helper"}, {"__name__": "own"}
        exec(HELPER.format(scale=scale, more=more), helper)
        own["scaled"] = helper["scaled"]
        exec(KERNEL, own)
        return own["fill"]

    return load


def result_and_compiled(fill):
    out, compiled = np.zeros((1, 1)), []
    with on_compiling(lambda: compiled.append(True)):
        fill(np.ones((1, 1)), 0.5, out)
    return out[0, 0], bool(compiled)


def test_arrays_of_any_layout_and_type_are_read_as_they_are(load):
    fill, numbers = load(), np.arange(24.0).reshape(4, 6)
    for given in (numbers, numbers[::-1, ::2], numbers.T, np.broadcast_to(numbers[0], (2, 6)), numbers.astype("i2")):
        out = np.zeros(given.shape)
        assert fill(given, 0.25, out) == given.size
        assert np.array_equal(out, 2 * given + 0.25)
    with pytest.raises(RuntimeError, match="fill has failed"):
        fill(-numbers, 0.0, np.zeros(numbers.shape))


def test_code_is_kept_until_anything_that_it_uses_changes(load):
    assert result_and_compiled(load()) == (2.5, True)
    assert result_and_compiled(load()) == (2.5, False)
    assert result_and_compiled(load(scale=3)) == (3.5, True)
    assert result_and_compiled(load(more="- x")) == (1.5, True)


def test_damaged_code_is_never_run(load, tmp_path):
    result_and_compiled(load())
    (file,) = (tmp_path / "cache").iterdir()
    whole = file.read_bytes()
    for damaged in (b"", whole[:-100], whole[:500] + bytes(200 * [0xFF]) + whole[700:]):
        file.write_bytes(damaged)
        assert result_and_compiled(load()) == (2.5, True)
    assert result_and_compiled(load()) == (2.5, False)


def test_with_nowhere_to_write_a_kernel_still_runs(load, tmp_path):
    (tmp_path / "cache").write_text("a file in the folder's place")
    assert result_and_compiled(load()) == (2.5, True)


@pytest.mark.parametrize(("function", "imports_numba"), [("sin", False), ("gamma", True)])
def test_a_second_run_imports_numba_only_for_a_function_that_is_numbas_own(tmp_path, function, imports_numba):
    code = f"""
import math, sys, numpy
from fitting.compiled import kernel

@kernel
def apply(x, out):
    out[0] = math.{function}(x)

apply(5.0, out := numpy.zeros(1))
print(out[0] == math.{function}(5.0), "numba" in sys.modules)
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    said = [subprocess.check_output([sys.executable, "-c", code], env=environment, text=True) for _ in range(2)]
    assert said == ["True True\n", f"True {imports_numba}\n"]
