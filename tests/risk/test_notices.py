import csv
import math
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from predictor import ParseError, read
from predictor.navigation.notices import outages_of
from predictor.time import to_seconds
from tests.risk.made import advisory, nagu, nanu

BURN = nanu(2025010, "FCSTDV", "2025-02-03T18:00", 5, "2025-02-09T12:15", "2025-02-10T00:15")


def utc(text):
    return to_seconds(text + "Z")


def outages(*sources, known="2070-01-01"):
    return [(each.sat, each.start, each.stop) for each in outages_of(read(*sources).header.as_of(known).notices)]


def test_the_real_nanu_and_advisory_agree(shared):
    burn = ("G12", utc("2026-11-10T20:45"), utc("2026-11-11T20:45"))
    assert outages(shared / "notices" / "2026101.nnu") == [burn]
    listed = outages(shared / "notices" / "2026-312.oa1")
    assert listed[0] == ("G11", utc("2026-06-26T16:12"), math.inf)
    assert [sat for sat, _, _ in listed] == ["G11", "G03", "G25", "G12"]
    assert outages(shared / "notices" / "2026-312.oa1", shared / "notices" / "2026101.nnu") == listed
    assert listed[-1] == burn


def test_the_notices_of_2026_end_as_their_summaries_say(shared, tmp_path):
    """Among them are a cancelled burn that took place under another name, and issue times out of order."""
    table = shared / "notices" / "nanu_2026.tsv"
    subprocess.run([sys.executable, "-B", shared.parent / "score" / "render_nanus.py", table, tmp_path], check=True)
    rows = list(csv.DictReader(table.read_text().splitlines(), delimiter="\t"))
    ended = [row for row in rows if row["type"] in ("FCSTSUMM", "UNUSABLE", "UNUNOREF")]
    expected = [(f"G{row['prn']}", to_seconds(row["start_utc"]), to_seconds(row["stop_utc"])) for row in ended]
    found = outages(*tmp_path.iterdir())
    assert {each for each in found if each[2] < math.inf} == set(expected)
    assert [sat for sat, _, stop in found if stop == math.inf] == ["G20", "G13", "G27"]


def test_each_later_notice_changes_the_outage_from_its_issue_on():
    moved = nanu(2025011, "FCSTRESCD", "2025-02-05T10:00", 5, "2025-02-12T01:00", "2025-02-12T13:00", 2025010)
    extended = nanu(2025012, "FCSTEXTD", "2025-02-12T12:00", 5, "2025-02-12T01:00", "UFN", 2025011)
    summed = nanu(2025013, "FCSTSUMM", "2025-02-14T09:00", 5, "2025-02-12T01:20", "2025-02-14T08:00", 2025010)
    files = (summed, BURN + extended, moved)
    assert outages(*files, known="2025-02-03") == []
    assert outages(*files, known="2025-02-04") == [("G05", utc("2025-02-09T12:15"), utc("2025-02-10T00:15"))]
    assert outages(*files, known="2025-02-06") == [("G05", utc("2025-02-12T01:00"), utc("2025-02-12T13:00"))]
    assert outages(*files, known="2025-02-13") == [("G05", utc("2025-02-12T01:00"), math.inf)]
    assert outages(*files) == [("G05", utc("2025-02-12T01:20"), utc("2025-02-14T08:00"))]


def test_a_cancellation_takes_only_its_own_outage_away():
    unplanned = nanu(2025011, "UNUSUFN", "2025-02-09T15:00", 5, "2025-02-09T12:18")
    cancelled = nanu(2025012, "FCSTCANC", "2025-02-09T15:04", 5, "2025-02-09T12:15", "CANCELLED", 2025010)
    assert outages(BURN, cancelled) == outages(cancelled) == []
    assert outages(BURN, unplanned, cancelled) == [("G05", utc("2025-02-09T12:18"), math.inf)]


