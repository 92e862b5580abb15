import gzip
import json
import math
import os
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from predictor import write
from predictor.errors import DataError, ParseError, UsageError
from predictor.formats import FORMATS, convert, encode, format_for, read
from predictor.navigation import Navigation, broadcast, table_of
from predictor.navigation.table import RecordTable
from predictor.time import HOUR
from tests.conftest import SAMPLE
from tests.formats import rtklib
from tests.formats.made import HEADER, NOON, SAMPLES, SUNDAY, a_set, a_track, glonass, gps, mixed

OF_SETS = [name for name, each in FORMATS.items() if each.span != "orbits"]  # tests/seed has the seed's tests
EXTENDED = a_set("L47", sqrt_a=2600.0, extra=(("crs3", 0.1 + 0.2), ("a_rate", -1e-3)), fit_interval=1200.0)


def sample_content(format):
    if format == "json":
        return Navigation((*mixed().sets, EXTENDED), header=HEADER)
    if format == "rinex2g":
        return glonass()
    if windows := FORMATS[format].windows:
        toe = windows.first_start(NOON) + windows.length / 2
        sats = {"epo-gr": ("G01", "R08"), "epo-gal": ("E01", "E11"), "epo-bds": ("C20", "C35")}
        sets = [a_set(sat, toe, fit_interval=windows.length) for sat in sats.get(format, ("G01", "G08"))]
        return Navigation(tuple(replace(each, codes=4) if each.system == "R" else each for each in sets))
    if FORMATS[format].span == "moment":
        return gps().at(NOON)
    return mixed() if format in ("rinex3", "sp3") else gps()


@pytest.mark.parametrize("format", OF_SETS)
def test_the_stored_sample_of_each_format_is_still_written_and_read(format):
    stored, content = (SAMPLES / f"sample{FORMATS[format].ending}").read_bytes(), sample_content(format)
    assert encode(content, format) == stored
    found = read(stored)
    assert (found.satellites, found.warnings) == (content.satellites, ())
    time = NOON + 14 * (format == "epo-bds")
    for sat in table_of(content).satellites:
        error = found.states(sat, time).position_ecef - content.states(sat, time).position_ecef
        # EPO's angles are rounded again, for another toe.
        assert np.linalg.norm(error) < (0.03 if format.startswith(("epo", "pmtk", "pair")) else 1e-3)


@pytest.mark.parametrize(("format", "content"), [("rinex3", mixed()), ("rinex2", gps())])
def test_rinex_reads_back_with_its_header(format, content):
    found = read(encode(content, format))
    assert found.sets == content.sets
    assert found.header.ionosphere["G"] == pytest.approx(HEADER.ionosphere["G"], rel=1e-4)
    assert (found.header.time_corrections, found.header.leap_seconds) == (HEADER.time_corrections, 18)
    assert max(map(len, encode(content, format).splitlines())) == 80


@pytest.mark.parametrize("hours", [1 / 3, 1, 2, 26])
def test_fit_intervals_read_back(hours):
    sets = (a_set(fit_interval=hours * HOUR),)
    assert read(encode(Navigation(sets), "rinex3")).sets == sets


@pytest.mark.parametrize("format", ["rinex2", "rinex3"])
def test_rtklib_positions_equal_ours_to_a_millimetre_across_the_weeks_end(tmp_path, format):
    random = np.random.default_rng(1)
    sats = ["G08"] if format == "rinex2" else ["C03", "C20", "C59", "E11", "G08", "J02"]
    angles = ("m0", "node", "perigee")
    sets = [
        a_set(sat, SUNDAY + 2 * HOUR * k, iode=k + 2, **dict(zip(angles, random.uniform(-3.14, 3.14, 3), strict=True)))
        for sat in sats
        for k in (-1, 0, 1)
    ]
    write(tmp_path / "made", Navigation(tuple(sets), header=HEADER), format)
    sets.sort(key=lambda each: (each.toe, each.sat))
    theirs = rtklib.read_rinex(tmp_path / "made", tmp_path)
    assert [(each["sat"], each["toe"], each["toc"]) for each in theirs] == [(s.sat, s.toe, s.toc) for s in sets]
    ours = broadcast.states(sets, np.array([[each.toe] for each in sets]) + rtklib.AGES).position_ecef
    assert np.linalg.norm(ours - [each["positions"] for each in theirs], axis=-1).max() < 1e-3


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(("format", "content"), [("rinex3", mixed()), ("rinex2", gps())])
def test_georinex_reads_our_rinex(tmp_path, format, content):
    import georinex

    write(tmp_path / "made.nav", content, format)
    table = georinex.load(tmp_path / "made.nav")
    assert tuple(table.sv.values) == content.satellites
    for each in content.sets:
        lag = 14 * (each.system == "C")
        row = table.sel(sv=each.sat, time=np.datetime64("1980-01-06") + np.timedelta64(int(each.toc - lag), "s"))
        found = [float(row[name]) for name in ("sqrtA", "M0", "IDOT", "TransTime")]
        assert found == [each.sqrt_a, each.m0, each.i_rate, (each.sent - lag) % 604_800]


@given(st.lists(st.floats(-1e90, 1e90), min_size=3, max_size=3), st.none() | st.floats(0, 3e9))
def test_json_reads_back_exactly(numbers, sent):
    each = replace(EXTENDED, m0=numbers[0], af1=numbers[1], extra=(("cus1", numbers[2]),), sent=sent, iode=np.int64(7))
    found = read(encode(Navigation((each,), header=HEADER), "json"))
    assert (found.sets, found.header) == ((each,), HEADER)


