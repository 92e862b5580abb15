"""Ordinary files that are misdated, mislabelled or of a kind that is not read: made up, and from the wild."""

import re
import struct
from dataclasses import replace

import pytest

from predictor.errors import ParseError
from predictor.formats import encode, read
from predictor.formats.makers import ubx
from predictor.formats.messages import rtcm
from predictor.navigation import Navigation
from predictor.navigation.header import Header, HeaderEntry
from predictor.time import DAY, GPS_EPOCH_MJD, HOUR, WEEK, from_calendar
from tests.formats.made import NOON, SUNDAY, a_set, a_track, gps, joined, mixed, rinex, with_field


def message_1013(time):
    day, second = divmod(int(time), int(DAY))
    return rtcm.frame(((((1013 << 12) << 16 | day + GPS_EPOCH_MJD) << 17 | second) << 15).to_bytes(9))


def other_ephemeris(number, time):
    sat, codes = {1042: ("C30", 0), 1045: ("E11", 258), 1046: ("E11", 517)}[number]
    return rtcm.ephemeris_message(a_set(sat, time, codes=codes))


@pytest.mark.parametrize("witness", [1013, 1042, 1045, 1046])
@pytest.mark.parametrize(("logged", "toe"), [(SUNDAY - HOUR, SUNDAY), (SUNDAY - WEEK + HOUR, SUNDAY - WEEK)])
def test_a_sunday_toe_with_the_week_of_sending(witness, logged, toe):
    other = message_1013(logged) if witness == 1013 else other_ephemeris(witness, logged)
    message = rtcm.ephemeris_message(a_set(toe=SUNDAY - WEEK))
    assert [read(stream).sets[-1].toe for stream in (other + message, message + other)] == [toe, toe]


@pytest.mark.parametrize(
    ("title", "sat"),
    [
        ("N: GNSS NAV DATA    E: GAL NAV DATA", "E08"),
        ("N                   E", "E08"),
        ("N: GNSS NAV DATA    J: QZSS", "J08"),
        ("N: BEIDOU NAV DATA", "C08"),
        ("C: BDS NAV DATA", "C08"),
        ("N: GNSS NAV DATA    G: GPS", "G08"),
        ("NAVIGATION DATA", "G08"),
    ],
)
def test_the_system_in_a_version_2_title(title, sat):
    head, body = rinex(a_set(), format="rinex2")
    assert read(joined([f"{'     2.12':20}{title:40}RINEX VERSION / TYPE"], head[1:], body)).satellites == (sat,)


@pytest.mark.parametrize("toe", [NOON, SUNDAY])
@pytest.mark.parametrize(("toe_late", "toc_late"), [(14, 0), (14, 14), (0, 14), (-14, 0)])
def test_beidou_times_in_gps_time(toe, toe_late, toc_late):
    right = a_set("C20", toe, sent=None)
    head, body = rinex(replace(right, toc=right.toc + toc_late))
    found = read(joined(head, with_field(body, 3, 0, f"{(toe + toe_late) % WEEK:.12E}")))
    assert found.sets == (right,)
    assert re.match(r"<bytes>:4: .* 14 s off .*corrected", found.warnings[0])


@pytest.mark.parametrize("written", ["20240503 010203 UTC", "03-MAY-24 01:02", "2024-05-03 01:02", "03/05/2024"])
@pytest.mark.parametrize("eras", [-1, 0, 1, 2])
def test_records_from_the_wrong_era_of_weeks(written, eras):
    head, body = rinex(a_set(toe=NOON - eras * 1024 * WEEK))
    warnings = read(joined(head[:1], [f"{'converter':40}{written:20}PGM / RUN BY / DATE"], head[2:], body)).warnings
    assert [bool(re.search("date is doubtful.* 2024-05-02", line)) for line in warnings] == [True] * bool(eras)


def test_a_week_number_that_knows_the_era():
    head, body = rinex(a_set(toe=NOON - 1024 * WEEK))
    assert "week number is 1024 weeks later" in read(joined(head, with_field(body, 5, 2, "2.312E+03"))).warnings[0]


@pytest.mark.parametrize("message", [ubx.ephemeris_message, rtcm.ephemeris_message])
def test_an_assumed_date_is_named(message):
    with pytest.raises(ParseError, match="--near"):
        read(message(a_set()))
    (warning,) = read(message(a_set()), near=NOON + DAY).warnings
    assert re.search("assumed to be of 2024-05-02.* 2024-05-03.*--near", warning)


@pytest.mark.parametrize("format", ["ubx", "rtcm3", "lnav"])
def test_nothing_is_assumed_of_a_dated_stream(format):
    assert read(encode(gps(), format), near=NOON + 99 * DAY).warnings == ()


@pytest.mark.parametrize(("year", "stated", "right"), [(2024, 0, 18), (2024, 37, 18), (2014, 18, 16), (2040, 19, 19)])
def test_wrong_leap_seconds(year, stated, right):
    each = a_set(toe=from_calendar(year, 5, 2))
    head, body = rinex(each)
    assert read(joined(head[:2], [f"{stated:6}{'':54}LEAP SECONDS"], head[2:], body)).header.leap_seconds == right
    given = Navigation((each,), header=Header((HeaderEntry("leap", "", (stated,)),)))
    assert f"{right:6}{'':54}LEAP".encode() in encode(given, "rinex3")


