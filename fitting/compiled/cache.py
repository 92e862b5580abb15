"""Machine code on disk: beside the source, else in the user's cache folder, else in a private temporary one."""

import hashlib
import marshal
import os
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from fitting.compiled.inlining import INNER_FUNCTIONS
from fitting.compiled.machine_code import MachineCode, Signature, processor

_FOLDER_SETTING = "NUMBA_CACHE_DIR"
_DIGEST_BYTES = hashlib.sha256().digest_size


def name_for(function: Callable[..., Any], signature: Signature) -> str:
    """A file name that changes with whatever the machine code depends on."""
    settings = [
        each for each in sorted(os.environ.items()) if each[0].startswith("NUMBA_") and each[0] != _FOLDER_SETTING
    ]
    facts = [processor(), _compiler(), settings, signature, *_contents(function, set())]
    return f"{function.__module__}.{function.__name__}-{hashlib.sha256(repr(facts).encode()).hexdigest()[:20]}.kernel"


def read(function: Callable[..., Any], name: str) -> MachineCode | None:
    for folder in _folders(function):
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            digest, content = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
            if digest == hashlib.sha256(content).digest():
                return MachineCode(*marshal.loads(content))
    return None


def write(function: Callable[..., Any], name: str, code: MachineCode) -> None:
    """If there is nowhere to write, the next run compiles again."""
    content = marshal.dumps(tuple(code))
    for folder in _folders(function):
        draft = folder / f"{name}.{os.getpid()}"
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            try:
                draft.write_bytes(hashlib.sha256(content).digest() + content)
                draft.replace(folder / name)
                return
            finally:
                draft.unlink(missing_ok=True)


def _contents(function: Callable[..., Any], seen: set[Any]) -> Iterator[Any]:
    """Its instructions, the constants that it names, and the same of each inner function that it calls."""
    seen.add(function)
    code = function.__code__
    yield code.co_code, code.co_names, function.__defaults__
    yield [each.co_code if isinstance(each, CodeType) else each for each in code.co_consts]
    named = [function.__globals__.get(name) for name in code.co_names]
    packages = ("fitting", function.__module__.partition(".")[0])
    modules = [each for each in named if isinstance(each, ModuleType) and each.__name__.startswith(packages)]
    for value in [*named, *(vars(module).get(name) for module in modules for name in code.co_names)]:
        if isinstance(value, np.ndarray):
            yield value.dtype, value.shape, value.tobytes()
        elif isinstance(value, int | float | tuple | np.generic):
            yield value
        elif callable(value) and value in INNER_FUNCTIONS and value not in seen:
            yield from _contents(value, seen)


@cache
def _compiler() -> str:
    """A digest of this folder's source."""
    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    return hashlib.sha256(b"".join([sys.version.encode(), *sources])).hexdigest()


def _folders(function: Callable[..., Any]) -> Iterator[Path]:
    if chosen := os.environ.get(_FOLDER_SETTING):
        yield Path(chosen)
        return
    yield Path(function.__code__.co_filename).with_name("__pycache__")
    with suppress(RuntimeError):  # there is no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "ephemcast")
    if private := _private_folder():
        yield private


def _private_folder() -> Path | None:
    """The cache is loaded as code, so a folder that anyone else could have filled will not do."""
    import tempfile

    try:
        folder = Path(tempfile.gettempdir(), f"ephemcast-cache-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except (OSError, AttributeError):
        return None
    return folder if found.st_uid == os.getuid() and found.st_mode == stat.S_IFDIR | 0o700 else None
