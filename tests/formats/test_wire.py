"""LNAV, UBX and RTCM 3 against RTKLIB, pyubx2 and pyrtcm."""

import io
import struct
from dataclasses import replace

import pyrtcm
import pytest
import pyubx2
from hypothesis import given
from hypothesis import strategies as st

from fitting import SYSTEMS
from predictor.errors import ParseError
from predictor.formats import encode, read
from predictor.formats.makers import ubx
from predictor.formats.messages import fields, rtcm, subframes
from predictor.navigation import Navigation
from predictor.time import DAY, HOUR, WEEK, from_calendar
from tests.formats import rtklib
from tests.formats.made import KLOBUCHAR, NOON, SUNDAY, a_set, gps

WIRE = ["lnav", "ubx", "rtcm3"]
GRID = {name: field for name, field in SYSTEMS["G"].fields.items() if name not in ("toe", "toc")}
SCALES = {name: field.scale for name, field in GRID.items()} | {"tgd": 2**-31}
RANGES = {name: (round(field.lowest / field.scale), round(field.highest / field.scale)) for name, field in GRID.items()}
RANGES |= {"tgd": (-127, 127), "iodc": (0, 1023), "health": (0, 63), "ura": (0, 15), "codes": (0, 3)}
RANGES |= {"l2p_flag": (0, 1), "fit_flag": (0, 1), "toe": (0, 37_799)}
INTEGERS = st.fixed_dictionaries({name: st.integers(*ends) for name, ends in RANGES.items()}).map(
    lambda values: values | {"iode": values["iodc"] % 256, "toc": max(values["toe"] - 1, 0)}
)
UBX_NAMES = {"fit_flag": "fitInterval", "ura": "uraIndex", "health": "svHealth", "delta_n": "deltaN", "sqrt_a": "sqrtA"}
UBX_NAMES |= {"node": "omega0", "perigee": "omega", "node_rate": "omegaDot", "i_rate": "idot"}


def meant(integers):
    return Navigation((fields.from_fields("G08", integers, NOON),))


def sfrbx(lnav_text, gnss=0):
    """Our subframes as a u-blox receiver would log them."""
    rows = [line.split() for line in lnav_text.decode().splitlines()[1:]]
    words = [subframes.check_parity([int(word, 16) for word in row[2:]]) for row in rows]
    payloads = [
        struct.pack("<8B10I", gnss, int(row[0][1:]), 0, 0, 10, 0, 2, 0, *(word << 6 for word in ten))
        for row, ten in zip(rows, words, strict=True)
    ]
    return b"".join(ubx.frame(b"\x02\x13", payload) for payload in payloads)


def assert_rtklib_has(decoded, integers):
    (theirs,) = decoded
    found = {name: round(theirs[name] / scale) for name, scale in SCALES.items()}
    found |= {name: theirs[name] for name in ("iode", "iodc", "health", "ura", "codes", "l2p_flag")}
    found |= {name: theirs[name] % WEEK / 16 for name in ("toe", "toc")}
    assert found == {name: integers[name] for name in found}


def integers_of(navigation):
    return [(each.sat, each.toe, fields.to_fields(each) | {"codes": 0}) for each in navigation.sets]


@given(INTEGERS)
def test_integers_survive_every_format(integers):
    assert fields.to_fields(meant(integers).sets[0]) == integers | {
        "prn": 8,
        "week": meant(integers).sets[0].toe // WEEK,
    }
    for format in WIRE:
        (back,) = read(encode(meant(integers), format)).sets
        unsent = {"codes": 0, "l2p_flag": 0} if format == "ubx" else {}
        assert replace(back, sent=None) == replace(meant(integers).sets[0], **unsent)


@given(INTEGERS)
def test_rtklib_decodes_our_subframes_and_1019(integers):
    assert_rtklib_has(rtklib.decode_ubx(sfrbx(encode(meant(integers), "lnav"))), integers)
    assert_rtklib_has(rtklib.decode_rtcm(encode(meant(integers), "rtcm3")), integers)


@given(INTEGERS)
def test_rtklib_accepts_our_parity_and_any_wrong_bit_fails(integers):
    for words in subframes.to_subframes(integers, NOON):
        sent = subframes.add_parity(words)
        assert sent[1] & 3 == sent[9] & 3 == 0
        data = [rtklib.check_word(word, before) for word, before in zip(sent, [0, *sent], strict=False)]
        assert data == subframes.check_parity(sent) == subframes.check_parity([word ^ 2**30 - 1 for word in sent])
        place, bit = divmod(integers["m0"] % 300, 30)
        sent[place] ^= 1 << bit
        assert subframes.check_parity(sent) is None


@given(INTEGERS)
def test_pyubx2_decodes_our_ubx(integers):
    # pyubx2 rounds scaled values, so its scales are taken away for the test.
    table = pyubx2.UBX_PAYLOADS_SET
    unscaled = {name: kind if isinstance(kind, str) else kind[0] for name, kind in table["MGA-GPS-EPH"].items()}
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(table, "MGA-GPS-EPH", unscaled)
        stream = io.BytesIO(encode(meant(integers), "ubx"))
        (_, time), (_, message) = pyubx2.UBXReader(stream, msgmode=pyubx2.SET, quitonerror=pyubx2.ERR_RAISE)
    utc = from_calendar(time.year, time.month, time.day, time.hour, time.minute, time.second)
    assert (utc + time.leapSecs, message.svId) == (meant(integers).sets[0].toe, 8)
    for name in integers.keys() - {"iode", "codes", "l2p_flag"}:
        assert getattr(message, UBX_NAMES.get(name, name)) == integers[name], name


