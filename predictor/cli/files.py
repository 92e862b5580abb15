"""The files that a command names: folders, patterns and `-`, and that no output is one of the inputs."""

import io
import os
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stdout, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from predictor.errors import ParseError, UsageError
from predictor.forecast import read
from predictor.formats import FORMATS, format_for
from predictor.formats.common import limits
from predictor.formats.common.folders import File, refuse_overwriting, same_files
from predictor.formats.common.inputs import Inputs
from predictor.formats.common.source import load_packed
from predictor.formats.common.terminals import is_console, write_unchanged
from predictor.navigation import Navigation

STREAM = "-"  # standard input or output


@dataclass
class Sources(Inputs):
    standard_input: bool = False

    @classmethod
    def find(cls, words: Iterable[str]) -> "Sources":
        words = list(words)
        sources = cls(standard_input=STREAM in words)
        sources.add(word for word in words if word != STREAM)
        return sources

    @property
    def paths(self) -> list[Path]:
        return [Path(each) for each in self.named if isinstance(each, str)]

    def names(self) -> str:
        """For a report, which should not tell where on the computer they lie."""
        names = [each.name for each in (*self.paths, *self.in_folders)]
        return ", ".join([*names, "standard input"] if self.standard_input else names)

    def read(self, near: float | None = None, reader: Callable[..., Navigation] = read) -> Navigation:
        piped = [_standard_input()] if self.standard_input else []
        return Inputs([*self.named, *piped], self.in_folders).merged(lambda files: reader(*files, near=near))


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
        inputs += each.paths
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


def _may_be_data(path: Path) -> bool:
    try:
        read(path, near=limits.LATEST_TIME / 2)  # any date makes an undated log readable
    except ParseError:
        return False
    return True


def _descriptor(stream: IO[str] | None) -> list[int]:
    """Empty for a stream that is closed, or is not the system's."""
    with suppress(OSError, ValueError):
        return [stream.fileno()] if stream else []
    return []
