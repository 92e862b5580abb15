"""UBX and RTCM 3 for every system, against RTKLIB, pyubx2 and pyrtcm."""

import io
import re
import struct
from dataclasses import replace

import numpy as np
import pyrtcm
import pytest
import pyubx2
from hypothesis import given, settings
from hypothesis import strategies as st

from predictor import DataError, Navigation, convert, encode, read
from predictor.formats.common.source import load
from predictor.formats.makers import ubx
from predictor.formats.messages import bits, fields, pages, rtcm
from predictor.navigation import table_of
from predictor.time import DAY, HOUR, WEEK, from_calendar, iso
from tests.formats import rtklib
from tests.formats.made import NOON, SAMPLES, SUNDAY, a_set, a_state, gps
from tests.formats.test_wire import sfrbx

SATS = ["R08", "E11", "C03", "C30", "J02"]
EXAMPLES = settings(max_examples=20)
# pyubx2's and pyrtcm's names, in the order of ours.
KEPLER = "sqrt_a e m0 node i0 perigee node_rate delta_n i_rate cuc cus crc crs cic cis toe toc af0 af1 af2 ura"
STATE = "x y z vx vy vz ax ay az tau gamma delta_tau tb age ura"
LOWER = "sqrtA e m0 omega0 i0 omega omegaDot deltaN {} cuc cus crc crs cic cis toe toc af0 af1 af2"
PYUBX2 = {
    "R": (f"{STATE} frequency_number", "x y z dx dy dz ddx ddy ddz tau gamma deltaTau tb E FT H"),
    "E": (f"{KEPLER} iode tgd2", LOWER.format("iDot") + " sisaIndexE1E5b iodNav bgdE1E5b"),
    "J": (f"{KEPLER} iodc tgd health fit_flag", LOWER.format("idot") + " uraIndex iodc tgd svHealth fitInterval"),
    "C": (
        f"{KEPLER} iode iodc tgd health",
        "sqrtA e M0 Omega0 i0 omega OmegaDot Deltan IDOT Cuc Cus Crc Crs Cic Cis toe toc a0 a1 a2 URAI "
        "IODE IODC TGD1 SatH1",
    ),
}
PYRTCM = {
    "R": (f"{STATE} health", "112 115 118 111 114 117 113 116 119 124 121 125 110 126 128 108"),
    "E": (
        f"{KEPLER} iode tgd tgd2",
        "303 301 299 306 308 310 311 298 292 300 302 309 297 305 307 304 293 296 295 294 286 290 312 313",
    ),
    "J": (
        f"{KEPLER} iode iodc tgd health codes fit_flag",
        "441 439 437 444 446 448 449 436 450 438 440 447 435 443 445 442 430 433 432 431 453 434 456 455 454 451 457",
    ),
    "C": (
        f"{KEPLER} iode iodc tgd tgd2 health",
        "504 502 500 507 509 511 512 499 491 501 503 510 498 506 508 505 493 496 495 494 490 492 497 513 514 515",
    ),
}


@st.composite
def records(draw, sat):
    """Integers from all over the system's fields, and the record that they mean."""
    grid = fields.GRIDS[sat[0]]
    ends = {name: (round(each.lowest / each.scale), round(each.highest / each.scale)) for name, each in grid.items()}
    if sat[0] == "R":
        ends |= {"tb": (0, 95), "frequency_number": (-7, 6)}
    else:
        ends |= {"toe": (0, int(WEEK / grid["toe"].scale) - 1), "sqrt_a": (1, 2**32 - 1)}
        ends |= {"E": {"ura": (0, 125), "health": (0, 0)}, "J": {"tgd": (-127, 127)}}.get(sat[0], {})
    integers = draw(st.fixed_dictionaries({name: st.integers(*both) for name, both in ends.items()}))
    if sat[0] != "R":
        integers["toc"] = integers["toe"]
    if sat[0] == "J":
        integers["iode"] = integers["iodc"] % 256
    return integers, fields.from_fields(sat, integers, NOON)


def holding(*records):
    return Navigation(
        tuple(each for each in records if each.system != "R"), glonass=[each for each in records if each.system == "R"]
    )


def assert_named(message, names, integers, prefix=""):
    for ours, theirs in zip(*map(str.split, names), strict=True):
        assert getattr(message, prefix + theirs) == integers[ours], ours