def test_pyrtcm_decodes_our_rtcm():
    navigation = Navigation((a_set(fit_interval=6 * HOUR),))
    (_, date), (_, message) = pyrtcm.RTCMReader(io.BytesIO(encode(navigation, "rtcm3")), quitonerror=pyrtcm.ERR_RAISE)
    assert (date.identity, date.DF051, date.DF052, date.DF054) == ("1013", 60432, 12 * 3600 - 18, 18)
    assert (message.DF009, message.DF076, message.DF085, message.DF087, message.DF137) == (
        8,
        2312 % 1024,
        301,
        12319 * 2**-43,
        1,
    )


def test_the_handover_word_counts_the_next_subframe():
    three = subframes.to_subframes(fields.to_fields(a_set()), SUNDAY - 1)
    assert [(words[1] >> 7, words[1] >> 2 & 7) for words in three] == [(100_796, 1), (100_797, 2), (100_798, 3)]
    assert three[0][2] >> 14 == 2312 % 1024


@pytest.mark.parametrize(
    ("metres", "index"), [(0.3, 0), (2.4, 0), (2.41, 1), (11.3, 5), (24.1, 7), (6145, 15), (-1, 15)]
)
def test_accuracy_is_never_understated(metres, index):
    assert fields.to_fields(a_set(accuracy=metres))["ura"] == index


@pytest.mark.parametrize("format", WIRE)
@pytest.mark.parametrize("start", [SUNDAY - 8 * DAY, 2048 * WEEK - DAY], ids=["ordinary", "week 1023"])
def test_a_long_series_reads_back_with_no_date_given(format, start):
    series = Navigation(tuple(a_set(toe=start + 2 * HOUR * k, m0=k / 100) for k in range(180)))
    assert integers_of(read(encode(series, format))) == integers_of(series)


@pytest.mark.parametrize(
    ("content", "lack", "off"),
    [
        (rtcm.ephemeris_message(a_set()), "only a 10-bit week", 3000 * DAY),
        (sfrbx(encode(Navigation((a_set(),)), "lnav")), "only a 10-bit week", 3000 * DAY),
        (encode(Navigation((a_set(),)), "lnav").replace(b" 2312 ", b" "), "only a 10-bit week", 3000 * DAY),
        (ubx.ephemeris_message(a_set()), "no week", 3 * DAY),
    ],
    ids=["1019", "SFRBX", "LNAV", "MGA"],
)
def test_a_stream_with_no_date_needs_one(content, lack, off):
    with pytest.raises(ParseError, match=lack):
        read(content)
    assert [read(content, near=NOON + sign * off).sets[0].toe for sign in (-1, 1)] == [NOON, NOON]


def test_1019_with_the_week_of_sending_on_saturday_night():
    saturday, sunday = a_set("G01", SUNDAY - 2 * HOUR), a_set("G02", SUNDAY - WEEK)
    found = read(rtcm.ephemeris_message(saturday) + rtcm.ephemeris_message(sunday), near=NOON)
    assert [each.toe for each in found.sets] == [SUNDAY - 2 * HOUR, SUNDAY]
    true = Navigation((saturday, sunday))
    assert integers_of(read(encode(true, "rtcm3"))) == integers_of(true)


@pytest.mark.parametrize("module", [ubx, rtcm])
@given(noise=st.binary(max_size=40), cut=st.integers(6, 60))
def test_resynchronising_after_noise_and_bad_checksums(module, noise, cut):
    first, second, third = map(module.ephemeris_message, gps().sets)
    flipped = second[:cut] + bytes([second[cut] ^ 1]) + second[cut + 1 :]
    found = read(
        b"\xff" + noise + first + second[:cut] + noise[:1] + b"$GPGGA\r\n" + flipped + third + noise, near=NOON
    )
    assert integers_of(found) == integers_of(gps())[::2]
    assert found.warnings[0].startswith(f"<bytes>:byte {1 + len(noise) + len(first)}: ")


def test_a_payload_that_looks_like_a_frame_is_not_one():
    integers = fields.to_fields(a_set()) | {"m0": int.from_bytes(b"\xb5\x62\x13\x00", "little")}
    assert read(encode(meant(integers), "ubx")).warnings == ()


def test_subframes_of_two_sets_are_never_mixed():
    title, *rows = encode(Navigation(gps().sets[1:]), "lnav").splitlines(keepends=True)
    with pytest.raises(ParseError, match="no whole ephemeris"):
        read(b"".join([title, *rows[:2], rows[5]]))
    rows[1] = rows[1][:-3] + b"00\n" if rows[1][-3:] != b"00\n" else rows[1][:-3] + b"01\n"
    found = read(b"".join([title, *rows[:3], *rows[:2:-1]]))
    assert integers_of(found) == integers_of(gps())[2:]
    assert found.warnings == ("<bytes>:3: the parity check fails; subframe skipped",)


def test_ubx_carries_the_ionosphere_and_mixes_with_rtcm():
    found = read(encode(gps(), "ubx") + encode(Navigation((a_set("G20"),)), "rtcm3"))
    assert (found.satellites, found.header.ionosphere) == (("G01", "G08", "G20"), {"G": KLOBUCHAR})
