"""What pyproject.toml declares is what the packages import, and their imports form no circle."""

import ast
import graphlib
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import grimp

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
FOR_USERS = ("report", "serve", "astropy", "cluster")
EXTRAS = [each for name in FOR_USERS for each in PROJECT["optional-dependencies"][name]]
LOADED_BY_UVICORN = {"httptools", "uvloop"}


def imported_modules():
    """By statement, or by name through `require` and `importlib.resources.files`."""
    for path in (*ROOT.glob("predictor/**/*.py"), *ROOT.glob("fitting/**/*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            match node:
                case ast.Import(names=names):
                    yield from (each.name for each in names)
                case ast.ImportFrom(module=str(module), level=0):
                    yield module
                case ast.Call(func=ast.Name(id="require" | "files"), args=[ast.Constant(value=str(module)), *_]):
                    yield module


def canonical(name):
    return re.match(r"[\w.-]+", name)[0].lower().replace("_", "-")


def test_the_declared_distributions_are_the_imported_ones():
    modules = {name.partition(".")[0] for name in imported_modules()}
    modules -= {*sys.stdlib_module_names, "predictor", "fitting"}
    providers = packages_distributions()
    imported = {canonical(providers[module][0]) for module in modules}
    assert imported == set(map(canonical, [*PROJECT["dependencies"], *EXTRAS])) - LOADED_BY_UVICORN


def test_each_has_a_minimum_for_ci_to_install():
    assert [each for each in (*PROJECT["dependencies"], *EXTRAS) if not re.match(r"[\w.-]+>=\d", each)] == []


def test_no_module_imports_its_way_back_to_itself():
    """import-linter compares siblings, and so misses a circle that runs through a package's own `__init__`."""
    graph = grimp.build_graph("predictor", "fitting", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    graphlib.TopologicalSorter(imports).prepare()  # raises CycleError, which names the circle