def assert_same(ours, theirs):
    """A record of ours, and RTKLIB's, which it dates by the computer's clock."""
    assert ours.sat == theirs["sat"]
    if ours.system == "R":
        state = (*ours.position_ecef, *ours.velocity_ecef, *ours.acceleration_ecef, ours.af0, ours.af1)
        assert state == pytest.approx(theirs["state"], rel=1e-13, abs=0)
        assert (ours.frequency_number, ours.age, ours.health) == theirs["numbers"]
        assert fields.to_fields(ours)["tb"] == theirs["tb"]
        return
    assert (ours.toe % WEEK, ours.toc % WEEK) == (theirs["toe"] % WEEK, theirs["toc"] % WEEK)
    assert fields.to_fields(ours)["ura"] == (255 if theirs["ura"] > 125 else theirs["ura"])  # spare in Galileo's scale
    for name in (*rtklib.NAMES, "sqrt_a", "tgd", *(["tgd2"] if ours.system in "EC" else [])):
        assert getattr(ours, name) == pytest.approx(theirs[name], rel=1e-13, abs=0), name


@pytest.mark.parametrize("sat", SATS)
@EXAMPLES
@given(data=st.data())
def test_rtcm_is_read_back_and_decoded_by_pyrtcm_and_rtklib(sat, data):
    integers, record = data.draw(records(sat))
    content = encode(holding(record), "rtcm3")
    (back,) = table_of(read(content)).rows()
    assert back.toe == record.toe
    assert fields.to_fields(back).items() >= {k: v for k, v in integers.items() if k != "l2p_flag"}.items()
    assert_same(record, *rtklib.decode_rtcm(content))
    with pytest.MonkeyPatch.context() as patch:
        for name, (kind, width, _, text) in list(pyrtcm.RTCM_DATA_FIELDS.items()):
            patch.setitem(pyrtcm.RTCM_DATA_FIELDS, name, (kind, width, 0, text))
        _, (_, message) = pyrtcm.RTCMReader(io.BytesIO(content), quitonerror=pyrtcm.ERR_RAISE)
    assert_named(message, PYRTCM[sat[0]], integers, "DF")


@pytest.mark.parametrize("sat", SATS)
@EXAMPLES
@given(data=st.data())
def test_ubx_is_read_back_and_decoded_by_pyubx2(sat, data):
    integers, record = data.draw(records(sat))
    content = encode(holding(record), "ubx")
    (back,) = table_of(read(content)).rows()
    names = PYUBX2[sat[0]]
    assert (back.toe, back.health) == (record.toe, record.health)
    assert fields.to_fields(back).items() >= {name: integers[name] for name in names[0].split()}.items()
    with pytest.MonkeyPatch.context() as patch:
        for identity in ("MGA-GLO-EPH", "MGA-GAL-EPH", "MGA-BDS-EPH", "MGA-QZSS-EPH"):
            payload = pyubx2.UBX_PAYLOADS_SET[identity]
            unscaled = {name: kind if isinstance(kind, str) else kind[0] for name, kind in payload.items()}
            patch.setitem(pyubx2.UBX_PAYLOADS_SET, identity, unscaled)
        _, message = ubx_messages(content)
    assert message.identity == f"MGA-{ {'R': 'GLO', 'E': 'GAL', 'C': 'BDS', 'J': 'QZSS'}[sat[0]] }-EPH"
    assert message.svId == int(sat[1:])
    assert_named(message, names, integers)


def ubx_messages(content):
    return [each for _, each in pyubx2.UBXReader(io.BytesIO(content), msgmode=pyubx2.SET, quitonerror=pyubx2.ERR_RAISE)]


@pytest.mark.parametrize(("codes", "health"), [(517, 0b110_000_001), (517, 0b001_000_100), (258, 0b000_011_000)])
def test_galileo_health_and_source(codes, health):
    record = fields.from_fields(
        "E11", fields.to_fields(a_set("E11", health=health, tgd2=0.0)) | {"source": codes}, NOON
    )
    content = encode(holding(record), "rtcm3")
    assert (record.health, read(content).sets) == (health, (record,))
    (theirs,) = rtklib.decode_rtcm(content)
    assert (theirs["health"], theirs["codes"]) == (health, codes)
    if codes == 258:
        with pytest.raises(DataError, match="not F/NAV"):
            encode(holding(record), "ubx")
    else:
        _, message = ubx_messages(encode(holding(record), "ubx"))
        assert message.healthE5b << 7 | message.dataValidityE5b << 6 | message.healthE1B << 1 == health & ~1


