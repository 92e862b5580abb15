import errno
import json
import os
import socket
import struct
import time
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
import serial
from hypothesis import given
from hypothesis import strategies as st
from pyubx2 import GET, UBXMessage

from predictor import DataError, Navigation, UsageError, convert, predict, send, write
from predictor.devices import clocks, frames, sending
from predictor.devices.protocols import MAKERS
from predictor.formats.makers import casic, ubx
from predictor.time import DAY, HOUR, WEEK, to_seconds
from tests.devices.responder import BUSY, DROP, LATE, REFUSE, Responder, nmea, parsed, rmc
from tests.estimation.made import only
from tests.formats.made import HEADER, NOON, a_set
from tests.test_command import run

AT = "2025-02-08T08:00:18"  # 08:00:00 UTC
TIMEOUT = 0.4  # where an answer is to be missed


@pytest.fixture(scope="module")
def ahead(sample):
    return predict(only(sample), days=1)


@pytest.fixture
def unkept_clock(monkeypatch):
    """A computer that starts at the time when it was switched off."""
    monkeypatch.setattr(clocks, "of_computer", lambda: None)
    monkeypatch.setattr(sending, "now", lambda: to_seconds(AT) - DAY / 4)


def load(navigation, receiver, **options):
    return send(navigation, receiver.port, receiver.maker, **{"at": AT} | options)


def test_a_ublox_gets_the_time_the_position_and_the_sets_and_no_lasting_setting(ahead):
    with Responder() as receiver:
        delivery = load(ahead, receiver, site="33.45S,289.33E,570", time_accuracy=1.5)
    told, place, *rest = map(parsed, receiver.assistance)
    assert (told.identity, told.leapSecs, told.tAccS, told.tAccNs) == ("MGA-INI-TIME-UTC", 18, 1, 500_000_000)
    assert (told.year, told.month, told.day, told.hour, told.minute) == (2025, 2, 8, 8, 0)
    assert (place.lat, place.lon, place.alt, place.posAcc) == (-33.45, -70.67, 57_000, 3_000_000)
    sats = tuple(f"G{each.svId:02d}" for each in rest if each.identity == "MGA-GPS-EPH")
    assert sats == delivery.satellites == ahead.satellites
    assert not any(each.identity.startswith("MGA-INI") for each in rest)
    old, new = map(parsed, receiver.others)
    assert (old.ackAid, old.ackAiding, old.minMax, old.wknRoll, old.aop) == (1, 1, 0, 0, 0)
    assert (new.ram, new.bbr, new.flash, new.CFG_NAVSPG_ACKAIDING) == (1, 0, 0, 1)


@pytest.mark.parametrize(
    ("maker", "told", "place"),
    [
        ("mediatek", b"$PMTK740,2025,02,08,08,00,", b"$PMTK741,61.450000,-23.860000,0,2025,02,08,08,00,"),
        ("airoha", b"$PAIR590,2025,02,08,08,00,", b"$PAIR600,61.450000,-23.860000,0,30000,30000,0,1000*"),
    ],
)
def test_sentences_give_the_time_the_position_and_the_segment(ahead, maker, told, place):
    with Responder(maker) as receiver:
        assert load(ahead, receiver, site="61.45,-23.86").satellites == ahead.satellites
    first, second, *rest = receiver.assistance
    assert first.startswith(told) and second.startswith(place)
    assert all(each == nmea(each[1:-5].decode()) for each in (first, second))
    assert b"".join(rest) == convert(ahead, MAKERS[maker].format, at=AT).content


@pytest.fixture(scope="module")
def four_systems():
    middle = {"toe": NOON + 3 * HOUR, "fit_interval": 6 * HOUR, "predicted": True, "iode": 1}
    gps = [a_set(f"G{prn:02d}", **middle) for prn in range(1, 17)]
    others = [a_set("E11", **middle), a_set("C20", **middle), a_set("R08", **middle, codes=4)]
    return Navigation((*gps, *others), header=HEADER)


