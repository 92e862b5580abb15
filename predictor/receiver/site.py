"""Where the receiver stands, and how satellites look from there."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from predictor.errors import UsageError
from predictor.receiver.checks import check_range

_WGS84 = 1  # ERFA's number for the ellipsoid
_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)"
_ANGLE = re.compile(
    rf"""(?P<before>[NSEW])?\s*(?P<sign>[-+])?(?P<degrees>{_NUMBER})
    (?:\s*[°º](?:\s*(?P<minutes>{_NUMBER})\s*['′](?:\s*(?P<seconds>{_NUMBER})\s*(?:["″]|''))?)?)?
    (?(before)|\s*(?P<after>[NSEW])?)(?:\s*[,;]\s*|\s+|$)""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Site:
    """WGS 84 coordinates: north and east are positive, and the height is metres above the ellipsoid."""

    latitude_deg: float
    longitude_deg: float
    height: float = 0.0

    def __post_init__(self) -> None:
        check_range("the latitude", self.latitude_deg, -90, 90, "degrees")
        check_range("the longitude", self.longitude_deg, -180, 360, "degrees")
        check_range("the height", self.height, -1000, 100_000, "m")

    @classmethod
    def parse(cls, text: str) -> Site:
        """Latitude, longitude and perhaps height: `-33.45,-70.67,570`, `61.45N 23.86E` or `61°27'N, 23°52'E, 120 m`."""
        typed = text.strip().upper().replace("−", "-")
        try:
            numbers = [float(part) for part in typed.split(",")]
        except ValueError:
            numbers = _with_hemispheres(typed)
        if len(numbers) not in (2, 3):
            raise UsageError(f"{text!r:.60} is not a site: give LAT,LON,HEIGHT, as -33.45,-70.67,570 or 61.45N,23.86E")
        return cls(*numbers)


def _with_hemispheres(text: str) -> list[float]:
    """Latitude, longitude and height, or nothing if the text is not that. Letters may put the longitude first."""
    angles = {}
    for usual_hemisphere in "NE":
        found = _ANGLE.match(text)
        if not found:
            return []
        letter = found["before"] or found["after"]
        minutes, seconds = float(found["minutes"] or 0), float(found["seconds"] or 0)
        if (letter and found["sign"]) or max(minutes, seconds) >= 60:
            return []
        degrees = float(found["degrees"]) + minutes / 60 + seconds / 3600
        is_negative = letter in ("S", "W") or found["sign"] == "-"
        axis = "latitude" if (letter or usual_hemisphere) in "NS" else "longitude"
        angles[axis] = -degrees if is_negative else degrees
        text = text[found.end() :]
    height = re.fullmatch(rf"([-+]?{_NUMBER})\s*M?", text or "0")
    if not height or len(angles) < 2:
        return []
    return [angles["latitude"], angles["longitude"], float(height[1])]


def local_axes(site: Site) -> np.ndarray:
    """The matrix that takes a row vector from ECEF to east, north and up."""
    latitude, longitude = np.radians([site.latitude_deg, site.longitude_deg])
    east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
    up = np.array([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)])
    return np.column_stack([east, np.cross(up, east), up])


def look(site: Site, position_ecef: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Unit vectors (..., 3) toward satellites, in east, north and up, and the distances (...)."""
    import erfa

    here = erfa.gd2gc(_WGS84, np.radians(site.longitude_deg), np.radians(site.latitude_deg), site.height)
    offset = (position_ecef - here) @ local_axes(site)
    distance = np.linalg.norm(offset, axis=-1)
    return offset / distance[..., None], distance


def geodetic(position_ecef: np.ndarray) -> tuple[np.ndarray, float]:
    """The unit vector upward at a place, and its height above the ellipsoid."""
    import erfa

    longitude, latitude, height = erfa.gc2gd(_WGS84, position_ecef)
    return erfa.s2c(longitude, latitude), float(height)
