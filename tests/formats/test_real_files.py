"""Files from many writers and receivers, against RTKLIB."""

import io
import os
import re

import numpy as np
import pytest
import pyubx2

from predictor.formats import encode, read
from predictor.formats.common.source import load
from predictor.formats.messages import fields
from predictor.navigation import broadcast
from predictor.time import WEEK, iso
from tests.formats import rtklib

# All of formats/, and one in so many of the campaigns' files. EPHEMCAST_ALL_FILES=1 takes them all.
STRIDE = 1 if os.environ.get("EPHEMCAST_ALL_FILES") else 25


def files(shared, own, campaigns):
    others = sorted(path for pattern in campaigns for path in shared.glob(pattern))
    return sorted(shared.glob(own)) + others[::STRIDE]


def compare_with_rtklib(navigation, theirs):
    times = np.array([[each.toe] for each in navigation.sets]) + rtklib.AGES
    ours = {}
    # RTKLIB believes the week field even where it contradicts the epoch, so toe is matched within the week.
    for each, positions in zip(navigation.sets, broadcast.states(navigation.sets, times).position_ecef, strict=True):
        ours.setdefault((each.sat, each.toe % WEEK), []).append(positions)
    assert set(ours) == {(each["sat"], each["toe"] % WEEK) for each in theirs}
    orbits = [each for each in theirs if each["sqrt_a"]]  # a record of zeros has no position
    for each in orbits:
        errors = np.linalg.norm(ours[each["sat"], each["toe"] % WEEK] - each["positions"], axis=-1)
        assert np.nanmin(errors.max(axis=1)) < 1e-3, each["sat"]
    return len(orbits)


def test_rinex_positions_equal_rtklibs_to_a_millimetre(shared, tmp_path):
    compared = 0
    for path in files(shared, "formats/rinex[23]/*", ["monthly/*", "*/*/nav/*"]):
        navigation = read(path)
        assert not navigation.warnings
        if theirs := [each for each in rtklib.read_rinex(path, tmp_path) if each["sat"][0] in "GECJ"]:
            compared += compare_with_rtklib(navigation, theirs)
        else:  # RTKLIB does not know Galileo files of version 2.12
            assert not navigation.sets or load(path)[1].split()[:2] == [b"2.12", b"E:"]
    assert compared > 3000


def test_version_4_positions_equal_rtklibs(shared, tmp_path):
    """RTKLIB 2.4.3 is older than version 4, so it gets the Kepler records under a version 3 header."""
    for path in sorted(shared.glob("formats/rinex4/*")):
        head, *records = load(path)[1].split(b"\n>")
        kept = [each.partition(b"\n")[2] for each in records if re.match(rb" EPH [GECJ].. ([LIF]NAV|D)", each)]
        sound = [each for each in kept if float(each.splitlines()[3][4:23].upper().replace(b"D", b"E")) <= WEEK]
        (tmp_path / "three").write_bytes(b"\n".join([b"     3.04" + head[9:], *sound, b""]))
        navigation = read(path)
        assert len(navigation.warnings) == len(kept) - len(sound)  # one writer garbles BeiDou's toe
        assert compare_with_rtklib(navigation, rtklib.read_rinex(tmp_path / "three", tmp_path))


def test_sp3_positions_equal_rtklibs_to_a_millimetre(shared, tmp_path):
    compared = 0
    for path in files(shared, "formats/sp3/*", ["*/*/sp3/*"]):
        navigation, position_of = read(path), rtklib.read_sp3(path, tmp_path)
        for sat, track in navigation.tracks.items():
            if len(navigation.coverage(sat)) > 1:  # RTKLIB interpolates through manoeuvres
                continue
            times = np.linspace(track.times[0] + 1, track.times[-1] - 1, 5)
            for time, ours in zip(times, navigation.states(sat, times, strict=False).position_ecef, strict=True):
                if (theirs := position_of(sat, time)) is not None:
                    assert np.linalg.norm(ours - theirs) < 1e-3, (path.name, sat)
                    compared += 1
    assert compared > 1000


