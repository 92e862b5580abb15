"""Bytes and subframes as they arrive, and acquisition aid."""

import gzip
import io
from itertools import pairwise

import erfa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyubx2 import UBXReader

from predictor import Navigation, Receiver, UsageError, encode, read
from predictor.formats.makers import ubx
from predictor.formats.messages import rtcm
from predictor.navigation import table_of
from predictor.receiver import Site, check_fix
from predictor.receiver.acquisition import Uncertainty, sighting
from predictor.receiver.packing import as_stored
from predictor.time import DAY, WEEK
from tests.estimation.made import START


def heard_in_chunks(content, cuts, time=None):
    receiver = Receiver()
    edges = [0, *sorted(cuts), len(content)]
    return [each for begin, end in pairwise(edges) for each in receiver.hear_bytes(content[begin:end], time)]


@pytest.fixture(scope="module")
def few(sample):
    return sample.at(START).sets[:4]


@pytest.fixture(scope="module")
def cold_start(shared):
    return gzip.decompress((shared / "receiver/ubx/16dBatt_no_interference_coldstart.ubx.gz").read_bytes())[:600_000]


@given(st.lists(st.integers(0, 500)), st.binary(max_size=30), st.integers(6, 50))
def test_chunks_noise_and_a_cut_frame_change_nothing(few, cuts, noise, kept):
    frames = [(ubx, rtcm)[k % 2].ephemeris_message(each) for k, each in enumerate(few)]
    content = frames[1][:kept] + noise.join(frames) + bytes(9000)
    assert [(each.sat, each.toe, each.af0) for each in heard_in_chunks(content, cuts, START)] == [
        (each.sat, each.toe, as_stored(each).af0) for each in few
    ]


def test_a_set_waits_for_the_streams_date(few):
    receiver, dated = Receiver(), encode(Navigation(few[1:2]), "rtcm3")
    assert receiver.hear_bytes(rtcm.ephemeris_message(few[0])) == []
    heard = [each for byte in dated for each in receiver.hear_bytes(bytes([byte]))]
    assert [(each.sat, each.toe) for each in heard] == [(each.sat, each.toe) for each in few[:2]]
    with pytest.raises(UsageError, match="must be bytes"):
        receiver.hear_bytes("text")


def test_real_streams_give_what_their_files_do(shared, cold_start):
    for content in cold_start, (shared / "receiver/rtcm3/pygpsdata-NTRIP-USCL00CHL0.log").read_bytes():
        heard = heard_in_chunks(content, range(0, len(content), 61))
        whole = table_of(read(content)).rows()
        assert len(whole) > 3 and {(each.sat, each.toe, each.af0) for each in heard} == {
            (each.sat, each.toe, each.af0) for each in whole
        }


def test_subframes_in_either_polarity(few):
    receiver, rows = Receiver(), encode(Navigation(few[:1]), "lnav").decode().splitlines()[1:]
    first, second, third = ([int(word, 16) for word in row.split()[2:]] for row in rows)
    sat, inverted = few[0].sat, [word ^ (1 << 30) - 1 for word in second]
    assert receiver.hear_subframe(sat, first, START) == receiver.hear_subframe(sat, inverted, START) == []
    assert "parity" in receiver.hear_subframe(sat, [*third[:9], third[9] ^ 64], START)[0].reason
    assert receiver.hear_subframe(sat, third, START)[0].toe == few[0].toe
    assert receiver.best(START)[sat].source == "broadcast"
    for name, words in ("E01", first), (sat, first[:9]):
        with pytest.raises(UsageError):
            receiver.hear_subframe(name, words, START)


def test_doppler_against_a_real_receivers(cold_start):
    receiver = Receiver()
    receiver.hear_bytes(cold_start)
    start = cold_start.rindex(b"\xb5\x62\x02\x15", 0, -9000)
    _, raw = UBXReader(io.BytesIO(cold_start[start:])).read()
    time, ranges, doppler = raw.week * WEEK + raw.rcvTow, {}, {}
    for k in range(1, raw.numMeas + 1):
        system, number, signal = (getattr(raw, f"{name}_{k:02d}") for name in ("gnssId", "svId", "sigId"))
        if signal == 0 and system in (0, 2, 3, 6):
            sat = f"{'G_EC__R'[system]}{number:02d}"
            ranges[sat], doppler[sat] = getattr(raw, f"prMes_{k:02d}"), getattr(raw, f"doMes_{k:02d}")
    fix = check_fix(ranges, {sat: offer.ephemeris for sat, offer in receiver.best(time).items()}, time)
    longitude, latitude, height = erfa.gc2gd(1, fix.position_ecef)
    site = Site(np.degrees(latitude), np.degrees(longitude), height)

    exact = [each for each in receiver.in_view(site, time, mask_deg=0) if each.sat in doppler]
    assert {each.sat for each in exact} >= set(fix.used) and len({each.sat[0] for each in exact}) >= 2
    ppm = np.array([1e6 * (doppler[each.sat] - each.doppler_hz) / each.carrier_hz for each in exact])
    assert np.abs(ppm - np.median(ppm)).max() < 0.002  # 3 Hz, beside the receiver's own frequency error

    elsewhere = Site(site.latitude_deg + 0.8, site.longitude_deg)
    errors = {"position_error": 1e5, "time_error": 60, "frequency_error_ppm": 0}
    rough = {each.sat: each for each in receiver.in_view(elsewhere, time + 60, mask_deg=0, **errors)}
    for each in exact:
        assert abs(rough[each.sat].doppler_hz - each.doppler_hz) < rough[each.sat].doppler_uncertainty_hz < 300


def test_an_old_set_serves_as_an_almanac(shared):
    old, new = (read(*(shared / "archive/y2026").glob(f"*_2026{day}*")) for day in ("021", "034"))
    time, site = table_of(new).toe.mean() // DAY * DAY + DAY / 2, Site(48, 11)
    exact = Uncertainty(position=0, time=0, speed=0, frequency_ppm=0)
    last = {each.sat: each for each in table_of(old.at(time - 13 * DAY)).rows()}
    pairs = [
        (sighting(last[each.sat], site, time, -90, exact), sighting(each, site, time, -90, exact))
        for each in table_of(new.at(time)).rows()
        if each.sat in last
    ]
    assert {rough.sat[0] for rough, _ in pairs} == set("GRECJ")
    for rough, true in pairs:
        assert abs(rough.elevation_deg - true.elevation_deg) < 3
        assert abs(rough.doppler_hz - true.doppler_hz) < rough.doppler_uncertainty_hz
