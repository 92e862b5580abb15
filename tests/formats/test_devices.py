"""EPO and its sentences, CASIC, P-GPS and gnss-sdr's XML: against the makers' files and layouts."""

import base64
import re
import struct
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pynmeagps
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from predictor import DataError, Navigation, UsageError, convert, encode, formats, predict, read
from predictor.evaluation import evaluate, read_truth
from predictor.formats import FORMATS
from predictor.formats.common import limits
from predictor.formats.makers import casic
from predictor.formats.messages import fields
from predictor.navigation import table_of
from predictor.time import DAY, HOUR, WEEK, from_calendar
from tests.formats.made import NOON, SAMPLES, a_set, gps
from tests.formats.test_messages import records
from tests.formats.test_wire import INTEGERS

DEVICES = ["epo", "pmtk", "pair", "casic", "pgps", "gnss-sdr"]
START = from_calendar(2025, 2, 8)
EXAMPLES = settings(max_examples=25)


@pytest.fixture(scope="module")
def prediction(sample):
    return predict(Navigation(tuple(each for each in sample.sets if each.sat in ("G05", "G07", "G12"))), days=1)


def sample_file(format):
    return (SAMPLES / f"sample{FORMATS[format].ending}").read_bytes()


def test_every_real_epo_file_is_written_again_byte_for_byte(shared):
    paths = sorted(shared.glob("vendor/epo/epo72*"))
    assert len(paths) == 9
    for path in paths:
        found = read(path)
        assert table_of(found).predicted.all() and not found.warnings
        assert encode(found, "epo") == path.read_bytes(), path.name


def test_a_real_epo_record_has_the_known_values(shared):
    first = read(shared / "vendor/epo/epo72_2017-05-16.epo").sets[0]
    assert (first.sat, first.toc % WEEK, first.toe - first.toc, first.fit_interval) == ("G01", 172_800, 10_800, 21_600)
    found = first.sqrt_a, first.e, first.perigee, first.crs, first.crc, first.cuc, first.af0
    assert found == pytest.approx((5153.691629, 0.0066087956, 0.54353979, -61.0625, 181.125, -3.31178e-6, 5.47068e-5))


@pytest.mark.parametrize("name", ["epo60_2009-05-08.epo", "epo72_2025-01-21.epo"])
def test_consecutive_epo_sets_meet(shared, name):
    """Swapping Crs with Cuc, or Cic with Cis, would survive a round trip, but makes the median jump over 5.9 m."""
    found = read(shared / "vendor/epo" / name)
    joins = np.unique(table_of(found).toc)[1:]
    jumps = [
        (after := found.states(sat, joins, strict=False)).position_ecef
        - 1e-3 * after.velocity_ecef
        - found.states(sat, joins - 1e-3, strict=False).position_ecef
        for sat in found.satellites
    ]
    assert np.nanmedian(np.linalg.norm(jumps, axis=2)) < 5


def test_our_epo_has_under_a_third_of_the_vendors_range_error_at_day_6(shared):
    archive, vendor = shared / "archive/y2026", read(shared / "vendor/epo/epo72_2026-01-31.epo")
    prediction = predict(read(*archive.glob("*_2026030*")), start="2026-01-31", days=6, systems="G")
    ours = read(encode(Navigation(tuple(each for each in prediction.sets if each.sat in vendor.satellites)), "epo"))
    truth = read_truth(*archive.glob("*_2026036*"))
    theirs, mine = (evaluate(each, truth).by_day()["GPS", 6] for each in (vendor, ours))
    assert (theirs.position_p95_m, theirs.range_p68_m) == pytest.approx((6.8, 12.7), rel=0.05)
    assert mine.range_p68_m < theirs.range_p68_m / 3


@pytest.mark.parametrize(("format", "hours", "tolerance"), [("epo", 6, 6.0), ("pgps", 4, 1e-3)])
def test_each_window_follows_the_prediction(prediction, format, hours, tolerance):
    found, times = read(encode(prediction, format)), START + np.arange(300, DAY - 2 * HOUR * (format == "pgps"), 900)
    assert set(np.diff(np.unique(table_of(found).toe))) == {hours * HOUR} and table_of(found).predicted.all()
    source = Navigation(tuple(each for each in prediction.sets if format == "epo" or each.toe % (4 * HOUR) == 0))
    for sat in prediction.satellites:
        ours, true = found.states(sat, times), source.states(sat, times)
        assert np.linalg.norm(ours.position_ecef - true.position_ecef, axis=1).max() < tolerance
        assert np.abs(ours.clock - true.clock).max() < 2e-9


def test_epo_is_fitted_anew_for_pgps(prediction):
    found = read(encode(read(encode(prediction, "epo")), "pgps"))
    error = (
        found.states("G05", START + 6 * HOUR).position_ecef - prediction.states("G05", START + 6 * HOUR).position_ecef
    )
    assert np.linalg.norm(error) < 6