def test_a_galileo_accuracy_beyond_the_scale_is_not_understated_and_is_told():
    conversion = convert(holding(a_set("E11", accuracy=6.1), a_set("E12", accuracy=5.9)), "rtcm3")
    assert [each.accuracy for each in read(conversion.content).sets] == [-1.0, 6.0]
    assert "will not use 1 set of E11" in conversion.warnings[0]


def beidou_log(integers, prn):
    """D1 subframes or D2 pages, as a u-blox receiver logs them."""
    is_d2 = prn <= 5
    numbers, width, spacing = (pages._D2_PAGES, 72, 3) if is_d2 else (pages._D1_SUBFRAMES, 186, 6)
    bodies = bits.pack(pages._D2 if is_d2 else pages._D1, integers | {"week": 2312 - 1356})
    log = b""
    for place, number in enumerate(numbers):
        body = bodies >> width * (len(numbers) - 1 - place) & (1 << width) - 1
        second = integers["toe"] * 8 // 30 * 30 + spacing * (number - 1)
        head = {"preamble": 0x712, "subframe": 1 if is_d2 else number, "second": second, "page": number * is_d2}
        data = bits.pack(pages._BEIDOU_HEAD, head) << 182 | (body << 110 if is_d2 else body)
        words = [data >> 198 << 4, *((data >> shift & 2**22 - 1) << 8 for shift in range(176, -1, -22))]
        log += ubx.frame(b"\x02\x13", struct.pack("<8B10I", 3, prn, 0, 0, 10, 0, 2, 0, *words))
    return log


@pytest.mark.parametrize("sat", ["C03", "C30", "J02"])
@EXAMPLES
@given(data=st.data())
def test_subframes_that_no_real_log_has_decode_as_rtklibs_do(sat, data):
    integers, _ = data.draw(records(sat))
    if sat[0] == "C":
        log = beidou_log(integers, int(sat[1:]))
    else:
        log = sfrbx(encode(holding(fields.from_fields("G02", integers, NOON)), "lnav"), gnss=5)
    (ours,) = read(log, near=NOON).sets
    assert fields.to_fields(ours).items() >= integers.items()
    assert_same(ours, *rtklib.decode_ubx(log))


def subframes_for_rtklib(log):
    """RTKLIB 2.4.3 wants the ninth, empty word that older receivers add to a Galileo page."""
    starts = (found.end() for found in re.finditer(rb"\xb5\x62\x02\x13", log))
    payloads = (log[start + 2 : start + 2 + log[start]] for start in starts)
    return b"".join(ubx.frame(b"\x02\x13", each.ljust(44, b"\0") if each[0] == 2 else each) for each in payloads)


@pytest.mark.parametrize(
    ("name", "near", "day", "systems"),
    [
        ("ubx/16dBatt_no_interference_coldstart.ubx.gz", None, "2025-04-25", "E"),
        ("ubx/pygpsdata-rxmsfrbx.log", None, "2026-04-18", "CE"),
        ("ubx/pygpsdata_testobsnavdata.log", None, "2026-04-13", "CER"),
        ("rtcm3/GMSD7_20121014.rtcm3", "2010", "2012-10-14", "R"),
        ("rtcm3/eph.rtcm", None, "2018-08-03", "CEJR"),
        ("rtcm3/pygpsdata-NTRIP-USCL00CHL0.log", None, "2024-03-13", "CER"),
        ("rtcm3/testglo.rtcm3", "2010", "2009-12-18", "R"),
        ("rtcm3/wn-rollover2.rtcm", None, "2019-04-23", "CEJR"),
    ],
)
def test_real_logs_decode_to_rtklibs_records(shared, name, near, day, systems):
    path = shared / "receiver" / name
    ours = [each for each in table_of(read(path, near=near)).rows() if each.system != "G"]
    content = load(path)[1]
    decoded = rtklib.decode_ubx(subframes_for_rtklib(content)) if "ubx" in name else rtklib.decode_rtcm(content)
    assert "".join(sorted({each.system for each in ours})) == systems
    assert iso(max(each.toe for each in ours)).startswith(day) and np.ptp([each.toe for each in ours]) < 5 * HOUR

    def key(each):
        time = fields.to_fields(each)["tb"] if each.system == "R" else each.toe % WEEK
        return each.sat, time, each.system == "E" and each.codes == 258

    by_key = {key(each): each for each in ours}
    theirs = {
        (each["sat"], each.get("tb", each["toe"] % WEEK), each["sat"][0] == "E" and each["codes"] == 258): each
        for each in decoded
        if each["sat"][0] != "G"
    }
    if name.startswith("ubx"):  # of which RTKLIB reads no F/NAV. An issue of data means one orbit in both messages
        fnav = [by_key.pop(found) for found in list(by_key) if found[2]]
        pairs = [(each, by_key[found]) for each in fnav if (found := (*key(each)[:2], False)) in by_key]
        assert len(pairs) >= 0.8 * len(fnav)
        for one, other in pairs:
            assert np.array_equal(*table_of(holding(one, other)).elements) and abs(one.af0 - other.af0) < 1e-8
    assert sorted(theirs) == sorted(by_key)
    for found, each in theirs.items():
        assert_same(by_key[found], each)


