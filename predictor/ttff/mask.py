"""The part of the sky that the antenna sees."""

from __future__ import annotations

import re
from dataclasses import dataclass
from os import PathLike
from os.path import isfile
from pathlib import Path

import numpy as np

from predictor import results
from predictor.errors import UsageError
from predictor.receiver.checks import check_range, parse_numbers
from predictor.ttff.mask_file import read_skyline

_FORMS = "a sky mask: give open[:ELEVATION], urban[:HEIGHT,WIDTH,AZIMUTH,ELEVATION], AZ:EL,AZ:EL,... or a file"


@dataclass(frozen=True)
class SkyMask:
    """A skyline: pairs of azimuth (clockwise from north) and elevation, joined by straight lines all the way round.

    Nothing is received from below it.
    """

    skyline_deg: tuple[tuple[float, float], ...]
    name: str = "custom"

    __repr__ = results.brief

    def __post_init__(self) -> None:
        try:
            points = tuple((float(azimuth), float(elevation)) for azimuth, elevation in self.skyline_deg)
        except (TypeError, ValueError):
            points = ()
        if not points:
            raise UsageError("a skyline is one or more pairs of azimuth and elevation")
        for azimuth, elevation in points:
            check_range("a skyline's azimuth", azimuth, 0, 360, "degrees")
            check_range("a skyline's elevation", elevation, 0, 90, "degrees")
        object.__setattr__(self, "skyline_deg", points)

    @classmethod
    def open(cls, elevation_deg: float = 5.0) -> SkyMask:
        return cls(((0.0, elevation_deg),), "open")

    @classmethod
    def urban(
        cls, height: float = 10.0, width: float = 20.0, azimuth_deg: float = 0.0, elevation_deg: float = 10.0
    ) -> SkyMask:
        """The middle of a straight street, with walls `height` above the antenna and its ends open to an elevation."""
        check_range("the walls' height", height, 0, 1000, "m")
        check_range("the street's width", width, 1, 1000, "m")
        check_range("the street's azimuth", azimuth_deg, 0, 360, "degrees")
        check_range("the elevation at the street's ends", elevation_deg, 0, 90, "degrees")
        around = np.arange(0.0, 360.0, 5.0)
        walls = np.degrees(np.arctan(2 * height / width * np.abs(np.sin(np.radians(around)))))
        return cls(tuple(zip((around + azimuth_deg) % 360, np.maximum(walls, elevation_deg), strict=True)), "urban")

    @classmethod
    def read(cls, path: str | PathLike[str]) -> SkyMask:
        """From a text file or a spreadsheet's CSV, with an azimuth and an elevation on each line."""
        return cls(tuple(read_skyline(Path(path))))

    @classmethod
    def parse(cls, text: str) -> SkyMask:
        """`open`, `urban`, either with its arguments after a colon, `AZ:EL,AZ:EL,...`, or a file's name."""
        kind, colon, rest = text.strip().lower().partition(":")
        if kind == "open":
            return cls.open(*parse_numbers(rest, "an elevation", range(1, 2)) if colon else ())
        if kind == "urban":
            return cls.urban(*parse_numbers(rest, "HEIGHT,WIDTH,AZIMUTH,ELEVATION", range(1, 5)) if colon else ())
        if isfile(text):  # noqa: PTH113 (Path.is_file raises on a skyline too long to be a file's name)
            return cls.read(text)
        if not re.fullmatch(r"[^:,]+:[^:,]+(,[^:,]+:[^:,]+)*", text):
            raise UsageError(f"{text!r:.60} is not {_FORMS}")
        numbers = parse_numbers(text.replace(":", ","), _FORMS)
        return cls(tuple(zip(numbers[::2], numbers[1::2], strict=True)))


def skyline(mask: SkyMask, azimuth_deg: np.ndarray) -> np.ndarray:
    """The skyline's elevation, in degrees."""
    # Points at one azimuth keep their order, and so make a vertical edge.
    azimuths, elevations = np.array(sorted(mask.skyline_deg, key=lambda point: point[0])).T
    around = np.r_[azimuths[-1] - 360, azimuths, azimuths[0] + 360], np.r_[elevations[-1], elevations, elevations[0]]
    return np.interp(azimuth_deg % 360, *around)


def is_clear(mask: SkyMask, direction: np.ndarray) -> np.ndarray:
    """Whether unit vectors (..., 3), in east, north and up, pass over the skyline."""
    east, north, up = np.moveaxis(direction, -1, 0)
    return up > np.sin(np.radians(skyline(mask, np.degrees(np.arctan2(east, north)))))