def test_a_ublox_gets_health_utc_and_almanacs_after_the_sets(four_systems):
    with Responder(script={20: DROP, 22: REFUSE}) as receiver:
        delivery = load(four_systems, receiver, at=NOON + HOUR, systems="GEC", timeout=TIMEOUT)
    found = [(each.name, each.status, each.attempts) for each in delivery.outcomes]
    assert found[20:22] == [("health of GPS", "accepted", 2), ("UTC of GPS", "refused", 1)]
    assert sorted(name for name, *_ in found[22:]) == [f"almanac of {sat}" for sat in sorted(delivery.satellites)]
    assert parsed(receiver.assistance[-1]).identity == "MGA-BDS-ALM"


def test_an_airoha_gets_four_systems_each_list_before_its_sets(four_systems):
    with Responder("airoha", {18: BUSY}) as receiver:
        delivery = load(four_systems, receiver, at=NOON + HOUR, timeout=TIMEOUT)
    found = [(each.name, each.attempts) for each in delivery.outcomes[17:]]
    assert found == [
        ("R08", 1),
        ("list of Galileo satellites", 2),
        ("E11", 1),
        ("list of BeiDou satellites", 1),
        ("C20", 1),
    ]
    assert len(delivery.satellites) == 19 and not delivery.failures


def test_a_mediatek_gets_glonass_only_when_it_is_named(four_systems):
    with Responder("mediatek") as receiver:
        usual, named = (load(four_systems, receiver, at=NOON + HOUR, systems=systems) for systems in (None, "GR"))
    assert named.satellites == (*usual.satellites, "R08") and receiver.assistance[-1].startswith(b"$PMTK721,48,")
    assert "GLONASS was not sent" in usual.warnings[-1] and any(
        "cannot hold Galileo" in each for each in usual.warnings
    )


def test_a_casic_gets_time_and_position_in_one_frame_and_time_between_frames(ahead):
    with Responder("casic") as receiver:
        assert load(ahead, receiver, site="61.45,23.86,120").satellites == ahead.satellites
    *place, second, _, place_variance, time_variance, _, week, _, flags = struct.unpack(
        "<4d4f4xHBB", receiver.assistance[0][6:-4]
    )
    assert (place, flags) == (pytest.approx([61.45, 23.86, 120]), 0x23)
    assert 0 <= week * WEEK + second - to_seconds(AT) < 60
    assert np.sqrt([place_variance, time_variance]) == pytest.approx([30e3, 10 * 299_792_458])
    assert convert(ahead, "casic", at=AT).content.endswith(b"".join(receiver.assistance[1:]))
    assert np.median(np.diff(receiver.arrivals)) > 0.02


@pytest.mark.parametrize("maker", MAKERS)
def test_flow_control_against_drops_delays_and_refusals(ahead, maker):
    # The time is dropped once. The first set is answered only after its repeat, the second refused, the third lost.
    script = {0: DROP, 2: LATE, 4: REFUSE, 5: DROP, 6: DROP}
    with Responder(maker, script) as receiver:
        delivery = load(ahead, receiver, attempts=2, timeout=TIMEOUT)
    found = [(each.name, each.status, each.attempts) for each in delivery.outcomes]
    late, refused, lost, fine, *others = ahead.satellites
    assert found[:5] == [
        ("time", "accepted", 2),
        (late, "accepted", 2),
        (refused, "refused", 1),
        (lost, "unanswered", 2),
        (fine, "accepted", 1),
    ]
    assert delivery.satellites == (late, fine, *others)
    assert [each.name for each in delivery.failures] == [refused, lost]
    assert json.loads(json.dumps(delivery.summary()))["messages"][2]["status"] == "refused"


@pytest.mark.parametrize(("maker", "reason"), [("ublox", "not ready"), ("airoha", "busy")])
def test_a_busy_receiver_is_asked_again(ahead, maker, reason):
    with Responder(maker, {1: BUSY, 3: BUSY, 4: BUSY}) as receiver:
        _, first, second, *_ = load(ahead, receiver, attempts=2, timeout=TIMEOUT).outcomes
    assert (first.status, first.attempts, second.status) == ("accepted", 2, "refused")
    assert reason in second.reason


