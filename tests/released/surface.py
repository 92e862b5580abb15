"""Lists what a program may rely on, one fact a line.

At a release, add its facts to the listing:

    python tests/released/surface.py | sort -u - tests/released/listing.txt -o tests/released/listing.txt
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import sys
import tempfile
import typing
from functools import cached_property
from importlib import import_module
from pathlib import Path
from unittest import mock

PACKAGES = (
    "predictor",
    "predictor.evaluation",
    "predictor.service",
    "predictor.receiver",
    "predictor.receiver.ttff",
    "predictor.ttff",
    "fitting",
)
ONLY_MEMBERS = {"predictor.Catalogue": ("load", "encode")}
SAMPLE = Path(__file__).resolve().parents[2] / "data" / "sample.rnx"
SATS = ("G03", "G05", "G07", "G09", "G12", "G15", "G18", "G24")


def python_facts():
    """Names, members and arguments. A returned object of no public class is named by the way to it, after `->`."""
    public = {
        f"{package}.{name}": getattr(import_module(package), name)
        for package in PACKAGES
        for name in import_module(package).__all__
    }
    named_classes = [value for value in public.values() if inspect.isclass(value)]
    for path, value in public.items():
        yield f"name {path}"
        if inspect.isclass(value):
            yield from _class_facts(path, value, named_classes)
            yield from (f"base {path} {base.__name__}" for base in value.__mro__[1:] if _is_promised(base, public))
            if path not in ONLY_MEMBERS and not issubclass(value, Exception):
                yield from _argument_facts(path, value)
        elif callable(value):
            yield from _argument_facts(path, value)
            yield from _returned_facts(path, _hints(value).get("return"), named_classes)


def _is_promised(base, public):
    return base is ValueError or any(base is value for value in public.values())


def _class_facts(path, kind, listed):
    own = [base for base in kind.__mro__ if _is_ours(base)]
    hints = _hints(kind)
    names = {name for base in own for name in (*vars(base), *vars(base).get("__annotations__", ()))}
    if inspect.isfunction(kind.__init__) and not dataclasses.is_dataclass(kind):
        names |= set(re.findall(r"self\.(\w+)(?=[\w., ]* = )", inspect.getsource(kind.__init__)))
    for name in sorted(names.intersection(ONLY_MEMBERS.get(path, names))):
        if name.startswith("_"):
            continue
        yield f"name {path}.{name}"
        member = inspect.getattr_static(kind, name, None)
        returned = hints.get(name)
        if isinstance(member, property | cached_property):
            returned = _hints(getattr(member, "fget", None) or member.func).get("return")
        elif inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
            yield from _argument_facts(f"{path}.{name}", getattr(kind, name))
            returned = _hints(getattr(kind, name)).get("return")
        yield from _returned_facts(f"{path}.{name}", returned, listed)


def _returned_facts(path, hint, listed):
    for part in typing.get_args(hint):
        yield from _returned_facts(path, part, listed)
    if inspect.isclass(hint) and _is_ours(hint) and hint not in listed:
        yield from _class_facts(f"{path}->", hint, [*listed, hint])


def _argument_facts(path, function):
    arguments = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    yield f"callable {path}"
    for position, each in enumerate(arguments):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            yield f"argument {path} {each.kind.name.lower()}"
            continue
        if each.kind != each.POSITIONAL_ONLY:
            yield f"argument {path} {each.name} by keyword"
        if each.kind != each.KEYWORD_ONLY:
            yield f"argument {path} {each.name} at {position}"
        if each.default is each.empty:
            yield f"required {path} {each.name}"
        else:
            yield f"default {path} {each.name} = {_shown(each.default)}"


def _shown(default):
    if isinstance(default, int | float) and not isinstance(default, bool):
        return f"{default:g}"
    # Of an object, such as a callback or a whole set of options, only the presence is recorded.
    return repr(default) if default is None or isinstance(default, bool | str | tuple) else "object"


def _is_ours(kind):
    return kind.__module__.partition(".")[0] in ("predictor", "fitting")


def _hints(owner):
    try:
        return typing.get_type_hints(owner)
    except (NameError, TypeError):  # a type that is imported only for checking
        return {}


def header_facts():
    """The C library's functions, each with the types of its arguments."""
    (header,) = Path(import_module("predictor").__file__).parent.rglob("ephemcast.h")
    code = re.sub(r"/\*.*?\*/", "", header.read_text(), flags=re.DOTALL)
    for returned, name, arguments in re.findall(r"^(\w[\w *]*?) ?\b(ephemcast_\w+)\(([^)]*)\);", code, re.MULTILINE):
        types = (re.sub(r" ?\w+$", "", " ".join(each.split())) for each in arguments.split(","))
        yield f"function ephemcast.h {returned} {name}({', '.join(types)})"


