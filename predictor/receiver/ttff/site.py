"""Where the receiver stands, and how satellites look from there."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from predictor.receiver.ttff.checks import check_range, parse_numbers

_WGS84 = 1  # ERFA's number for the ellipsoid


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
        return cls(*parse_numbers(text, "a site: give LAT,LON,HEIGHT, such as -33.45,-70.67,570", range(2, 4)))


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
