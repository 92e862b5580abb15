"""A satellite for Skyfield, built on its documented classes alone."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from skyfield.framelib import itrs
from skyfield.positionlib import ICRF, Geocentric
from skyfield.searchlib import find_discrete, find_maxima
from skyfield.units import Distance, Velocity

from predictor.navigation.records import States

_EARTH = 399
_SEARCH_STEP = 1 / 96  # days


@dataclass(frozen=True)
class SkyfieldSatellite:
    """Used as Skyfield's `EarthSatellite` is: `at(t)`, `(satellite - site).at(t).altaz()` and `find_events`."""

    name: str
    _states: Callable[[Any], States] = field(repr=False)
    _origin: Any = field(default=None, repr=False)  # None for the Earth's centre

    @property
    def center(self) -> Any:
        return _EARTH if self._origin is None else self._origin.target

    @property
    def target(self) -> str:
        return self.name

    def at(self, t: Any) -> ICRF:
        """The position and velocity. Skyfield's own rotation of the Earth is used, so its altitudes are exact."""
        states = self._states(t)
        distance, velocity = Distance(m=states.position_ecef.T), Velocity(km_per_s=states.velocity_ecef.T / 1e3)
        inertial = ICRF.from_time_and_frame_vectors(t, itrs, distance, velocity)
        found = Geocentric(inertial.xyz.au, inertial.velocity.au_per_d, t, _EARTH, self.name)
        return found if self._origin is None else found - self._origin.at(t)

    def __sub__(self, origin: Any) -> SkyfieldSatellite:
        return replace(self, _origin=origin)

    def find_events(self, topos: Any, t0: Any, t1: Any, altitude_degrees: float = 0.0) -> tuple[Any, np.ndarray]:
        """The times at which it rises (0), culminates (1) and sets (2), and those numbers."""

        def altitude(t: Any) -> np.ndarray:
            return (self - topos).at(t).altaz()[0].degrees

        def is_up(t: Any) -> np.ndarray:
            return altitude(t) > altitude_degrees

        vars(altitude)["step_days"] = vars(is_up)["step_days"] = _SEARCH_STEP
        crossings, rose = find_discrete(t0, t1, is_up)
        peaks, heights = find_maxima(t0, t1, altitude)
        times = np.append(crossings.tt, peaks.tt[heights > altitude_degrees])
        events = np.append(np.where(rose, 0, 2), np.ones(len(times) - len(rose), int))
        return t0.ts.tt_jd(np.sort(times)), events[np.argsort(times)]
