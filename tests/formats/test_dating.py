"""Streams whose messages disagree about the date, or give only part of it."""

import struct
from dataclasses import replace

import pytest

from predictor import ParseError, encode, read
from predictor.formats.makers import casic, ubx
from predictor.formats.messages import bits, rtcm
from predictor.formats.messages.clues import ROLLOVER
from predictor.formats.stream import StreamDecoder
from predictor.navigation import table_of
from predictor.time import DAY, HOUR, WEEK, YEAR
from tests.formats.made import NOON, SUNDAY, a_set, a_state
from tests.formats.test_faults import message_1013
from tests.formats.test_messages import holding

TB = NOON + 918


def sets(system, toe=NOON, count=6, protocol=rtcm):
    return b"".join(protocol.ephemeris_message(a_set(f"{system}{k + 6:02d}", toe, iode=9)) for k in range(count))


def message_1020(record, **changes):
    values = bits.from_bytes(rtcm._LAYOUTS[1020], rtcm.ephemeris_message(record)[3:-3], "big")
    return rtcm.frame(bits.to_bytes(rtcm._LAYOUTS[1020], values | changes, "big"))


def states(toe=TB, count=3, **changes):
    return b"".join(message_1020(a_state(f"R{k + 1:02d}", toe), **changes) for k in range(count))


def rawx(time):
    return ubx.frame(b"\x02\x15", struct.pack("<dH6x", time % WEEK, int(time // WEEK)))


def aid_ini(time):
    return casic.frame(b"\x0b\x01", casic._TIME.pack(time % WEEK, 1.0, int(time // WEEK), 2))


def hours_from(navigation, time=NOON):
    return {round((toe - time) / HOUR) for toe in table_of(navigation).toe}


@pytest.mark.parametrize("teller", [message_1013, rawx, aid_ini])
@pytest.mark.parametrize("error", [-ROLLOVER, ROLLOVER, 14 * YEAR // DAY * DAY, 1461 * DAY, -WEEK, DAY])
def test_a_stray_date_is_outvoted_wherever_it_stands(teller, error):
    parts = [states(nt=0), sets("G"), sets("E"), states(TB + 1800, n4=0)]
    for place in range(len(parts) + 1):
        found = read(b"".join([*parts[:place], teller(NOON + error), *parts[place:]]))
        assert hours_from(found) == {0, 1} and len(table_of(found)) == 18
        (warning,) = found.warnings
        assert "disagrees with the stream; the ephemerides are taken to be of 2024-05-02" in warning


def test_a_stray_date_does_not_overrule_near_or_stand_in_for_it():
    stream = message_1013(NOON + 19 * YEAR) + sets("G") + states(nt=0)
    assert hours_from(read(stream, near="2024")) == {0}
    with pytest.raises(ParseError, match=r"but for 2043-05-0., which disagrees.*--near"):
        read(stream)


def test_a_date_that_suits_the_sets_is_kept_against_near_with_a_warning():
    found = read(message_1013(NOON - ROLLOVER) + sets("G"), near=NOON)
    assert hours_from(found, NOON - ROLLOVER) == {0} and "disagrees with --near 2024-05-02" in found.warnings[0]
    assert read(message_1013(NOON) + sets("G"), near="2020").warnings == ()


def test_a_stray_time_among_assistance_messages():
    time = encode(holding(a_set()), "ubx")[:32]
    stray = encode(holding(a_set(toe=NOON + 5 * WEEK)), "ubx")[:32]
    found = read(time + sets("G", protocol=ubx) + stray + sets("C", protocol=ubx) + time + sets("E", protocol=ubx))
    assert hours_from(found) == {0} and "2024-06-06" in found.warnings[0]


@pytest.mark.parametrize("weeks", [3, -700])
def test_one_set_with_a_wrong_week_dates_no_other(weeks):
    stray = rtcm.ephemeris_message(a_set("E30", NOON + weeks * WEEK))
    found = read(stray + states(nt=0) + sets("G") + sets("C"))
    assert [each.sat for each in table_of(found).rows() if abs(each.toe - NOON) > HOUR] == ["E30"]
    assert "set of E30" in found.warnings[0]


def test_galileo_weeks_counted_as_gpss():
    found = read(sets("E", NOON + ROLLOVER, 3) + sets("G") + states())
    assert hours_from(found) == {0} and "multiple of 1024" in found.warnings[0]


@pytest.mark.parametrize("changes", [{}, {"n4": 0}])
def test_glonass_dates_gps_even_without_its_four_years(changes):
    found = read(sets("G") + sets("J", count=2) + states(**changes))
    assert (hours_from(found), found.warnings) == ({0}, ())


def test_the_day_is_nts_and_only_the_four_years_are_nears():
    new_cycle = TB - 122 * DAY  # 2024-01-01
    stream = b"".join(states(new_cycle + days * DAY, n4=0) for days in (-2, -1, 0, 1))
    assert hours_from(read(stream, near="2025"), new_cycle) == {-48, -24, 0, 24}
    with pytest.raises(ParseError, match="two years"):
        read(stream)


@pytest.mark.parametrize("witness", [b"", states(SUNDAY - 882)], ids=["alone", "with GLONASS"])
def test_weeks_of_sending_on_both_sides_of_saturday_midnight(witness):
    before = sets("G", SUNDAY - WEEK + 2 * HOUR) + sets("E", SUNDAY - HOUR) + witness
    after = sets("E", SUNDAY + WEEK - HOUR) + sets("G", SUNDAY + 2 * HOUR)
    found = read(before + after)
    assert (hours_from(found, SUNDAY) - {0}, len(found.sets), found.warnings) == ({-1, 2}, 12, ())


@pytest.mark.parametrize("apart", [3 * DAY, 3 * WEEK, -12 * 52 * WEEK])
def test_joined_logs_keep_their_own_dates(apart):
    def log(time):
        return sets("G", time) + message_1013(time) + states(time + 918, nt=0) + sets("C", time)

    found = read(log(NOON) + log(NOON + apart))
    assert (hours_from(found), found.warnings) == ({0, apart / HOUR}, ())
    found = read(b"".join(encode(holding(a_set(toe=NOON + k * apart)), "ubx") for k in (0, 1)))
    assert (hours_from(found), found.warnings) == ({0, apart / HOUR}, ())


def test_one_protocol_dates_another():
    found = read(rawx(NOON) + b"$GPGGA\r\n" + sets("G"))
    assert (hours_from(found), found.warnings) == ({0}, ())


def test_a_live_stream_waits_for_a_date_that_suits_it():
    decoder = StreamDecoder()
    assert decoder.feed(message_1013(NOON + 19 * YEAR) + sets("G"), None) == []
    heard = decoder.feed(states() + message_1013(NOON + 19 * YEAR) + sets("J", count=1), None)
    assert len(heard) == 10 and {round((each.toe - NOON) / HOUR) for each in heard} == {0}


def test_repeats_are_counted_and_the_first_is_kept():
    later = message_1020(replace(a_state("R01"), sent=TB - 30))
    found = read((sets("G") + states()) * 3 + later)
    assert found.record_counts == {"G": 18, "R": 10} and found.glonass == read(states()).glonass