def flag_facts():
    from predictor.cli.commands import app

    commands = {name: app.get_command(None, name) for name in app.list_commands(None)}
    for name, command in {"ephemcast": app, **commands}.items():
        yield f"callable {name}"
        for each in command.params:
            is_option = each.param_type_name == "option"
            for flag in (*each.opts, *each.secondary_opts) if is_option else ["ARGUMENT"]:
                yield f"flag {name} {flag}{' (switch)' if is_option and each.is_flag else ''}"
                if each.required:
                    yield f"required {name} {flag}"
                elif (default := each.to_info_dict()["default"]) is not None:
                    yield f"default {name} {flag} = {default}"


def output_facts(folder):
    """Runs the commands on eight satellites: the keys of `--json`, the files that are made, and the routes."""
    from predictor import Navigation, predict, read, write
    from predictor.service import create_app

    source, store, results = folder / "source", folder / "store", folder / "results"
    source.mkdir()
    day, precise, predicted = source / "day.rnx", folder / "next.sp3", folder / "predicted.rnx"
    sets = [each for each in read(SAMPLE).sets if each.sat in SATS]
    sets[17] = dataclasses.replace(sets[17], m0=sets[17].m0 + 0.002)  # so that something is rejected
    write(day, Navigation(tuple(sets)))
    tracks = predict(read(day), days=1).tracks
    write(precise, Navigation(tracks={sat: dataclasses.replace(each, predicted=None) for sat, each in tracks.items()}))

    summaries = {
        "predict": _run("predict", day, "--days", 1, "-o", predicted),
        "inspect": _run("inspect", day),
        "evaluate": _run("evaluate", predicted, "--truth", precise),
        "fit": _run("fit", precise, "--sat", "G05", "-o", folder / "fitted.rnx"),
        "ttff": _run("ttff", day, "--site", "10,20", "--starts", 5, "--sweep-off", "1h", "--sweep-cn0", 30),
        "nightly": _run("nightly", "--store", store, "--source", source, "--date", "2025-02-07", "--days", 1),
        "refresh": _run("refresh", "--store", store, "--source", source, "--date", "2025-02-08"),
        "publications": _run("publications", "--store", store),
        "convert": _run("convert", day, "-o", folder / "day.ubx"),
        "calibrate": _run("calibrate", day, "-o", folder / "catalogue.json"),
        "firmware": _run("firmware", folder / "library"),
    }
    precise.rename(source / precise.name)
    summaries["backtest"] = _run("backtest", source, "-o", results, "--days", 1, "--workers", 1)
    few = ("--site", "10,20", "--history", 1, "--minutes", 480, "--starts", 5, "--workers", 1)
    summaries["listening"] = _run("listening", source, *few)
    summaries["manifest.json"] = json.loads((store / "current" / "manifest.json").read_text())
    summaries["status.json"] = json.loads((store / "status.json").read_text())
    for name, summary in summaries.items():
        yield from (f"key {name} {key}" for key in _keys(summary))

    for path in (*store.iterdir(), *(store / "current").iterdir(), *results.iterdir()):
        yield f"file {path.relative_to(folder)}"
    columns = (results / "table.csv").read_text().splitlines()[0].split(",")
    yield from (f"column table.csv {name} at {position}" for position, name in enumerate(columns))

    app = create_app(store)
    yield from (f"route {method} {route.path}" for route in app.routes for method in route.methods)
    for path, methods in app.openapi()["paths"].items():
        yield from (f"parameter {path} {each['name']}" for each in methods["get"].get("parameters", ()))


def _run(*words):
    from predictor.cli import main

    printed = io.StringIO()
    with mock.patch.object(sys, "argv", ["ephemcast", *map(str, words), "--json"]), contextlib.redirect_stdout(printed):
        try:
            main()
        except SystemExit as stop:
            assert not stop.code, words
    return json.loads(printed.getvalue())


def _keys(value, path=""):
    if isinstance(value, list):
        for each in value:
            yield from _keys(each, f"{path}[]")
    elif isinstance(value, dict):
        for key, each in value.items():
            inner = f"{path}.{'SAT' if key in SATS else key}"
            yield inner
            yield from _keys(each, inner)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(*sorted({*python_facts(), *header_facts(), *flag_facts(), *output_facts(Path(scratch))}), sep="\n")
