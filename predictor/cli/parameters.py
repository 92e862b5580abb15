"""Makes a click command of a function, whose annotations say how each parameter is given on the command line.

That is typer's style. typer itself loads pydantic, which would add a tenth of a second to every command.
"""

import inspect
from collections.abc import Callable
from pathlib import Path
from types import UnionType
from typing import Any, Literal, get_args, get_origin

import click

from predictor.cli.display import printable
from predictor.errors import UsageError


class Option:
    """Its flag is by default the parameter's name. The settings are those of `click.Option`."""

    def __init__(self, *flags: str, **settings: Any) -> None:
        self.flags, self.settings = flags, settings


class Argument:
    def __init__(self, help: str, metavar: str | None = None) -> None:
        self.help, self.metavar = help, metavar


class Command(click.Command):
    def __init__(self, name: str, function: Callable[..., None]) -> None:
        self._argument_help: list[tuple[str, str]] = []
        parameters = [self._parameter(each) for each in inspect.signature(function, eval_str=True).parameters.values()]
        super().__init__(name, callback=function, params=parameters, help=inspect.getdoc(function))

    def _parameter(self, declared: inspect.Parameter) -> click.Parameter:
        kind, given_as = get_args(declared.annotation)
        if get_origin(kind) is UnionType:  # with None
            kind = get_args(kind)[0]
        is_list = get_origin(kind) is list
        settings: dict[str, Any] = {"type": _type_of(get_args(kind)[0] if is_list else kind)}
        if declared.default is declared.empty:
            settings["required"] = True
        elif declared.default is None:
            settings["required"] = False
        else:
            settings["default"] = declared.default
        if is_list:
            settings["callback"] = lambda context, parameter, values: list(values) or None

        if isinstance(given_as, Argument):
            name = given_as.metavar or declared.name.upper()
            self._argument_help.append((name, given_as.help))
            metavar = name if settings["required"] else f"[{name}]"
            return click.Argument([declared.name], nargs=-1 if is_list else 1, metavar=metavar, **settings)
        word = declared.name.replace("_", "-")
        flags = given_as.flags or [f"--{word}/--no-{word}" if kind is bool else f"--{word}"]
        settings |= {"is_flag": True} if kind is bool else {"multiple": is_list, "show_default": True}
        return click.Option([*flags, declared.name], **settings | given_as.settings)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        if self._argument_help:
            with formatter.section("Arguments"):
                formatter.write_dl(self._argument_help)
        super().format_options(ctx, formatter)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Lets `--truth` take several files, as `--truth *.sp3` needs. The parser gives an option only one."""
        spread = _spread_truth(args)
        truth_took_several = len(spread) > len(args)
        try:
            return super().parse_args(ctx, spread)
        except click.UsageError as error:
            if truth_took_several and isinstance(getattr(error, "param", None), click.Argument):
                first = "the prediction" if self.name == "evaluate" else "the input"
                raise UsageError(f"--truth takes every file after it, so put {first} first, before --truth") from None
            # The parser's own messages quote stray words, such as file names, as they are.
            vars(error)["message"] = printable(error.message)
            raise


def _type_of(kind: type) -> Any:
    if get_origin(kind) is Literal:
        return click.Choice(get_args(kind), case_sensitive=False)
    return click.Path(path_type=Path) if kind is Path else kind


def _spread_truth(words: list[str]) -> list[str]:
    """`--truth a b` becomes `--truth a --truth b`."""
    spread: list[str] = []
    in_truth = False
    for word in words:
        if word.startswith("-") and word != "-":
            in_truth = word.partition("=")[0] == "--truth"
        elif in_truth and spread[-1] != "--truth":
            spread.append("--truth")
        spread.append(word)
    return spread
