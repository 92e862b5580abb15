"""`ephemcast convert`, and reading only what one moment needs."""

import json
import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from predictor import DataError, Navigation, UsageError, convert, encode, read, write
from predictor.formats import FORMATS
from predictor.navigation import table_of
from predictor.time import DAY, HOUR, iso, now
from tests.formats.made import HEADER, NOON, a_set, a_state, a_track, gps, joined, rinex, with_field

ROOT = Path(__file__).resolve().parents[1]


def run(*words, **options):
    command = [Path(sys.executable).with_name("ephemcast"), "convert", *map(str, words)]
    return subprocess.run(command, capture_output=True, **options)


def series(start=NOON, hours=72):
    toes = [start + k * HOUR for k in range(hours)]
    sets = [a_set(sat, toe, iode=9, predicted=True) for sat in ("C30", "E11", "G08", "J02") for toe in toes]
    return Navigation(tuple(sets), header=HEADER, glonass=[a_state(toe=toe + 918, predicted=True) for toe in toes])


@pytest.mark.parametrize(("source", "format"), [("rinex3", "ubx"), ("rinex3", "rinex3"), ("epo", "pmtk")])
def test_a_device_is_fed_at_its_start_without_compiling(tmp_path, source, format):
    first = now() // DAY * DAY - DAY
    segments = [a_set(toe=first + (6 * k + 3) * HOUR, fit_interval=6 * HOUR, predicted=True) for k in range(12)]
    write(tmp_path / "week", series(first) if source == "rinex3" else Navigation(tuple(segments)), source)
    empty_cache = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    done = run(tmp_path / "week", "--at", "now", "--systems", "GPS", "-o", "-", "--format", format, env=empty_cache)
    assert done.returncode == 0 and b"1 satellite, 1 set, for " in done.stderr, done.stderr
    (found,) = read(done.stdout).sets
    assert found.predicted and abs(found.toe - now()) < 3.1 * HOUR
    assert b"Compiling" not in done.stderr and not list(tmp_path.glob("cache/*"))


def test_a_folder_and_standard_input_to_a_series_with_a_warning(tmp_path):
    (tmp_path / "in").mkdir()
    write(tmp_path / "in" / "a.json", series(hours=3))
    done = run(
        tmp_path / "in", "-", "--systems", "G,R", "-o", tmp_path / "out.rtcm3", "--json", input=encode(gps(), "lnav")
    )
    summary = json.loads(done.stdout)
    assert summary["written"] == {"satellites": 3, "sets": 9, "samples": 0}
    assert "not what to send" in summary["warnings"][-1] and b"not what to send" in done.stderr
    assert table_of(read(tmp_path / "out.rtcm3")).satellites == ("G01", "G08", "R08")


def test_the_input_is_not_overwritten(tmp_path):
    write(tmp_path / "a.rnx", gps())
    done = run(tmp_path, "-o", tmp_path / "a.rnx", "--at", iso(NOON))
    assert (done.returncode, (tmp_path / "a.rnx").read_bytes()) == (2, encode(gps(), "rinex3"))
    assert b"would overwrite" in done.stderr


@pytest.mark.parametrize(
    ("format", "options", "error", "cause"),
    [
        ("ubx", {"at": NOON + 9 * DAY}, DataError, "the valid range is"),
        ("ubx", {"systems": "E"}, DataError, "nothing of Galileo"),
        ("ubx", {"systems": "X"}, UsageError, "letters among"),
        ("ubx", {"at": [NOON, NOON]}, UsageError, "one time"),
        ("ubx", {"time_accuracy": 2}, UsageError, "needs a moment"),
        ("ubx", {"at": NOON, "time_accuracy": 0}, UsageError, "above zero"),
        ("rinex3", {"at": NOON, "time_accuracy": 2}, UsageError, "tells the time"),
    ],
)
def test_refusals(format, options, error, cause):
    with pytest.raises(error, match=cause):
        convert(gps(), format, **options)


def test_one_moment_of_tracks():
    tracks = Navigation(tracks={"G08": a_track(count=48)})
    assert convert(tracks, "sp3", at=NOON + 6 * HOUR).samples == 17
    with pytest.raises(DataError, match="the valid range is"):
        convert(tracks, "sp3", at=NOON + DAY)


@pytest.mark.parametrize("format", ["rinex3", "rinex2", "rinex2g"])
def test_reading_around_a_moment_gives_what_reading_it_all_does(format):
    content, moment = encode(series(), format, partial=True), NOON + 30.2 * HOUR
    whole, part = read(content), read(content, around=moment)
    assert len(table_of(part)) < len(table_of(whole)) / 4
    found, expected = (table_of(each.at(moment)) for each in (part, whole))
    assert (found.rows(), found.origins(), found.predicted.all()) == (expected.rows(), expected.origins(), True)
    assert part.at(moment).header.ionosphere == whole.at(moment).header.ionosphere
    with pytest.raises(DataError) as refusal:
        whole.at(NOON + 9 * DAY)
    with pytest.raises(DataError, match=re.escape(str(refusal.value))):
        read(content, around=NOON + 9 * DAY).at(NOON + 9 * DAY)


def test_a_fault_near_the_moment_is_reported_at_its_line():
    head, body = rinex(*(a_set(toe=NOON + k * DAY) for k in range(9)))
    content = joined(head, with_field(body, 8 * 4 + 2, 1, "garbage"))
    assert read(content, around=NOON + 4 * DAY).warnings == read(content).warnings != ()


@pytest.mark.parametrize("name", ["rinex4/KMS300DNK_R_20221591000_01H_MN.rnx.gz", "rinex2/amel0010.21g"])
def test_real_files_read_alike_without_compiling(shared, name):
    whole = read(shared / "formats" / name)
    moment = float(sorted(table_of(whole).toe)[len(table_of(whole)) // 2])
    part = read(shared / "formats" / name, around=moment)
    assert table_of(part.at(moment)).rows() == table_of(whole.at(moment)).rows() and part.warnings == whole.warnings


def test_galileo_records_name_their_clock_in_rinex():
    sets = tuple(a_set(f"E0{k + 1}", codes=codes) for k, codes in enumerate([0, 1, 2, 513, 258]))
    assert [each.codes for each in read(encode(Navigation(sets), "rinex3")).sets] == [517, 517, 258, 513, 258]


def test_beidou_ionosphere_lines_are_of_one_satellite_and_say_which():
    def line(half, value, sender):
        return f"BDS{half} {f'{value:12.4E}' * 4} {sender}  IONOSPHERIC CORR"

    head, body = rinex(a_set("C30"))
    lines = [line("A", 1e-8, "W 07"), line("A", 2e-8, "C 09"), line("B", 4e4, "C 09"), line("B", 3e4, "W 07")]
    found = read(joined(head[:2], lines, head[2:], body))
    assert found.header.ionosphere["C"] == (1e-8,) * 4 + (3e4,) * 4
    written = encode(found, "rinex3").decode()
    assert lines[0] in written and lines[3] in written
    unstated = replace(found, header=read(encode(found, "json")).header)
    assert line("A", 1e-8, "K 30") in encode(unstated, "rinex3").decode()


def test_the_docs_table_follows_the_table_of_formats():
    page = (ROOT / "docs/reference/formats.md").read_text()
    rows = re.findall(r"^\| `([\w-]+)` \| `(\.[\w-]+)`[^|]*\| (\w+) \| (\w+) \|", page, re.M)
    assert rows == [(name, each.ending, each.systems or "any", each.span) for name, each in FORMATS.items()]