def test_a_repeated_time_has_moved_on(ahead):
    with Responder(script={0: DROP}) as receiver:
        load(ahead, receiver, timeout=TIMEOUT)
    first, second = (each.second + each.ns / 1e9 for each in map(parsed, receiver.assistance[:2]))
    assert second - first >= TIMEOUT


def test_a_receiver_that_falls_silent_is_given_up(ahead):
    with Responder(script={0: "accept"}, otherwise=DROP) as receiver, pytest.raises(DataError, match="accepted 1 of"):
        load(ahead, receiver, attempts=1, timeout=TIMEOUT)
    assert len(receiver.assistance) == 4


def test_without_acknowledgements_nothing_is_called_accepted(ahead):
    with Responder("casic", otherwise=DROP) as receiver:
        delivery = load(ahead, receiver, acks=False)
    assert {each.status for each in delivery.outcomes} == {"unconfirmed"}
    assert len(receiver.assistance) == len(delivery.outcomes) > len(ahead.satellites)


@pytest.mark.parametrize(
    ("chatter", "cause"),
    [(b"", "the port is silent"), (b"\x80\xf8\x00x$\xfe", "at 9600 baud is noise"), (rmc(), "that it is a u-blox")],
)
def test_a_receiver_that_never_answers_is_diagnosed(ahead, chatter, cause):
    with Responder(otherwise=DROP, chatter=chatter) as receiver, pytest.raises(DataError, match=cause):
        load(ahead, receiver, attempts=1, timeout=TIMEOUT)


def test_ports_that_cannot_be_opened(ahead, tmp_path, monkeypatch):
    def refusal(port):
        with pytest.raises(DataError) as caught:
            send(ahead, port, "ublox", at=AT, timeout=0.1)
        return str(caught.value)

    assert "no such port" in refusal(tmp_path / "absent")
    (tmp_path / "plain").touch()
    assert "cannot be opened as a serial port" in refusal(tmp_path / "plain")
    with Responder() as receiver, serial.Serial(receiver.port, exclusive=True):
        assert "is busy" in refusal(receiver.port)
    with socket.socket() as other:
        other.bind(("127.0.0.1", 0))
        url = f"gpsd://127.0.0.1:{other.getsockname()[1]}"
        assert "gpsd cannot be reached" in refusal(url)
        other.listen()
        assert "does not answer as gpsd does" in refusal(url)

    def deny(*_):  # root, which may run the tests, is refused nothing
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(os, "open", deny)
    assert "dialout" in refusal(tmp_path / "plain")


@pytest.mark.parametrize(
    "wrong", [{"receiver": "sirf"}, {"baud": 0}, {"attempts": 0}, {"timeout": 0}, {"time_accuracy": "2h"}, {"at": -1}]
)
def test_bad_arguments(ahead, wrong, tmp_path):
    with pytest.raises(UsageError):
        send(ahead, tmp_path / "absent", **{"receiver": "ublox", "at": AT} | wrong)


def test_a_clock_that_nothing_keeps_is_not_passed_on(ahead, unkept_clock):
    made_up = rmc("000012.800", "060180")  # what a MediaTek says until it knows
    with Responder("mediatek", chatter=made_up) as receiver, pytest.raises(DataError, match="the time is unknown"):
        load(ahead, receiver, at=None, wait=0.3)
    assert receiver.assistance == []


@pytest.mark.parametrize("maker", MAKERS)
def test_the_receivers_own_time_chooses_the_sets_and_is_not_sent_back(ahead, unkept_clock, maker):
    week, second = map(int, divmod(to_seconds(AT), WEEK))
    timegps = UBXMessage("NAV", "NAV-TIMEGPS", GET, iTOW=1000 * second, week=week, towValid=1, weekValid=1)
    with Responder(maker, chatter=timegps.serialize() if maker == "ublox" else rmc("080000.00", "080225")) as receiver:
        delivery = load(ahead, receiver, at=None, wait=0.4)
    assert (delivery.time, delivery.time_source) == (to_seconds(AT), "receiver")
    assert delivery.outcomes[0].is_set and delivery.satellites == ahead.satellites


