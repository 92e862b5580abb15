"""Kernels: how they are called, where their code is kept, and when it is trusted."""

import os
import pwd
import subprocess
import sys
import tempfile
from pathlib import Path
from types import ModuleType

import numba
import numpy as np
import pytest

from fitting.compiled import on_compiling

SAMPLE = Path(__file__).parents[2] / "data" / "sample.rnx"
SOURCES = {
    "constants": """
import numpy as np
SCALE, TABLES = {scale}, (np.append(np.zeros(2000), {last}),)
""",
    "helper": """
from fitting.compiled import inner

@inner
def scaled(x):
    return other.constants.SCALE * x + TABLES[0][-1] {more}
""",
    "own": """
from fitting.compiled import kernel

@kernel
def fill(given, offset, out):
    for i in range(given.shape[0]):
        for j in range(given.shape[1]):
            out[i, j] = scaled(given[i, j]) + offset
    return given.size
""",
}


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Makes the kernel anew, as another run would. Its own file never changes."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    (tmp_path / "own.py").write_text(SOURCES["own"])

    def load(scale=2, last=0, more=""):
        other, own = ModuleType("other"), ModuleType("own")
        other.constants = ModuleType("other.constants")
        exec(SOURCES["constants"].format(scale=scale, last=last), vars(other.constants))
        helper = {"__name__": __name__, "other": other, "TABLES": other.constants.TABLES}
        exec(SOURCES["helper"].format(more=more), helper)
        own.scaled = helper["scaled"]
        monkeypatch.setitem(sys.modules, "own", own)
        exec(compile(SOURCES["own"], tmp_path / "own.py", "exec"), vars(own))
        return own.fill

    return load


@pytest.fixture
def read_only(load, tmp_path, monkeypatch):
    """Nothing can be written beside the source or at home, even by root: files stand in the folders' places."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "home").touch()
    (tmp_path / "__pycache__").touch()
    return tmp_path / f"ephemcast-cache-{os.getuid()}"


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


def test_code_is_kept_until_anything_that_it_uses_changes(load):
    assert result_and_compiled(load()) == (2.5, True)
    assert result_and_compiled(load(scale=3)) == (3.5, True)
    assert result_and_compiled(load(last=2)) == (4.5, True)
    assert result_and_compiled(load(more="- x")) == (1.5, True)
    assert result_and_compiled(load()) == (2.5, False)


@pytest.mark.parametrize("kind", ["nbi", "nbc"])
def test_a_file_that_was_cut_short_is_replaced(load, tmp_path, kind):
    result_and_compiled(load())
    (file,) = tmp_path.glob(f"cache/*/*.{kind}")
    for damaged in (b"", file.read_bytes()[:-100]):
        file.write_bytes(damaged)
        assert result_and_compiled(load()) == (2.5, True)
    assert result_and_compiled(load()) == (2.5, False)


def test_a_cache_that_cannot_be_read_is_done_without(load, tmp_path):
    result_and_compiled(load())
    (index,) = tmp_path.glob("cache/*/*.nbi")
    index.unlink()
    index.mkdir()
    assert result_and_compiled(load()) == (2.5, True)


@pytest.mark.parametrize("known_user", [True, False])
def test_a_user_with_no_home_gets_a_private_cache(load, read_only, monkeypatch, known_user):
    if not known_user:
        monkeypatch.delenv("HOME")
        monkeypatch.setattr(pwd, "getpwuid", {}.__getitem__)
    assert [result_and_compiled(load()) for _ in range(2)] == [(2.5, True), (2.5, False)]
    assert read_only.stat().st_mode & 0o777 == 0o700 and list(read_only.glob("*/*.nbc"))
    assert numba.config.CACHE_DIR == "" and not Path("~").exists()


@pytest.mark.parametrize("flaw", ["open to all", "a link"])
def test_a_temporary_folder_that_others_could_fill_is_not_used(load, read_only, tmp_path, flaw):
    if flaw == "a link":
        (tmp_path / "elsewhere").mkdir(mode=0o700)
        read_only.symlink_to(tmp_path / "elsewhere")
    else:
        read_only.mkdir()
        read_only.chmod(0o777)
    assert result_and_compiled(load()) == (2.5, True)
    assert not list(read_only.iterdir())


def test_the_callers_own_use_of_numba_is_left_alone(load):
    def settings():
        return dict(os.environ), {name: value for name, value in vars(numba.config).items() if name.isupper()}

    before, announced = settings(), []
    result_and_compiled(load())
    with on_compiling(lambda: announced.append(True)):
        assert numba.njit(lambda x: abs(-x) * 2 + 1)(3) == 7
    assert settings() == before and not announced


def run(folder, *arguments, **environment):
    command = [sys.executable, "-c", "from predictor.cli import main; main()", *arguments]
    return subprocess.run(command, env=os.environ | environment, cwd=folder, capture_output=True, text=True)


def test_the_command_refuses_to_run_uncompiled(tmp_path):
    done = run(tmp_path, "predict", SAMPLE, "-o", "a.rnx", NUMBA_DISABLE_JIT="1")
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1 and line.startswith("ephemcast: error: ") and "NUMBA_DISABLE_JIT" in line


@pytest.mark.parametrize(
    "arguments", [["--help"], ["convert", SAMPLE, "--at", "2025-02-07T12:00", "--systems", "G", "-o", "a.ubx"]]
)
def test_quick_commands_do_not_import_numba(tmp_path, arguments):
    done = run(tmp_path, *arguments, PYTHONPROFILEIMPORTTIME="1")
    assert done.returncode == 0 and "click" in done.stderr
    assert "numba" not in done.stderr and "llvmlite" not in done.stderr
