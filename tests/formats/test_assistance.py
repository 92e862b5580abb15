"""UBX's almanacs, health and UTC: decoded by pyubx2, against real AssistNow files and later broadcasts."""

import io
from dataclasses import replace

import numpy as np
import pytest
import pyubx2

from predictor import Navigation, convert, encode, predict, read
from predictor.formats.makers import mga_status
from predictor.navigation import table_of
from predictor.navigation.header import Header, HeaderEntry
from predictor.time import DAY, HOUR, WEEK, from_calendar, iso, to_seconds
from tests.formats.made import NOON, a_set
from tests.risk.made import nanu
from tests.risk.test_withdrawals import with_notices, with_risks

REAL = {"assistnow_four_systems": "2021-01-31T18:34:44", "mgaonline": "2022-02-07T08:44:19"}
LETTERS = {"GPS": "G", "GLO": "R", "GAL": "E", "BDS": "C"}
GM, EARTH_RATE = 3.986004418e14, 7.292115e-5
START = from_calendar(2025, 2, 8)


def messages(content, kind):
    """By system and, where they have one, satellite."""
    found = {}
    for _, each in pyubx2.UBXReader(io.BytesIO(content), msgmode=pyubx2.SET, quitonerror=pyubx2.ERR_RAISE):
        if each.identity.endswith(kind) and (letter := LETTERS.get(each.identity[4:7])):
            found[f"{letter}{each.svId:02d}" if hasattr(each, "svId") else letter] = each
    return found


def unhealthy(content, system="G"):
    health = vars(messages(content, "HEALTH")[system])
    return {f"{system}{name[-2:]}": code for name, code in health.items() if name.startswith("healthCode") and code}


def by_almanac(sat, m, time):
    """Position and clock, by each system's ICD. GLONASS's is without its periodic terms."""
    if sat[0] == "R":
        day = from_calendar(2020 if time < from_calendar(2024, 1, 1) else 2024, 1, 1) + (m.N - 1) * DAY
        age, motion = time - 18 + 3 * HOUR - day - m.tLambda, 2 * np.pi / (43_200 + m.deltaT)
        a, e, i, perigee = (
            np.cbrt(GM / motion**2),
            m.epsilon,
            np.radians(63) + m.deltaI * np.pi,
            m.omega * np.pi / 2**15,
        )
        node = (
            m.__dict__["lambda"] * np.pi
            + (np.radians(-10) / DAY * (6_378_136 / a) ** 3.5 * np.cos(i) - EARTH_RATE) * age
        )
        mean, clock = motion * age - perigee + 2 * e * np.sin(perigee), -m.tau
    else:
        if sat[0] == "G":
            weeks, week, toa, lag = 256, m.almWNa, m.toa, 0
            root, i, node, mean, af0, af1 = m.sqrtA, 0.3 + m.deltaI, m.omega0, m.m0, m.af0, m.af1
        elif sat[0] == "E":
            weeks, week, toa, lag = 4, m.almWNa, m.toa, 0
            root, i, node, mean = 29.6e6**0.5 + m.deltaSqrtA, 56 / 180 + m.deltaI, m.omega0, m.m0
            af0, af1 = m.af0, m.af1
        else:  # pyubx2 divides toa by 4096, where the ICD multiplies
            weeks, week, toa, lag = 256, m.Wna + 1356, round(m.toa * 4096) * 4096, 14
            root, i, node, mean, af0, af1 = m.sqrtA, 0.3 * (5 < m.svId < 59) + m.deltaI, m.Omega0, m.M0, m.a0, m.a1
        age = (time - lag - week * WEEK - toa + weeks * WEEK / 2) % (weeks * WEEK) - weeks * WEEK / 2
        a, e, i, perigee, clock = root**2, m.e, i * np.pi, m.omega * np.pi, af0 + af1 * age
        node = (node + m.omegaDot * age) * np.pi - EARTH_RATE * (age + toa)
        mean = mean * np.pi + np.sqrt(GM / a**3) * age
    anomaly = mean
    for _ in range(8):
        anomaly = mean + e * np.sin(anomaly)
    in_plane = a * (np.cos(anomaly) - e + 1j * np.sqrt(1 - e**2) * np.sin(anomaly)) * np.exp(1j * perigee)
    equatorial = (in_plane.real + 1j * in_plane.imag * np.cos(i)) * np.exp(1j * node)
    return np.array([equatorial.real, equatorial.imag, in_plane.imag * np.sin(i)]), clock


@pytest.mark.parametrize(
    ("name", "systems", "count"), [("assistnow_four_systems", "CEGR", 39), ("mgaonline", "GR", 52)]
)
def test_almanacs_from_real_ephemerides_agree_with_the_real_almanacs_beside_them(shared, name, systems, count):
    content, time = (shared / f"receiver/mga/{name}.ubx").read_bytes(), to_seconds(REAL[name])
    ours, real = messages(convert(read(content), "ubx", at=time).content, "ALM"), messages(content, "ALM")
    both = sorted(ours.keys() & real.keys())
    assert ({sat[0] for sat in both}, len(both)) == (set(systems), count)
    for sat in both:
        (position, clock), (true_position, true_clock) = (by_almanac(sat, each[sat], time) for each in (ours, real))
        assert np.linalg.norm(position - true_position) < 25e3 and abs(clock - true_clock) < 8e-6, sat
        if sat[0] == "R":
            assert (ours[sat].H, ours[sat].M, ours[sat].C) == (real[sat].H, real[sat].M, real[sat].C)
        if sat[0] == "E":
            assert ours[sat].ioda == ours[sat].toa // 600 % 16 and real[sat].ioda == real[sat].toa // 600 % 16


