"""The files that a command names: folders, patterns and `-`, and that no output is one of the inputs."""

import io
import os
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stdout, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO

from predictor.errors import DataError, ParseError, UsageError
from predictor.forecast import read
from predictor.formats import FORMATS, format_for
from predictor.formats.common import limits
from predictor.formats.common.folders import File, files_under, matches, refuse_overwriting, same_files
from predictor.formats.common.source import Source, load_packed
from predictor.formats.common.terminals import is_console, write_unchanged
from predictor.navigation import Navigation

STREAM = "-"  # standard input or output


@dataclass
class Sources:
    named: list[str] = field(default_factory=list)  # by name or by pattern: each must be readable
    in_folders: list[Path] = field(default_factory=list)  # beside which anything else may lie
    standard_input: bool = False

    @classmethod
    def find(cls, words: Iterable[str]) -> "Sources":
        sources = cls()
        for word in words:
            if word == STREAM:
                sources.standard_input = True
                continue
            for name in matches(word):
                if not os.path.isdir(name):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
                    sources.named.append(name)
                elif found := files_under(Path(name)):
                    sources.in_folders += found
                else:
                    raise DataError(f"{name}: the folder holds no file")
        return sources

    def names(self) -> str:
        """For a report, which should not tell where on the computer they lie."""
        names = [Path(each).name for each in self.named] + [each.name for each in self.in_folders]
        return ", ".join([*names, "standard input"] if self.standard_input else names)

    def read(self, near: float | None = None, reader: Callable[..., Navigation] = read) -> Navigation:
        piped = _standard_input() if self.standard_input else None

        def read_with(in_folders: Sequence[Path]) -> Navigation:
            sources: list[Source] = [*in_folders, *self.named]
            if piped:
                piped.seek(0)
                sources.append(piped)
            return reader(*sources, near=near)

        if not self.in_folders:
            return read_with([])
        with suppress(ParseError):  # most folders hold nothing else, and are then read only once
            return read_with(self.in_folders)

        faults = {path: fault for path in self.in_folders if (fault := _fault(path, near))}
        usable = [path for path in self.in_folders if path not in faults]
        if not (usable or self.named or piped):
            raise DataError(f"no file in the folder can be used: {next(iter(faults.values()))}")
        navigation = read_with(usable)
        warnings = [f"passed over {fault}" for fault in faults.values()]
        return replace(navigation, warnings=(*navigation.warnings, *warnings))


def check_outputs(
    outputs: Sequence[str | Path | None],
    sources: Sequence[Sources],
    other_inputs: Sequence[str | Path | None] = (),
    *,
    as_json: bool = False,
) -> None:
    """Refuse, before any work, outputs that would overwrite an input or one another. None is an option not given."""
    wanted = [output for output in outputs if output is not None]
    if sum(each.standard_input for each in sources) > 1:
        raise UsageError("standard input can be read only once, so give - for one input alone")
    if wanted.count(STREAM) + as_json > 1:
        raise UsageError("standard output can hold either a file or the --json summary, not both")
    paths = [output for output in wanted if output != STREAM]
    if len(set(map(os.path.realpath, paths))) < len(paths):
        raise UsageError(f"two outputs are the same file: {', '.join(map(str, paths))}")

    written: list[File] = [*paths, *_descriptor(sys.stdout)]
    inputs: list[File] = [each for each in other_inputs if each is not None]
    for each in sources:
        inputs += each.named
        if each.standard_input:
            inputs += _descriptor(sys.stdin)
        # What a folder holds beside its data, such as last run's report or a log, may be replaced.
        inputs += [path for path in each.in_folders if same_files(written, [path]) and _may_be_data(path)]
    refuse_overwriting(written, inputs)


@contextmanager
def destination(output: str) -> Iterator[Path]:
    """The path to write. For `-` it is a draft that goes to standard output, and all else goes to standard error."""
    if output != STREAM:
        yield Path(output)
        return
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, "output")
        with redirect_stdout(sys.stderr):
            yield draft
        write_unchanged(sys.stdout.buffer, draft.read_bytes())


@contextmanager
def optional_destination(output: str | None) -> Iterator[Path | None]:
    with nullcontext() if output is None else destination(output) as path:
        yield path


def output_format(output: str, format: str | None) -> str:
    """Standard output has no ending to tell by, and takes RINEX 3."""
    if output != STREAM:
        return format_for(output, format)
    name = format_for(output, format or "rinex3")
    if FORMATS[name].media_type == "application/octet-stream" and is_console(sys.stdout):
        raise UsageError(f"{name} is binary, and standard output is a terminal: redirect it, or name a file")
    return name


def describe(output: str) -> str:
    return "standard output" if output == STREAM else output


def _standard_input() -> io.BytesIO:
    """A copy that can be read again, with a name for messages."""
    if sys.stdin is None or sys.stdin.isatty():
        raise UsageError("- reads standard input, but nothing is piped or redirected into it")
    copy = io.BytesIO(load_packed(sys.stdin.buffer)[1])
    copy.name = "<stdin>"
    return copy


def _fault(path: Path, near: float | None) -> ParseError | None:
    try:
        read(path, near=near)
    except ParseError as error:
        return error
    return None


def _may_be_data(path: Path) -> bool:
    return _fault(path, near=limits.LATEST_TIME / 2) is None  # any date makes an undated log readable


def _descriptor(stream: IO[str] | None) -> list[int]:
    """Empty for a stream that is closed, or is not the system's."""
    with suppress(OSError, ValueError):
        return [stream.fileno()] if stream else []
    return []
