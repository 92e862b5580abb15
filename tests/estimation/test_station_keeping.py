import numpy as np
import pytest

from predictor.catalogue import Burn
from predictor.dynamics.gravity import GM_EARTH
from predictor.estimation.station_keeping import mean_longitude, next_due
from predictor.time import DAY, HOUR
from predictor.tuning import tuning

TIMES = np.arange(0, 30 * DAY, 2 * HOUR)


@pytest.mark.parametrize(("eccentricity", "inclination"), [(0.0, 0.0), (0.075, 0.7)])
def test_mean_longitude_is_the_sum_of_the_three_angles(eccentricity, inclination):
    from scipy.optimize import brentq
    from scipy.spatial.transform import Rotation

    axis, node, perigee, mean_anomaly = 4.2164e7, 0.4, 1.1, 0.7
    anomaly = brentq(lambda e: e - eccentricity * np.sin(e) - mean_anomaly, 0, 2)
    minor, rate = np.sqrt(1 - eccentricity**2), np.sqrt(GM_EARTH / axis**3) / (1 - eccentricity * np.cos(anomaly))
    in_plane = axis * np.array(
        [
            [np.cos(anomaly) - eccentricity, minor * np.sin(anomaly), 0],
            [-rate * np.sin(anomaly), rate * minor * np.cos(anomaly), 0],
        ]
    )
    state = Rotation.from_euler("ZXZ", [node, inclination, perigee]).apply(in_plane).ravel()
    assert mean_longitude(state[None], np.eye(3)[None])[0] == pytest.approx(node + perigee + mean_anomaly, abs=1e-9)


def test_a_burn_is_due_when_the_satellite_returns_to_where_it_last_burnt():
    """As at 110.5° E: it leaves 110.40° eastward, and is back after 25 days."""
    days, habits = TIMES / DAY, tuning().station_keeping["GEO"]
    longitude = np.radians(110.40 + 0.025 * days - 0.001 * days**2)
    assert 22 < next_due(TIMES, longitude, [Burn(0.0, np.radians(110.40), -3e3)], habits) / DAY < 25
    assert next_due(TIMES[:200], longitude[:200], [Burn(0.0, np.radians(110.40), -3e3)], habits) == np.inf
    # Without a burn to go by, or with one from another station, the drift decides.
    for burns in ([], [Burn(0.0, np.radians(140.0), -3e3)]):
        assert 15 < next_due(TIMES, longitude, burns, habits) / DAY < 23