def test_json_keeps_tracks():
    track = replace(a_track(), predicted=np.arange(24) > 9, velocity_ecef=np.full((24, 3), math.pi))
    track.clock[3] = np.nan
    back = read(encode(Navigation(tracks={"G08": track}), "json")).tracks["G08"]
    np.testing.assert_equal(vars(back), vars(track))


@pytest.mark.parametrize(
    "change", [{"e": "0.1"}, {"e": None}, {"sat": "8"}, {"iode": 1.5}, {"toe": 1e20}, {"extra": {"x": 1}}]
)
def test_a_damaged_json_set_costs_that_set(change):
    document = json.loads(encode(gps(), "json"))
    document["sets"][0] |= change
    found = read(json.dumps(document).encode())
    assert found.sets == gps().sets[1:]
    assert found.warnings[0].startswith("<bytes>:sets[0]: ")


@pytest.mark.parametrize(
    ("format", "old", "new"), [("json", b'"version": 1', b'"version": 2'), ("lnav", b"LNAV 1", b"LNAV 2")]
)
def test_a_later_version_is_refused(format, old, new):
    with pytest.raises(ParseError, match="version 2 is not supported"):
        read(encode(gps(), format).replace(old, new))


@pytest.mark.parametrize(
    ("format", "misfit", "reason"),
    [
        ("rinex2", a_set("E11"), "cannot hold Galileo"),
        ("rinex3", a_set("G09", extra=(("crs3", 1.0),)), "beyond the 16"),
        ("rinex3", a_set("G09", toc=NOON + 0.5), "whole second"),
        ("json", a_set("G09", e=math.nan), "not finite"),
        ("sp3", a_set("G09", health=63), "unhealthy"),
        ("ubx", a_set("G09", crs=1072.0), "crs is outside"),
        ("rtcm3", a_set("G09", NOON + 1), "multiples of 16"),
        ("lnav", a_set("G09", iode=1), "low byte of IODC"),
    ],
)
def test_no_set_is_dropped_silently(tmp_path, format, misfit, reason):
    path, both = tmp_path / "made", Navigation((a_set(), misfit))
    (warning,) = write(path, both, format)
    assert reason in warning and misfit.sat in warning
    with pytest.raises(DataError, match=reason):
        encode(both, format)
    with pytest.raises(DataError, match=f"nothing to write.*{reason}"):
        write(path, Navigation((misfit,)), format)
    assert path.read_bytes() == encode(both, format, partial=True)
    assert read(path).satellites == ("G08",)


def test_endings():
    names = ["a.RNX", "a.b.rnx.gz", "brdc0010.24n", "a.nav", "a.SP3.GZ", "a.rtcm"]
    assert [format_for(name) for name in names] == ["rinex3", "rinex3", "rinex2", "rinex2", "sp3", "rtcm3"]
    assert format_for("a.rnx", "ubx") == "ubx"
    for arguments in [("a.txt",), ("a.gz",), ("a.rnx", "rinex5")]:
        with pytest.raises(UsageError):
            format_for(*arguments)


def test_gz_compresses_with_no_time_stamp(tmp_path):
    write(tmp_path / "made.rnx.gz", gps())
    packed = (tmp_path / "made.rnx.gz").read_bytes()
    assert (gzip.decompress(packed), packed[4:8]) == (encode(gps(), "rinex3"), bytes(4))


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "made.rnx"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(DataError, match="cannot be written: no space"):
        write(path, gps())
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])
    with pytest.raises(DataError, match="no such file or directory"):
        write(tmp_path / "absent" / "made.rnx", gps())


def test_permissions_are_ordinary_or_kept_and_links_are_followed(tmp_path):
    path, link, plain = tmp_path / "made.rnx", tmp_path / "link.rnx", tmp_path / "plain"
    plain.write_text("")
    write(path, gps())
    assert path.stat().st_mode == plain.stat().st_mode
    path.chmod(0o640)
    link.symlink_to(path)
    write(link, mixed())
    assert (path.stat().st_mode & 0o777, read(path).sets) == (0o640, mixed().sets)


@pytest.mark.parametrize("format", ["rinex2", "rinex3"])
def test_rinex_records_go_by_toe_and_then_satellite(format):
    sets = tuple(a_set(sat, NOON + hours * HOUR) for sat in ("G09", "G02") for hours in (2, 0))
    found = sorted(read(encode(Navigation(sets), format)).sets, key=lambda each: int(each.origin.rpartition(":")[2]))
    assert found == [sets[3], sets[1], sets[2], sets[0]]


@pytest.mark.parametrize("format", OF_SETS)
def test_no_object_is_made_for_a_record_between_rinex_and_any_format(format, monkeypatch):
    monkeypatch.delattr(RecordTable, "kepler_rows")
    found = read(*(SAMPLES / name for name in ("sample.rnx", "sample.nav", "sample.gnav")), SAMPLE)
    is_for_moment = FORMATS[format].windows or FORMATS[format].span == "moment"
    at = "2025-02-07T13:00" if is_for_moment else None
    if format in ("epo-gal", "epo-bds"):
        table = table_of(found)
        found = Navigation(table.with_columns(sat=np.char.replace(table.sat, "G", FORMATS[format].systems)))
    assert convert(found, format, at=at).content
