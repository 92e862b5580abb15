"""What a person names as input: files, folders, patterns, and lists of them."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeAlias

from predictor.errors import DataError, ParseError
from predictor.formats.common.folders import files_under, matches
from predictor.formats.common.source import Source
from predictor.navigation import Navigation

Named: TypeAlias = Source | Iterable["Named"]


@dataclass
class Inputs:
    named: list[Source] = field(default_factory=list)  # by name or by pattern: each must be readable
    in_folders: list[Path] = field(default_factory=list)  # beside which anything else may lie

    def add(self, given: Named) -> Inputs:
        if isinstance(given, str | os.PathLike):
            for name in matches(os.fspath(given)):
                if not os.path.isdir(name):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
                    self.named.append(name)
                elif found := files_under(Path(name)):
                    self.in_folders += found
                else:
                    raise DataError(f"{name}: the folder holds no file")
        elif (
            isinstance(given, bytes | bytearray | memoryview)
            or hasattr(given, "read")
            or not isinstance(given, Iterable)
        ):
            self.named.append(given)  # type: ignore[arg-type]  # the reader says what is wrong with any other type
        else:
            for each in given:
                self.add(each)
        return self

    def merged(self, reader: Callable[[Sequence[Source]], Navigation]) -> Navigation:
        """A folder's file that cannot be read costs a warning."""
        if not self.in_folders:
            return reader(self.named)
        if all(isinstance(each, str | bytes) for each in self.named):  # an open file can be read only once
            with suppress(ParseError):  # most folders hold nothing else, and are then read only once
                return reader([*self.in_folders, *self.named])
        faults = {}
        for path in self.in_folders:
            try:
                reader([path])
            except ParseError as fault:
                faults[path] = str(fault)
        usable = [path for path in self.in_folders if path not in faults]
        if not (usable or self.named):
            raise DataError(f"no file in the folder can be used: {next(iter(faults.values()))}")
        navigation = reader([*usable, *self.named])
        return replace(
            navigation, warnings=(*navigation.warnings, *(f"passed over {each}" for each in faults.values()))
        )