def test_an_advisorys_lines_find_their_outage_without_a_reference():
    lines = [
        "2025010       031800Z FEB 2025    05   FCSTDV       040/1215-041/0015",
        "2025011       041800Z FEB 2025    06   FCSTMX       042/1000-042/2200",
        "2025012       051000Z FEB 2025    05   FCSTRESCD    043/0100-043/1300",
        "2025013       061000Z FEB 2025    06   FCSTCANC     042/1000-/",
        "2025014       061100Z FEB 2025         GENERAL      /-/",
    ]
    expected = [("G05", utc("2025-02-12T01:00"), utc("2025-02-12T13:00"))]
    assert outages(advisory("07 FEB 2025", *lines)) == outages(advisory("07 FEB 2025", *lines[1:]), BURN) == expected


@pytest.mark.parametrize(("right", "wrong"), [(b"JAN 2026", b"JAN 2025"), (b"DEC 2025", b"DEC 2026")])
def test_a_wrong_year_at_new_year_does_not_move_a_forecast(right, wrong):
    notice = nanu(2025090, "FCSTDV", "2025-12-31T21:11", 6, "2026-01-02T15:15", "2026-01-03T03:15")
    expected = [("G06", utc("2026-01-02T15:15"), utc("2026-01-03T03:15"))]
    assert outages(notice.replace(right, wrong), known="2026-01-01") == expected


def test_an_outage_of_over_a_year_keeps_its_printed_start():
    notice = nanu(2025020, "UNUSABLE", "2025-03-01T10:00", 7, "2023-12-20T08:00", "2025-03-01T09:00")
    assert outages(notice) == [("G07", utc("2023-12-20T08:00"), utc("2025-03-01T09:00"))]


def test_galileos_notices():
    """The times of the first are those of the real NAGU 2025001, of the European GNSS Service Centre."""
    planned = nagu(2025001, "PLN_MANV", "2025-01-17 15:15", 12, "2025-01-22 06:00", "2025-02-01 23:05")
    assert outages(planned) == [("E12", utc("2025-01-22T06:00"), utc("2025-02-01T23:05"))]
    longer = nagu(2025002, "EXTNS", "2025-01-30 10:00", 12, "2025-01-22 06:00", "2025-02-04 12:00", 2025001)
    assert outages(planned, longer) == [("E12", utc("2025-01-22T06:00"), utc("2025-02-04T12:00"))]
    assert outages(planned, nagu(2025002, "CANCEL", "2025-01-20 10:00", 12, "N/A", reference=2025001)) == []
    both = nagu(2025003, "UNP_UNUFN", "2025-03-01 10:00", "11, 12", "2025-03-01 08:00")
    assert outages(both) == [(sat, utc("2025-03-01T08:00"), math.inf) for sat in ("E11", "E12")]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_notice_as_windows_saves_it(encoding):
    assert outages(BURN.decode().replace("\n", "\r\n").encode(encoding)) == outages(BURN)


def test_a_damaged_notice_is_named_and_costs_only_itself(tmp_path):
    path, damaged = tmp_path / "two.nnu", BURN.replace(b"1215", b"1275")
    path.write_bytes(BURN + damaged)
    assert read(path).warnings == (f"{path}:16: 040/1275 is no day of a year and time; notice skipped",)
    assert outages(path) == outages(BURN)
    path.write_bytes(damaged)
    with pytest.raises(ParseError, match=r"two.nnu:1: .*040/1275"):
        read(path)


@given(
    st.sampled_from(
        [
            BURN,
            advisory("07 FEB 2025", "2025010       031800Z FEB 2025    05   FCSTDV       040/1215-041/0015"),
            nagu(2025001, "PLN_MANV", "2025-01-17 15:15", 12, "2025-01-22 06:00", "2025-02-01 23:05"),
        ]
    ),
    st.integers(40, 330),
    st.integers(0, 6),
    st.text("0123456789 :/-AZ\n", max_size=6),
)
def test_any_damage_gives_notices_or_a_parse_error(notice, place, length, text):
    try:
        found = outages(notice[:place] + text.encode() + notice[place + length :])
    except ParseError as error:
        assert error.cause
    else:
        assert all(0 < start < math.inf for _, start, _ in found)