def test_almanacs_find_the_satellites_a_week_later(shared):
    time = from_calendar(2026, 2, 4, 12)
    (first,), (last,) = (shared.glob(f"archive/y2026/*_2026{day}0*") for day in ("035", "042"))
    almanacs, truth = messages(convert(read(first), "ubx", at=time).content, "ALM"), read(last).at(time + WEEK)
    errors = {
        sat: np.linalg.norm(
            by_almanac(sat, almanacs[sat], time + WEEK)[0] - truth.states(sat, time + WEEK).position_ecef
        )
        for sat in almanacs.keys() & table_of(truth).satellites
    }
    for system in "GREC":
        own = [error for sat, error in errors.items() if sat[0] == system]
        assert len(own) >= 20 and np.median(own) < 15e3 and max(own) < 400e3


def test_real_utc_messages_are_written_again(shared):
    content = (shared / "receiver/mga/assistnow_four_systems.ubx").read_bytes()
    corrections = {
        "GPUT": (3 * 2**-30, 11 * 2**-50, 233_472, 2143),
        "GAUT": (0, 0, 0, 2143),
        "BDUT": (-3 * 2**-30, 0, 0, 0),
    }
    header = Header(tuple(HeaderEntry("time", *each) for each in corrections.items()))
    ours = convert(replace(read(content), header=header), "ubx", at=REAL["assistnow_four_systems"]).content
    written, real = ({system: each.payload for system, each in messages(c, "UTC").items()} for c in (ours, content))
    assert written == real and len(real) == 3


@pytest.mark.parametrize(("weeks_old", "is_sent"), [(1, True), (1024, True), (20, False)])
def test_utc_is_not_sent_stale(weeks_old, is_sent):
    header = Header((HeaderEntry("time", "GPUT", (1e-9, 0.0, 4096.0, NOON // WEEK - weeks_old)),))
    assert bool(messages(convert(Navigation((a_set(),), header=header), "ubx", at=NOON).content, "UTC")) == is_sent


def test_utc_announces_a_leap_second_and_is_silent_beyond_the_table(monkeypatch):
    time = from_calendar(2016, 12, 1)
    header = Header((HeaderEntry("time", "GPUT", (1e-9, 0.0, 0.0, time // WEEK)),))
    navigation = Navigation((a_set(toe=time),), header=header)
    utc = messages(convert(navigation, "ubx", at=time).content, "UTC")["G"]
    assert (utc.utcDtLS, utc.utcWNlsf, utc.utcDn, utc.utcDtLSF) == (17, 1929 % 256, 7, 18)
    monkeypatch.setattr(mga_status, "leap_table_expiry", lambda: time - 1)
    assert not messages(convert(navigation, "ubx", at=time).content, "UTC")


def test_flags_give_the_real_health_message(shared):
    """That file has no ephemeris of G11 and G28, and calls them unhealthy."""
    content = (shared / "receiver/mga/mgaonline.ubx").read_bytes()
    found = read(content)
    flags = tuple(a_set(sat, found.sets[0].toe, health=63) for sat in ("G11", "G28"))
    ours = convert(Navigation(found.sets + flags), "ubx", at=REAL["mgaonline"]).content
    assert messages(ours, "HEALTH")["G"].payload == messages(content, "HEALTH")["G"].payload
    assert messages(ours, "ALM").keys() == {sat for sat in messages(content, "ALM") if sat[0] == "G"}


def test_beidou_health_has_the_real_code_and_a_few_satellites_give_no_list(shared):
    real = (shared / "receiver/mga/assistnow_four_systems.ubx").read_bytes()
    sets = tuple(a_set(f"C{prn}", health=int(prn == 15), predicted=prn != 15, iode=1) for prn in range(11, 31))
    assert unhealthy(convert(Navigation(sets), "ubx", at=NOON).content, "C") == {"C15": unhealthy(real, "C")["C15"]}
    assert not messages(convert(Navigation(sets[:8]), "ubx", at=NOON).content, "HEALTH")


@pytest.fixture(scope="module")
def ahead(sample):
    return predict(sample, days=3)


def test_a_notice_takes_the_almanac_and_says_unhealthy_while_the_outage_lasts(ahead):
    notice = nanu(2025001, "FCSTDV", "2025-02-05T12:00", 5, "2025-02-09T06:00", "2025-02-09T18:00")
    for hours, is_offered, codes in (20, True, {}), (36, False, {"G05": 63}), (60, False, {}):
        content = convert(with_notices(ahead, notice), "ubx", at=START + hours * HOUR, cautious=False).content
        assert ("G05" in messages(content, "ALM"), unhealthy(content)) == (is_offered, codes), hours


def test_caution_and_exclusion_take_the_almanac_but_accuse_no_satellite(ahead):
    content = convert(with_risks(ahead, {"G05": 0.5}), "ubx", at=iso(START + 2 * DAY), exclude="G07").content
    assert messages(content, "ALM").keys() == messages(content, "EPH").keys()
    assert not messages(content, "ALM").keys() & {"G05", "G07"} and not unhealthy(content)


def test_a_series_and_an_orbit_beyond_the_fields_have_no_almanac(ahead):
    assert not messages(encode(ahead, "ubx"), "ALM")
    eccentric = Navigation((a_set("E14", e=0.16, predicted=True), a_set("E11", predicted=True)))
    assert messages(convert(eccentric, "ubx", at=NOON, cautious=False).content, "ALM").keys() == {"E11"}
