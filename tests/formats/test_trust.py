"""Messages and fields that must not be taken on trust, and good records that must not be lost."""

import random
import re
import struct
from dataclasses import replace

import pyrtcm
import pyrtklib
import pytest

from predictor import ParseError, convert, encode, read
from predictor.formats.common.source import load
from predictor.formats.makers import ubx
from predictor.formats.messages import crc, rtcm
from predictor.navigation import table_of
from predictor.time import HOUR
from tests.formats.made import NOON, a_set, a_state, gps, joined, rinex, with_field
from tests.formats.test_dating import TB, message_1020, rawx, sets, states
from tests.formats.test_messages import holding, ubx_messages


def test_the_hamming_check_is_rtklibs():
    chance, verdicts = random.Random(1), []
    for _ in range(12):
        data = chance.getrandbits(77) << 8
        for string in range(data, data + 256):
            held = getattr(pyrtklib, "Arr1Dunsigned char")(11)
            for place, byte in enumerate((string << 3).to_bytes(11)):
                held[place] = byte
            verdicts.append(crc.glonass_hamming_holds(string))
            assert verdicts[-1] == bool(pyrtklib.test_glostr(held))
    assert sum(verdicts) == 12 * 8


@pytest.mark.parametrize(("gnss", "check"), [(0, "LNAV.*parity"), (3, "BeiDou.*parity"), (6, "GLONASS.*Hamming")])
def test_a_wrong_bit_in_a_real_subframe_never_reaches_a_record(shared, gnss, check):
    content = load(shared / "receiver/ubx/pygpsdata_testobsnavdata.log")[1]
    payloads = [ubx.payload_at(content, found.start()) for found in re.finditer(rb"\xb5\x62\x02\x13", content)]
    payloads = [each for each in payloads if each[0] == gnss and not each[2]]

    def log(payloads):
        return rawx(1_460_100_000.0) + b"".join(ubx.frame(b"\x02\x13", each) for each in payloads)

    right = set(table_of(read(log(payloads))).rows())
    for place in range(0, len(payloads), max(len(payloads) // 12, 1)):
        damaged = bytearray(payloads[place])
        damaged[18] ^= 0x20
        found = read(log([*payloads[:place], bytes(damaged), *payloads[place + 1 :]]))
        assert re.search(check, found.warnings[0])
        assert {replace(e, sent=None) for e in table_of(found).rows()} <= {replace(e, sent=None) for e in right}


@pytest.mark.parametrize("format", ["rinex3", "rinex2g", "json", "rtcm3", "ubx"])
@pytest.mark.parametrize("place", [0, 2, 4])
def test_a_channel_that_one_record_changes(format, place):
    made = [a_state(toe=TB + 1800 * k, frequency_number=3 if k == place else -4) for k in range(5)]
    found = read(encode(holding(*made), format))
    assert [each.frequency_number for each in found.glonass] == [-4] * 5
    assert "R08 has the channel 3, where the records around it have -4" in found.warnings[0]


def test_a_channel_that_changes_for_good_is_believed():
    made = [a_state(toe=TB + 1800 * k, frequency_number=3 if k > 2 else -4) for k in range(5)]
    found = read(encode(holding(*made), "rinex3"))
    assert (found.glonass, found.warnings) == (tuple(made), ())


@pytest.mark.parametrize("channel", [13, 24])
def test_a_channel_that_no_satellite_has(channel):
    wrong = a_state("R20", frequency_number=channel)
    mga = bytearray(ubx.ephemeris_message(a_state("R20"))[6:-2])
    mga[7] = channel
    for content in (
        states(count=1) + message_1020(a_state("R20"), channel=channel + 7),
        encode(holding(a_state("R01")), "ubx") + ubx.frame(b"\x13\x06", bytes(mga)),
        encode(holding(a_state("R01"), wrong), "rinex3"),
    ):
        found = read(content)
        assert [each.sat for each in found.glonass] == ["R01"] and f"channel {channel}" in found.warnings[0]


@pytest.mark.parametrize(
    ("zeroed", "cause"),
    [
        ("WN toc af0 af1 IODC", "lacks subframe 1"),
        ("sqrtA ecc toe M_0 IODE_SF2", "lacks subframe 2"),
        ("i_0 omega OMEGA_0 IODE_SF3", "lacks subframe 3"),
        ("IODE_SF2", "has subframes that differ"),
    ],
)
def test_a_set_that_gnss_sdr_had_not_heard_whole(zeroed, cause):
    text = re.sub(r"<spare2>\d+", "<spare2>0", encode(gps().at(NOON), "gnss-sdr").decode())
    for tag in zeroed.split():
        text = re.sub(f"<{tag}>[^<]+", f"<{tag}>0", text, count=1)
    found = read(text.encode(), near=NOON)
    assert found.satellites == ("G08",) and f"G01 {cause}" in found.warnings[0]


def test_only_the_high_bit_of_bn_is_health():
    def health(*words, flags=None):
        made = [a_state(f"R{k + 1:02d}", health=word, health_flags=flags) for k, word in enumerate(words)]
        return [each.health for each in read(encode(holding(*made), "rinex3")).glonass]

    assert health(*range(8)) == [0, 1, 0, 0, 1, 1, 1, 1]
    assert (health(1, 2, flags=3), health(1, 0, flags=3)) == ([0, 0], [1, 0])


@pytest.mark.parametrize("nan", ["NaN", "-nan", "NAN", "-nan(ind)", "1.#QNAN000000E+00"])
@pytest.mark.parametrize(("format", "indent"), [("rinex3", 4), ("rinex2", 3)])
def test_nan_in_an_optional_field_is_a_blank(nan, format, indent):
    head, body = rinex(a_set(), a_set("G09"), format=format)
    for row, column in [(7, 1), (7, 0), (7, 2), (5, 1), (5, 3), (6, 2)]:
        found, blank = (read(joined(head, with_field(body, row, column, text, indent))) for text in (nan, ""))
        assert (found.sets, found.warnings) == (blank.sets, ()) and len(found.sets) == 2
    assert read(joined(head, with_field(body, 2, 3, nan, indent))).satellites == ("G09",)


def test_nan_in_a_glonass_records_optional_fields():
    lines = encode(holding(a_state(sent=None)), "rinex3").decode().splitlines()
    for row, column in [(-5, 3), (-1, 0), (-1, 1), (-1, 2), (-1, 3)]:
        row += len(lines)
        assert read(joined(with_field(lines, row, column, "NaN"))).glonass == (a_state(sent=None),)


def test_a_log_is_refused_for_what_it_lacks_and_not_for_its_last_message():
    with pytest.raises(ParseError, match="no whole ephemeris; log RXM-SFRBX"):
        read(rawx(NOON) + rawx(NOON + 1)[:-3])
    with pytest.raises(ParseError, match="fails its checksum"):
        read(rawx(NOON) + (sets("G", count=1)[:-1] + b"\0") * 3 + rtcm.frame(bytes(20)))


@pytest.mark.parametrize(("number", "kind"), [(63, "BeiDou draft"), (1047, "BeiDou draft"), (1041, "NavIC")])
def test_ephemerides_that_are_not_read_are_counted(number, kind):
    unread = rtcm.frame((number << 4).to_bytes(2) + bytes(62))
    assert read(sets("E") + unread * 2).passed_over == {f"{kind} RTCM {number}": 2}


def test_casic_among_nmea():
    frames = encode(holding(a_set(), a_set("C20", iode=9)), "casic").partition(b"\xba\xce")
    assert read(b"$GNGGA,,,,,,0,00,25.5,,,,,,*64\r\n" * 200 + b"".join(frames[1:])).satellites == ("C20", "G08")


def test_an_unknown_delay_between_glonass_signals_is_written_as_zero():
    last_line = encode(holding(a_state()), "rinex3").decode().splitlines()[-1]
    assert float(last_line[23:42]) == 0


@pytest.mark.parametrize(("health", "flags", "almanac"), [(0, None, 1), (0, 0, 1), (1, None, 0), (0, 0b010, 0)])
def test_a_1020_always_knows_the_almanacs_health(health, flags, almanac):
    message = pyrtcm.RTCMReader.parse(rtcm.ephemeris_message(a_state(health=health, health_flags=flags)))
    assert (almanac, 1, health) == (message.DF104, message.DF105, message.DF108)


def test_glonass_health_in_mga_is_understood_both_ways():
    content = encode(holding(a_state(health=1)), "ubx")
    message = ubx_messages(content)[1]
    assert message.B & 1 and message.B & 4
    for word, health in [(1, 1), (2, 0), (4, 1)]:
        payload = message.payload[:5] + bytes([word]) + message.payload[6:]
        assert read(content[:32] + ubx.frame(b"\x13\x06", payload)).glonass[0].health == health


def test_a_u_blox_receiver_gets_no_qzss_number_beyond_five():
    both = holding(a_set("J03", predicted=True), a_set("J07", predicted=True))
    conversion = convert(both, "ubx", at=NOON)
    assert conversion.satellites == ("J03",) and "only J01 to J05" in conversion.warnings[0]
    assert convert(both, "rtcm3", at=NOON).satellites == ("J03", "J07")


def test_a_beidou_set_for_a_moment_is_not_from_the_future():
    both = holding(*(a_set("C20", NOON + k * HOUR, iode=9, predicted=True) for k in (0, 1)))
    assert [each.toc for each in read(convert(both, "rtcm3", at=NOON + HOUR).content).sets] == [NOON + 14]


def test_casics_time_accuracy_is_the_variance_of_a_range():
    content = convert(holding(a_set()), "casic", at=NOON, time_accuracy="5s").content
    (variance,) = struct.unpack_from("<f", content, content.index(b"\xba\xce") + 6 + 40)
    assert variance**0.5 / 299_792_458 == pytest.approx(5)


@pytest.mark.parametrize("format", ["rinex2", "lnav", "casic", "gnss-sdr"])
def test_glonass_that_is_asked_for_by_name_is_not_dropped_in_silence(format):
    both = holding(a_set(), a_state())
    assert "cannot hold GLONASS" in convert(both, format, systems="GR").warnings[0]
    assert convert(both, format).warnings == ()
