"""The Sun and the Moon from a JPL kernel."""

import atexit
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from predictor.errors import DataError
from predictor.time import DAY, GPS_EPOCH_JD, TT_MINUS_GPS, iso

GM_SUN = 1.32712440041e20
GM_MOON = 4.9028000662e12
SUN_RADIUS = 6.957e8
MOON_RADIUS = 1.7374e6
ASTRONOMICAL_UNIT = 1.495978707e11


def sun_and_moon(times: np.ndarray, kernel: Path | None = None) -> np.ndarray:
    """Geometric positions in the GCRS, shape (times, 6): the Sun's, then the Moon's."""
    from skyfield.errors import EphemerisRangeError

    # skyfield-data's own path helper warns about an Earth orientation file that is not used here.
    path = str(kernel or files("skyfield_data") / "data" / "de421.bsp")
    timescale, sun, moon = _open(path)
    moments = timescale.tt_jd(GPS_EPOCH_JD, (times + TT_MINUS_GPS) / DAY)
    try:
        return np.vstack([sun.at(moments).position.m, moon.at(moments).position.m]).T
    except EphemerisRangeError as error:
        first, last = (iso((end.tt - GPS_EPOCH_JD) * DAY)[:10] for end in (error.start_time, error.end_time))
        raise DataError(
            f"the Sun and Moon are needed from {iso(times[0])[:10]} to {iso(times[-1])[:10]}, but the JPL kernel "
            f"{Path(path).name} covers {first} to {last}; give a longer one with --kernel"
        ) from None


@cache
def _open(path: str) -> tuple[Any, Any, Any]:
    from skyfield.jpllib import SpiceKernel
    from skyfield.timelib import Timescale

    # Only TT and TDB are used, so the time scale needs no Earth rotation or leap second table.
    timescale = Timescale(lambda tt: 0.0 * tt, np.array([GPS_EPOCH_JD]), np.array([19.0]))
    try:
        bodies = SpiceKernel(path)
        atexit.register(bodies.close)
        return timescale, bodies["sun"] - bodies["earth"], bodies["moon"] - bodies["earth"]
    except (ValueError, KeyError) as error:
        raise DataError(f"{path}: not a JPL kernel with the Earth, Moon and Sun ({error})") from None