@pytest.mark.parametrize(("state", "battery_error", "accuracy"), [(0, 1e9, 2), (5, 1, 10), (5, 1e9, None)])
def test_the_computers_clock_is_believed_on_evidence(state, battery_error, accuracy, tmp_path, monkeypatch):
    (tmp_path / "rtc").write_text(f"{time.time() - battery_error:.0f}\n")
    monkeypatch.setattr(clocks, "_REAL_TIME_CLOCK", tmp_path / "rtc")
    monkeypatch.setattr(clocks.sys, "platform", "linux")
    monkeypatch.setattr(clocks.ctypes, "CDLL", lambda _: type("Libc", (), {"adjtimex": lambda _: state}))
    assert getattr(clocks.of_computer(), "accuracy", None) == accuracy


def test_a_rough_time_is_kept_from_a_receiver_that_would_take_it_as_exact(ahead):
    with Responder("mediatek") as receiver:
        delivery = load(ahead, receiver, time_accuracy="5m")
    assert all(each.startswith(b"$PMTK721") for each in receiver.assistance)
    assert "no time or position was sent" in delivery.warnings[-1]


@pytest.mark.parametrize("name", ["ahead.json", "EPO.BIN", "ahead.seed"])
def test_any_file_will_do_until_it_expires(ahead, name, tmp_path):
    write(tmp_path / name, ahead)
    with Responder() as receiver:
        assert load(tmp_path / name, receiver).satellites == ahead.satellites
        with pytest.raises(DataError, match=r"expired at 2025-02-0[89]T.*, and it is now 2025-03-01"):
            load(tmp_path / name, receiver, at=datetime(2025, 3, 1))


def test_the_command_reports_refusals_and_fails_if_no_set_is_taken(ahead, tmp_path):
    write(path := tmp_path / "ahead.rnx", ahead)
    excluded, *others = ahead.satellites
    with Responder(script={0: "accept"}, otherwise=REFUSE) as receiver:
        done = run("send", path, "--port", receiver.port, "--receiver", "u-blox", "--at", AT, "--exclude", excluded)
    assert done.returncode == 1 and "accepted no set" in done.stderr and f"left out {excluded}" in done.stderr
    assert "accepted: time, 0 sets" in done.stdout
    assert f"refused: {', '.join(others)}, {len(others)} almanacs: the receiver could not store it" in done.stdout


MESSAGES = st.one_of(
    st.binary(max_size=40).map(lambda payload: ubx.frame(b"\x13\x00", payload)),
    st.binary(min_size=8, max_size=8).map(lambda payload: casic.frame(b"\x08\x07", payload)),
    st.text("ABC,019", min_size=1).map(nmea),
)
NOISE = st.lists(st.sampled_from([b"\xb5\x62", b"\xba\xce", b"$GP", b"*", b"\xff", b"\x04", b"\r\n"])).map(b"".join)


@given(st.lists(st.tuples(MESSAGES, NOISE), max_size=4))
def test_messages_are_found_amid_noise(parts):
    assert list(frames.split(b"".join(map(b"".join, parts)))) == [message for message, _ in parts]


def test_broadcasts_are_screened_and_the_files_span_is_told(sample):
    at = to_seconds("2025-02-07T12:00")
    damaged = [replace(each, sqrt_a=100.0) if each.sat == "G05" else each for each in sample.at(at).sets]
    with Responder() as receiver:
        delivery = load(Navigation(tuple(damaged)), receiver, at=at)
    assert "G05" not in delivery.satellites and "G07" in delivery.satellites and "G05" in delivery.warnings[0]
    assert delivery.summary()["valid_from"] < "2025-02-07T12:00" < delivery.summary()["valid_until"]