def test_no_epo_set_is_made_for_hours_that_the_input_lacks(prediction):
    hole = START + 15 * HOUR
    sets = tuple(each for each in prediction.sets if each.sat != "G07" or abs(each.toe - hole) > 2 * HOUR)
    found = read(encode(Navigation(sets), "epo"))
    assert [(each.toc - START) / HOUR for each in found.sets if each.sat == "G07"] == [0, 6, 18]
    with pytest.raises(DataError, match="cover the 6 hours from 2025-02-09T00:00"):
        convert(prediction, "pmtk", at=START + DAY + 60)
    from_two = Navigation(tuple(each for each in prediction.sets if each.toe >= START + 4 * HOUR))
    assert convert(from_two, "pmtk", at=START + 2 * HOUR).sets == 3
    with pytest.raises(DataError, match="cover the 6 hours"):
        convert(from_two, "pmtk", at=START + HOUR)


@pytest.mark.parametrize(
    ("format", "time", "orbit"), [("pmtk", "PMTK740", "PMTK721"), ("pair", "PAIR590", "PAIR471,0")]
)
def test_sentences_hold_the_words_of_the_current_segment(shared, format, time, orbit):
    path, moment = shared / "vendor/epo/epo72_2025-08-11.epo", from_calendar(2025, 8, 11, 7, 0, 18)
    first, *lines = convert(read(path), format, at=moment, time_accuracy=3).content.decode().split("\r\n")[:-1]
    stored = [each for each in struct.iter_unpack("<18I", path.read_bytes()) if each[0] % 2**24 == moment // HOUR - 1]
    assert first.startswith(f"${time},2025,08,11,07,00,00*") and len(stored) == 32
    for prn, (line, words) in enumerate(zip(lines, stored, strict=True), 1):
        body, checksum = line[1:].split("*")
        assert body == ",".join([orbit, *(f"{number:X}" for number in (prn, *words))])
        assert checksum == pynmeagps.calc_checksum(body)
    assert time.encode() not in convert(read(path), format, at=moment).content


def test_the_real_casic_file_is_written_again_byte_for_byte(shared):
    path = shared / "vendor/casic/casic_2023-05-24.base64"
    found = read(path, near="2023")
    assert (len(found.sets), found.header.leap_seconds, table_of(found).predicted.any()) == (32, 18, False)
    assert encode(found, "casic") == base64.b64decode(path.read_bytes())
    with pytest.raises(DataError, match="--near"):
        read(path)


@EXAMPLES
@given(INTEGERS, st.booleans())
def test_integers_survive(integers, predicted):
    record = replace(fields.from_fields("G08", integers, NOON), predicted=predicted)
    (back,) = read(encode(Navigation((record,)), "gnss-sdr")).sets
    assert (back, back.predicted) == (record, predicted)
    (back,) = read(encode(Navigation((record,)), "casic")).sets
    assert (back, back.predicted) == (replace(record, codes=0, l2p_flag=0, fit_interval=4 * HOUR), predicted)


@EXAMPLES
@given(INTEGERS)
def test_an_orbit_survives_epo_and_pgps(integers):
    shared = {"af2": 0, "health": 0, "fit_flag": 1, "sqrt_a": integers["sqrt_a"] | 2**31, "codes": 0, "l2p_flag": 0}
    middle = (integers["toe"] // 1350) * 1350 + 675
    record = fields.from_fields("G08", integers | shared | {"toe": middle, "toc": middle - 675}, NOON)
    content = encode(Navigation((record,)), "epo")
    (back,) = read(content).sets
    assert (back.toe, back.toc, back.af0, back.crs, back.cuc) == (
        record.toe,
        record.toc,
        record.af0,
        record.crs,
        record.cuc,
    )
    assert np.sin([back.m0 - record.m0, back.node - record.node, back.i0 - record.i0]) == pytest.approx(0, abs=2e-9)
    assert encode(read(content), "epo") == content
    record = replace(record, toe=record.toe // (2 * HOUR) * 2 * HOUR)
    assert read(encode(Navigation((record,)), "pgps")).sets == (record,)


@EXAMPLES
@given(records("C30"))
def test_casic_beidou_is_laid_out_as_specified(made):
    integers, record = made
    content = formats.convert(Navigation((replace(record, health=0),)), "casic", at=record.toe, time_accuracy=2).content
    variance = pytest.approx((2 * 299_792_458) ** 2)
    time, ephemeris = content[content.index(b"\xba\xce") :][:66], content[-102:]
    assert struct.unpack_from("<d8xf8xHxB", time, 30) == (record.toe % WEEK, variance, record.toe // WEEK, 2)
    assert ephemeris[:6] == b"\xba\xce\x5c\x00\x08\x02"
    names = "sqrt_a e perigee m0 i0 node node_rate delta_n i_rate cuc cus crc crs cic cis toe toc af0 af1 af2"
    names += " tgd iodc iode ura"
    assert struct.unpack_from("<4x2I5i2h6iI4xI2i2h3B", ephemeris, 6) == tuple(integers[name] for name in names.split())
    assert read(content).sets == (replace(record, health=0, tgd2=0.0),)


def test_pgps_is_laid_out_as_the_sdk_reads_it(prediction):
    content, day = encode(prediction, "pgps"), int(START // DAY)
    assert (
        struct.unpack_from("<bbhhhhhi", content) == (1, 10, 1, 6, 2006, 240, day, 0) and len(content) == 16 + 6 * 2006
    )
    second = content[16 + 2006 :]
    assert struct.unpack_from("<BHHI10sBH", second) == (7, 1, day, 4 * HOUR, bytes(10), 2, 32)
    assert second[22 : 22 + 62] == b"\x01" + bytes(61)
    (meant,) = [fields.to_fields(each) for each in prediction.at(START + 4 * HOUR).sets if each.sat == "G05"]
    names = "prn health iodc toc af2 af1 af0 tgd ura fit_flag toe perigee delta_n m0 node_rate e i_rate sqrt_a i0 node"
    found = struct.unpack_from("<BBHHbhibBBHihiiIhIii6h", second, 22 + 4 * 62)
    assert found == tuple(meant[name] for name in f"{names} crs cis cus crc cic cuc".split())


def test_a_released_pgps_file_with_an_odd_count_is_still_read():
    assert read(SAMPLES / "released.pgps").sets == read(SAMPLES / "sample.pgps").sets


def test_a_set_with_no_orbit_is_not_written_as_an_empty_place():
    conversion = formats.convert(Navigation((a_set("G01", sqrt_a=0.0), a_set())), "pgps")
    assert conversion.satellites == ("G08",) and "G01 left out" in conversion.warnings[0]


def test_the_xml_is_well_formed_and_in_si_units():
    (item,) = ElementTree.fromstring(encode(Navigation((a_set(),)), "gnss-sdr")).iter("second")
    assert [float(item.findtext(tag)) for tag in ("PRN", "WN", "toe", "Crs")] == [8, 2312 % 1024, NOON % WEEK, -41.5]


@pytest.mark.parametrize("format", [name for name, each in FORMATS.items() if each.span == "moment"])
def test_a_series_is_refused_where_one_moment_fits(prediction, format):
    with pytest.raises(UsageError, match="--at"):
        encode(prediction, format)
    found = read(convert(prediction, format, at=START + HOUR).content)
    assert found.satellites == prediction.satellites and table_of(found).predicted.all()


@pytest.mark.parametrize(
    ("format", "place", "cause"),
    [("epo", 30, "byte 0: .*checksum"), ("pmtk", 30, "1: .*checksum"), ("casic", 100, r"byte \d+: .*checksum")],
)
def test_a_damaged_record_costs_only_itself(format, place, cause):
    content = bytearray(sample_file(format))
    content[place] ^= 1
    found = read(bytes(content))
    (warning,) = found.warnings
    assert found.satellites == ("G08",) and re.match(f"<bytes>:{cause}", warning)


@pytest.mark.parametrize("format", ["epo", "casic", "pgps", "gnss-sdr"])
def test_a_file_cut_short_says_so(format):
    whole = encode(gps().at(NOON), format) if format in ("casic", "gnss-sdr") else None
    if whole is None:
        series = [
            replace(each, toe=each.toe + k * 12 * HOUR) for k in (0, 1) for each in read(sample_file(format)).sets
        ]
        whole = encode(Navigation(tuple(series)), format)
    assert "skipped" in read(whole[: -300 if format == "gnss-sdr" else -40]).warnings[0]


@pytest.mark.parametrize("format", DEVICES)
def test_the_limit_on_sets(format, monkeypatch):
    monkeypatch.setattr(limits, "SETS", 1)
    with pytest.raises(DataError, match="which is the limit"):
        read(sample_file(format))


@given(st.sampled_from([b"\x08\x01", b"\x08\x02", b"\x08\x05", b"\x08\x06", b"\x08\x07", b"\x0b\x01"]), st.data())
def test_any_casic_frame_with_good_sums_is_harmless(kind, data):
    length = data.draw(st.sampled_from([0, 12, 16, 52, 68, 88]))
    extra = casic._class_8(kind, data.draw(st.binary(min_size=length, max_size=length)))
    found = read(sample_file("casic") + extra)
    assert {"G01", "G08"} <= set(found.satellites) and read(encode(found, "json")).sets