@pytest.mark.parametrize("format", ["ubx", "rtcm3"])
@pytest.mark.parametrize(
    "preamble",
    [
        b'{"class":"VERSION"}\r\n',
        b"[2024-05-02] open\n",
        b"ICY 200 OK\r\n\r\n",
        b'<?xml version="1.0"?>',
        b"$GPTXT,\n" * 999,
    ],
    ids=lambda preamble: repr(preamble[:5]),
)
def test_a_log_may_open_with_any_text(format, preamble):
    assert read(preamble + encode(gps(), format)) == read(encode(gps(), format))


def test_sp3_may_open_with_a_mail_header():
    content = encode(Navigation(tracks={"G08": a_track()}), "sp3")
    assert encode(read(b"Subject: orbits\n\n" + content), "sp3") == content


@pytest.mark.parametrize("format", ["rinex2", "rinex3", "sp3", "lnav"])
def test_files_joined_without_a_last_line_end(format):
    first, second = (encode(Navigation((a_set(sat),)), format) for sat in ("G01", "G02"))
    found = read(first.rstrip() + second)
    assert (encode(found, format), found.warnings) == (encode(read(first, second), format), ())


@pytest.mark.parametrize("format", ["rinex2", "rinex3", "sp3"])
def test_decimal_commas(format):
    content = encode(mixed(), format, partial=True)
    found = read(content.replace(b".", b","))
    assert (encode(found, "json"), found.warnings) == (encode(read(content), "json"), ())


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (b"******** Week 264 almanac for PRN-02 ********\nID: 02\n", "YUMA almanac"),
        (b"31  CURRENT.ALM\r\n 264 503808\r\n\r\n2\r\n61\r\n1\r\n 1.6E-02  8.0E-03 -2.5E-09\r\n", "SEM almanac"),
        (b"# Header Description:\n# Nav,Svid,Type\n", "Android GnssLogger"),
        (b"<OK\r\n\xaa\x44\x12\x1c\x29\x00" + bytes(130), "NovAtel binary"),
        (b"#RAWEPHEMA,COM1,15,60.5,FINESTEERING,2312,388800.000,00000000;3,2312", "NovAtel ASCII"),
        (b"JP055RLOGF JPS ALPHA Receiver Log File\n~~005\0\0\0\0\x77\n", "Javad"),
        (b"$GPGGA,\r\n$BIN\x5f\x00\x80\x00" + bytes(130), "Hemisphere"),
        (b"$@\x12\x34\x03\x17\x8c\x00" + bytes(132), "Septentrio"),
        (b'{"class":"VERSION"}\n{"class":"TPV"}\n', "gpsd's JSON"),
        (ubx.frame(b"\x13\x20", bytes(76)), "AssistNow Offline"),
        (ubx.frame(b"\x13\x00", struct.pack("B35x", 2)), "GPS almanac"),
        (ubx.frame(b"\x13\x02", struct.pack("B31x", 2)), "not read: Galileo almanac"),
        (rtcm.frame((1041 << 476).to_bytes(61)), "not read: NavIC RTCM 1041"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_the_kind(content, kind):
    with pytest.raises(ParseError, match=kind):
        read(content)


@pytest.mark.parametrize(
    ("name", "good"),
    [
        ("rinex212_galileo_read_as_gps.22l", "good_galileo.rnx"),
        ("beidou_toe_in_gps_time.rnx", "good_beidou.rnx"),
        ("joined_without_final_newline.rnx", "good_gps.rnx"),
        ("decimal_commas.rnx", "good_gps.rnx"),
        ("one_file.zip", "good_gps.rnx"),
    ],
)
def test_faulty_files_read_as_their_good_originals(shared, name, good):
    assert read(shared / "faults" / name).sets == read(shared / "faults" / good).sets


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("assistnow_offline.ubx", "AssistNow Offline"),
        ("almanac.alm", "YUMA"),
        ("android_gnsslogger.txt", "GnssLogger"),
        ("undated_1019.rtcm3", "--near"),
    ],
)
def test_real_refusals(shared, name, cause):
    with pytest.raises(ParseError, match=cause):
        read(shared / "faults" / name)


def test_real_dates_and_preambles(shared):
    folder = shared / "faults"
    sunday = read(folder / "sunday_week_of_sending.rtcm3").sets
    assert {each.toe for each in sunday if each.system == "G"} == {from_calendar(2018, 7, 15)}
    assert {sat[0] for sat in read(folder / "beidou_only.rtcm3").satellites} == {"C"}
    assert "2022-12-31" in read(folder / "dated_1024_weeks_early.rnx").warnings[0]
    assert "assumed to be of 2023-01-07" in read(folder / "mga_without_time.ubx", near="2023-01-09").warnings[0]
    assert read(folder / "leap_seconds_zero.rnx").header.leap_seconds == 18
    assert len(read(folder / "gpspipe_greeting.ubx").sets) == 13
