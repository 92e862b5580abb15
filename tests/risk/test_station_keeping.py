import numpy as np
import pytest

from predictor import predict, read
from predictor.catalogue import Burn
from predictor.dynamics.gravity import GM_EARTH
from predictor.estimation.station_keeping import Drift, toward_track_edge, track_longitude
from predictor.tuning import tuning


@pytest.mark.parametrize(("eccentricity", "inclination", "orbits"), [(0.0, 0.0, 1), (0.075, 0.7, 1), (0.02, 0.96, 2)])
def test_the_tracks_longitude_is_the_node_and_a_share_of_the_mean_latitude(eccentricity, inclination, orbits):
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
    expected = node + (perigee + mean_anomaly) / orbits
    assert track_longitude(state[None], np.eye(3)[None], orbits)[0] == pytest.approx(expected, abs=1e-9)


def test_its_own_last_burn_moves_the_edge_of_a_satellites_box():
    """As at 110.5° E: it leaves 110.40° eastward, and is back after 25 days."""
    days, habits, drift = np.arange(0, 30, 0.1), tuning().station_keeping["GEO"], Drift(110.40, 0.025, -0.002)

    def reached(*burns):
        return days[np.argmax(toward_track_edge(drift, burns, habits, days) > 0)]

    assert 20 < reached() < reached(Burn(0.0, np.radians(110.40), -3e3)) < 25
    assert reached(Burn(0.0, np.radians(140.0), -3e3)) == reached(Burn(0.0, np.radians(110.40), 3e3)) == reached()


def risks_after(shared, days, systems):
    files = [next((shared / "archive" / "y2026").glob(f"*_2026{day:03d}0000_*")) for day in days]
    prediction = predict(read(*files), days=1, systems=systems)
    return {sat: (risk.cause, float(risk.at(prediction.start + 14 * 86400))) for sat, risk in prediction.risks.items()}


def test_the_mishaps_of_february_2026_are_foreseen(shared):
    """G09 and C08, which is old, burnt on the 5th and 11th. C20 and C19 were steered, and G32 had just been reset."""
    risks = risks_after(shared, (27, 28, 29, 30), "GEC")
    assert [risks[sat][0] for sat in ("G09", "C08", "C20", "C19", "G32")] == ["burn", "old", "clock", "clock", "reset"]
    assert min(risks[sat][1] for sat in ("G09", "C08", "C20", "C19", "G32")) > 0.03
    assert risks["C08"][1] > 1.2 * risks["C07"][1]  # which is older, but far from its next burn
    assert risks["G12"][1] < 0.015  # it had burnt the day before
    assert np.median([chance for _, chance in risks.values()]) < 0.01


def test_the_beidou_satellites_at_the_edge_of_their_slots_are_the_next_to_burn(shared):
    """C44 and C27 did, on 30 March and 9 April 2026."""
    risks = risks_after(shared, (85, 86), "C")
    in_slots = [f"C{number}" for number in (*range(19, 31), *range(32, 38), *range(41, 47))]
    burns = sorted((sat for sat in in_slots if risks[sat][0] == "burn"), key=lambda sat: -risks[sat][1])
    assert set(burns[:2]) == {"C44", "C27"}