def test_interpolated_velocities_equal_those_in_low_orbit_files(shared):
    for path in sorted(shared.glob("leo/*")):
        navigation = read(path)
        ((sat, track),) = navigation.tracks.items()
        found = navigation.states(sat, track.times[20:400]).velocity_ecef
        assert np.abs(found - track.velocity_ecef[20:400]).max() < 2e-3, path.name


@pytest.mark.parametrize(
    ("name", "near", "day"),
    [
        ("ubx/16dBatt_no_interference_coldstart.ubx.gz", None, "2025-04-25"),
        ("ubx/pygpsdata-rxmsfrbx.log", None, "2026-04-19"),
        ("ubx/pygpsdata_testobsnavdata.log", None, "2026-04-13"),
        ("ubx/rxm_sfrbx_gps.ubx", "2024-01-01", "2020-01-22"),
        ("ubx/ubx_20080526.ubx", None, "2008-05-26"),
        ("rtcm3/GMSD7_20121014.rtcm3", "2010-01-01", "2012-10-14"),
        ("rtcm3/eph.rtcm", None, "2018-08-03"),
        ("rtcm3/pygpsdata-NTRIP-USCL00CHL0.log", None, "2024-03-13"),
        ("rtcm3/testglo.rtcm3", "2010-01-01", "2009-12-19"),
        ("rtcm3/wn-rollover2.rtcm", None, "2019-04-23"),
    ],
)
def test_receiver_logs_decode_to_rtklibs_gps_sets(shared, name, near, day):
    path = shared / "receiver" / name
    sets = [each for each in read(path, near=near).sets if each.system == "G"]
    decoded = (rtklib.decode_ubx if name.startswith("ubx") else rtklib.decode_rtcm)(load(path)[1])
    # RTKLIB dates a 10-bit week by the computer's clock, so the date is checked apart.
    theirs = {(each["sat"], each["toe"] % WEEK): each for each in decoded if each["sat"][0] == "G"}
    assert sorted(theirs) == sorted((each.sat, each.toe % WEEK) for each in sets)
    assert iso(max(each.toe for each in sets)).startswith(day)
    assert np.ptp([each.toe for each in sets]) <= 3 * 3600
    for each in sets:
        other = theirs[each.sat, each.toe % WEEK]
        assert (other["ura"], other["toc"] % WEEK) == (fields.to_fields(each)["ura"], each.toc % WEEK)
        for field in (*rtklib.NAMES, "sqrt_a", "tgd", "codes", "l2p_flag"):
            assert getattr(each, field) == pytest.approx(other[field], rel=1e-13, abs=0), field


def test_assistance_messages_encode_again_byte_for_byte(shared):
    def ephemerides(content):
        messages = pyubx2.UBXReader(io.BytesIO(content), msgmode=pyubx2.SET)
        payloads = [raw[6:-2] for raw, message in messages if message.identity == "MGA-GPS-EPH"]
        return sorted(each[:3] + each[4:12] + each[13:66] for each in payloads)  # less the reserved bytes

    content = (shared / "receiver/mga/mgaonline.ubx").read_bytes()
    assert len(ephemerides(content)) == 30
    assert ephemerides(encode(read(content), "ubx")) == ephemerides(content)


def test_the_older_assistance_format_gives_the_same_orbits_as_the_newer(shared):
    old, new = (read(shared / "receiver/mga" / name) for name in ("mgaonlinenew7.ubx", "mgaonline.ubx"))
    assert [iso(each.sets[0].toe)[:10] for each in (old, new)] == ["2022-02-10", "2022-02-07"]
    assert old.satellites == new.satellites
    for before, after in zip(old.sets, new.sets, strict=True):
        assert (before.sqrt_a, before.i0) == pytest.approx((after.sqrt_a, after.i0), rel=1e-3)