@pytest.mark.parametrize(
    ("name", "system", "count"),
    [("mgaonline", "GLO", 22), ("assistnow_four_systems", "GAL", 10), ("assistnow_four_systems", "BDS", 11)],
)
def test_real_assistance_is_written_again_as_it_was(shared, name, system, count):
    def ephemerides(content):
        payloads = [each.payload for each in ubx_messages(content) if f"{system}-EPH" in each.identity]
        return sorted(each[:3] + each[4:44] if system == "GLO" else each for each in payloads)

    content = (shared / f"receiver/mga/{name}.ubx").read_bytes()
    assert len(ephemerides(content)) == count
    assert ephemerides(encode(read(content), "ubx")) == ephemerides(content)


@pytest.mark.parametrize("format", ["ubx", "rtcm3"])
def test_a_series_of_every_system_reads_back_across_the_weeks_end_with_its_marks(format):
    toes = SUNDAY + HOUR * np.arange(-40, 40)
    made = [a_set(sat, toe, iode=9, predicted=toe > SUNDAY) for sat in ("C30", "E11", "G08", "J02") for toe in toes]
    made += [a_state(toe=toe + 918, predicted=toe > SUNDAY) for toe in toes]
    conversion = convert(holding(*made), format)
    found = table_of(read(conversion.content)).rows()
    assert [(each.sat, each.toe, each.predicted) for each in found] == [(e.sat, e.toe, e.predicted) for e in made]
    (warning,) = conversion.warnings
    assert "not what to send to a receiver" in warning
    assert convert(holding(*made), format, at=SUNDAY).warnings == ()


def test_a_saturday_galileo_toe_with_the_week_of_sending():
    stale, fresh = a_set("E11", SUNDAY + WEEK - 600), a_set("E12", SUNDAY)
    found = read(rtcm.ephemeris_message(stale) + rtcm.ephemeris_message(fresh))
    assert [each.toe for each in found.sets] == [SUNDAY - 600, SUNDAY]


def test_a_receiver_gets_the_galileo_set_whose_toe_has_passed():
    both = holding(*(a_set(sat, NOON + hours * HOUR) for sat in ("E11", "G08") for hours in (0, 1)))
    assert [each.toe for each in read(convert(both, "rtcm3", at=NOON + 3000).content).sets] == [NOON, NOON + HOUR]


def claim(content):
    """The GPS time and the accuracy that a UBX file opens with."""
    first = ubx_messages(content)[0]
    assert (first.identity, first.leapSecs) == ("MGA-INI-TIME-UTC", 18)
    return from_calendar(first.year, first.month, first.day, first.hour, first.minute, first.second) + 18, first.tAccS


def test_ubx_claims_no_better_time_than_it_knows():
    moment = NOON + 1234
    assert claim(convert(gps(), "ubx", at=moment).content) == (moment, 2 * HOUR + 1234)
    assert claim(convert(gps(), "ubx", at=moment + 0.5, time_accuracy="2s").content) == (moment, 3)
    assert claim(encode(gps().at(moment), "ubx")) == (NOON, 2 * HOUR)
    assert claim(encode(gps(), "ubx")) == (NOON, 65_535)


def test_the_ubx_mark_does_not_spread_to_what_is_joined_on():
    ours = encode(holding(a_set(predicted=True)), "ubx")
    assert [each.predicted for each in read(ours + ubx.ephemeris_message(a_set("G30"))).sets] == [True, False]


def test_ubx_of_the_released_version_is_still_read():
    assert read(SAMPLES / "released.ubx").sets == read(SAMPLES / "sample.ubx").sets


def test_undated_glonass_needs_the_day():
    record = replace(a_state(), sent=None)
    with pytest.raises(DataError, match=r"only the time of day.*twelve hours"):
        read(ubx.ephemeris_message(record))
    assert read(ubx.ephemeris_message(record), near=NOON + DAY / 3).glonass[0].toe == record.toe
