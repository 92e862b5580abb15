"""Acquisition aid: where to search for each satellite, from a rough place and time (van Diggelen, A-GPS, chapter 3)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from predictor.navigation import RecordTable
from predictor.navigation.records import LIGHT_SPEED, GlonassEphemeris, Record
from predictor.receiver.almanac import rough_states
from predictor.receiver.site import Site, local_axes, look

_L1, _B1I, _GLONASS_L1, _GLONASS_STEP = 1575.42e6, 1561.098e6, 1602e6, 562.5e3
_EARTH_RADIUS = 6.36e6
# How far an ephemeris that serves as an almanac may be out: metres at once, and metres a second.
_ALMANAC_ERROR, _ALMANAC_DRIFT = 150e3, 1.0


@dataclass(frozen=True)
class Sighting:
    """A satellite that may be above the mask. Its signal is within the uncertainty of `carrier_hz + doppler_hz`."""

    sat: str
    azimuth_deg: float
    elevation_deg: float
    carrier_hz: float  # of L1 C/A, E1 or B1I, and for GLONASS of its channel
    doppler_hz: float  # positive while it approaches
    doppler_uncertainty_hz: float


@dataclass(frozen=True, kw_only=True)
class Uncertainty:
    """The most that the receiver's knowledge is out."""

    position: float  # metres
    time: float  # seconds
    speed: float  # metres a second
    frequency_ppm: float


def sighting(record: Record, site: Site, time: float, mask_deg: float, unsure: Uncertainty) -> Sighting | None:
    """None for a satellite that is below the mask wherever and whenever the receiver may be."""
    position, velocity = (each[0] for each in rough_states(RecordTable.of([record]), np.array([time, time + 1])))
    direction, distance = look(site, position)
    range_rate = np.vecdot(direction, velocity @ local_axes(site))
    east, north, up = direction[0]
    speed, age = float(np.linalg.norm(velocity[0])), abs(time - record.toe)

    # A displacement turns the line of sight, and so changes the share of the satellite's speed that lies along it.
    drift = _ALMANAC_DRIFT if age > record.fit_interval / 2 else 0.0
    orbit_error = _ALMANAC_ERROR + drift * age if drift else 0.0
    turn = (unsure.position + orbit_error) / distance[0]
    tilt = unsure.position / _EARTH_RADIUS  # of the horizon
    elevation = float(np.degrees(np.arcsin(up)))
    if elevation + np.degrees(turn + tilt + speed * unsure.time / distance[0]) < mask_deg:
        return None
    rate_error = speed * turn + abs(range_rate[1] - range_rate[0]) * unsure.time + unsure.speed + drift
    carrier = _carrier(record)
    return Sighting(
        sat=record.sat,
        azimuth_deg=float(np.degrees(np.arctan2(east, north)) % 360),
        elevation_deg=elevation,
        carrier_hz=carrier,
        doppler_hz=float(-range_rate[0] / LIGHT_SPEED * carrier),
        doppler_uncertainty_hz=float((rate_error / LIGHT_SPEED + 1e-6 * unsure.frequency_ppm) * carrier),
    )


def _carrier(record: Record) -> float:
    if isinstance(record, GlonassEphemeris):
        return _GLONASS_L1 + _GLONASS_STEP * record.frequency_number
    return _B1I if record.system == "C" else _L1
