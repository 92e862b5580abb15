"""The published tables that say which satellite is which: IGS satellite metadata (SINEX) and ANTEX."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from predictor.errors import ParseError
from predictor.formats.common.source import load
from predictor.navigation.systems import ALL_SYSTEMS
from predictor.time import DAY, from_calendar

_ANTEX_BLOCKS = {"BLOCK ": "GPS-", "GLONASS": "GLO", "GALILEO": "GAL", "BEIDOU": "BDS", "QZSS": "QZS"}


@dataclass(frozen=True)
class Antenna:
    """One ANTEX entry: a satellite under one PRN, with its offsets in metres on each frequency."""

    svn: str
    sat: str
    block: str
    since: float
    offsets: dict[str, tuple[float, float]]  # x toward the Sun's side, z toward the Earth


def read_metadata(path: Path) -> tuple[dict[str, str], list[tuple[str, float, str]]]:
    """Each SVN's block, and the rows (PRN, since, SVN), where an empty SVN ends a PRN's use."""
    blocks, assignments, section = {}, [], ""
    for number, line in _lines(path):
        words = line.split()
        if line.startswith(("+", "-")):
            section = line.strip()
        elif line.startswith(" ") and words and words[0][0] in ALL_SYSTEMS:
            try:
                if section == "+SATELLITE/IDENTIFIER":
                    blocks[words[0]] = words[3]
                elif section == "+SATELLITE/PRN":
                    since, until = map(_sinex_time, words[1:3])
                    assignments += [(words[3], since, words[0]), *([(words[3], until, "")] if until else [])]
            except (ValueError, IndexError):
                raise ParseError(str(path), f"not a row of {section[1:]}", number) from None
    if not assignments:
        raise ParseError(str(path), "not IGS satellite metadata: it has no SATELLITE/PRN block")
    return blocks, assignments


def read_antex(path: Path) -> list[Antenna]:
    found: list[Antenna] = []
    name, frequency, offsets = "", "", dict[str, tuple[float, float]]()
    for number, line in _lines(path):
        label, words = line[60:].strip(), line[:60].split()
        try:
            if label == "TYPE / SERIAL NO":
                name, offsets = line, {}
            elif label == "VALID FROM" and name[20] in ALL_SYSTEMS and name[40:50].strip():
                block = name[:20].strip()
                for long, short in _ANTEX_BLOCKS.items():
                    block = block.replace(long, short)
                since = from_calendar(*map(int, words[:5]))
                found.append(Antenna(name[40:50].strip(), name[20:23], block, since, offsets))
            elif label == "START OF FREQUENCY":
                frequency = words[0]
            elif label == "NORTH / EAST / UP":
                offsets[frequency] = (float(words[0]) / 1e3, float(words[2]) / 1e3)
        except (ValueError, IndexError):
            raise ParseError(str(path), f"not an ANTEX {label} line", number) from None
    if not found:
        raise ParseError(str(path), "not an ANTEX file with satellite antennas")
    return found


def _sinex_time(text: str) -> float:
    year, day, second = map(int, text.split(":"))
    return from_calendar(year, 1, 1) + (day - 1) * DAY + second if year else 0.0


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    return enumerate(load(path)[1].decode("latin-1").splitlines(), 1)
