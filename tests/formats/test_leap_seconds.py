"""The IERS table of leap seconds, its expiry, and files that disagree with it."""

import struct
from dataclasses import replace
from pathlib import Path

import astropy_iers_data
import pytest
from astropy.time import Time

from predictor import convert, encode, read, time
from predictor.formats.makers import ubx
from predictor.time import DAY, WEEK, from_calendar, from_utc, to_seconds
from tests.formats.made import NOON, a_set, a_state
from tests.formats.test_dating import sets
from tests.formats.test_messages import holding

LATE = from_calendar(2041, 3, 1, 12)


@pytest.fixture
def newer_table(tmp_path, monkeypatch):
    """With a leap second at the end of 2030, which pyerfa does not know."""
    rows = [line for line in Path(astropy_iers_data.IERS_LEAP_SECOND_FILE).read_text().splitlines() if line[:1] != "#"]
    (tmp_path / "table").write_text("\n".join(["#  File expires on 28 June 2031", *rows, "62867.0 1 1 2031 38"]))
    monkeypatch.setattr(astropy_iers_data, "IERS_LEAP_SECOND_FILE", str(tmp_path / "table"))
    time._leap_table.cache_clear()
    yield
    time._leap_table.cache_clear()


def stating(count, toe):
    """RINEX with a GLONASS record at a quarter past a UTC hour."""
    content = encode(holding(a_state(toe=float(from_utc(toe + 900)))), "rinex3")
    line = b"" if count is None else f"{count:6d}{'':54}LEAP SECONDS\n".encode()
    return content.replace(b" " * 60 + b"END OF HEADER", line + b" " * 60 + b"END OF HEADER")


@pytest.mark.filterwarnings("ignore::erfa.ErfaWarning")
def test_a_leap_second_that_only_the_installed_table_knows(newer_table):
    noon = from_calendar(2031, 2, 1, 12)
    assert time.leap_table_expiry() == from_calendar(2031, 6, 28)
    assert to_seconds("2031-02-01T12:00Z") == to_seconds(Time("2031-02-01T12:00")) == noon + 19
    found = read(stating(19, noon))
    assert (found.glonass[0].toe, found.warnings) == (noon + 919, ())
    assert "gives 18 leap seconds, and the IERS table 19" in read(stating(18, noon)).warnings[0]


@pytest.mark.parametrize("count", [17, 19])
def test_a_file_that_disagrees_with_the_table_either_way(count):
    found = read(stating(count, NOON))
    assert found.header.leap_seconds == 18 and "the table's count is used" in found.warnings[0]
    found = read(stating(count, LATE))
    assert found.header.leap_seconds == count and "expired on" in found.warnings[0] and len(found.warnings) == 1


def test_what_says_nothing_against_the_table():
    assert [read(stating(count, NOON)).warnings for count in (None, 0, 4, 18)] == [()] * 4
    assert read(stating(18, LATE)).warnings == ()


def test_a_stream_that_disagrees():
    rawx = ubx.frame(b"\x02\x15", struct.pack("<dHbxB3x", NOON % WEEK, int(NOON // WEEK), 19, 1))
    (warning,) = read(rawx * 3 + sets("G")).warnings
    assert "byte 0: it gives 19 leap seconds" in warning


def test_utc_beyond_the_tables_expiry_is_not_used_without_a_word():
    assert "astropy-iers-data" in read(stating(None, LATE)).warnings[0]
    state, kepler = replace(a_state(toe=LATE + 918), predicted=True), a_set(toe=LATE)
    assert "astropy-iers-data" in convert(holding(state), "rinex3").warnings[0]
    assert "astropy-iers-data" in convert(holding(kepler), "ubx", at=LATE, time_accuracy=1).warnings[0]
    assert convert(holding(kepler, a_set(toe=LATE + DAY)), "rinex3").warnings == ()
