"""GLONASS records in files and in `Navigation`."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from predictor import DataError, Navigation, ParseError, encode, read, write
from predictor.navigation import RecordTable, broadcast, table_of
from predictor.time import DAY, from_calendar
from tests.formats import rtklib
from tests.formats.made import NOON, a_set, a_state, a_track, glonass, gps, joined, with_field
from tests.test_fixes import fixes

FULL = a_state("R09", accuracy=2.5, delta_tau=-2.75e-9, status_flags=183, health_flags=3, health=1)


def lines_of(*records, format="rinex3"):
    """The header's lines and the records' lines."""
    lines = encode(Navigation(glonass=records), format).decode().splitlines()
    body = next(k for k, line in enumerate(lines) if "END OF HEADER" in line) + 1
    return lines[:body], lines[body:]


def assert_equals_rtklib(path, folder):
    """Returns how many records RTKLIB read. It knows no slot over 27."""
    table, theirs = table_of(read(path)), rtklib.read_glonass(path, folder)
    table = table[table.is_state & (table.sat <= "R27")]
    assert set(zip(table.sat, table.toe, strict=True)) == {(each["sat"], each["toe"]) for each in theirs}
    ours = broadcast.states(table, table.toe[:, None] + rtklib.GLONASS_AGES)
    clocks = ours.clock + broadcast.relativistic_term(ours.position_ecef, ours.velocity_ecef)
    for each in theirs:
        same = (table.sat == each["sat"]) & (table.toe == each["toe"])
        if each["health"] != 1:  # RTKLIB keeps all the bits of Bn that a file gives, and 1 may be a low one
            same &= table.health == (each["health"] >= 4)
        same &= (table.state_field("frequency_number") == each["frequency_number"]) & (table.iodc == each["age"])
        assert np.linalg.norm(ours.position_ecef[same] - each["positions"], axis=-1).max(axis=1).min() < 0.01
        assert np.abs(clocks[same] - each["clocks"]).max(axis=1).min() < 1e-15
    return len(theirs)


@pytest.mark.parametrize(
    "name",
    [
        "formats/rinex2/amel0010.21g",
        "formats/rinex2/COMO0810.13g",
        "formats/rinex3/BRDM00DLR_R_20130010000_01D_MN.rnx",
        "formats/rinex3/reach-m2-01_raw_202306291111.nav",
        "formats/rinex3/BRDC00WRD_R_20260410000_01D_MN.rnx.gz",
        "formats/rinex4/KMS300DNK_R_20221591000_01H_MN.rnx.gz",
        "multi/2019-079/nav/brdc0810.19g.gz",
    ],
)
def test_real_records_equal_rtklibs_to_a_centimetre(shared, tmp_path, name):
    assert assert_equals_rtklib(shared / name, tmp_path) >= 4


@pytest.mark.parametrize("name", ["out.rnx", "out.24g"])
@pytest.mark.parametrize("predicted", [False, True])
def test_rtklib_reads_what_is_written(tmp_path, name, predicted):
    records = [replace(each, predicted=predicted) for each in (*glonass().glonass, FULL)]
    write(tmp_path / name, replace(gps(), glonass=records))
    assert assert_equals_rtklib(tmp_path / name, tmp_path) == 4
    assert [each["sent"] - each["toe"] for each in rtklib.read_glonass(tmp_path / name, tmp_path)] == pytest.approx(
        [-870] * 4, abs=0.2
    )
    assert len(rtklib.read_rinex(tmp_path / name, tmp_path)) == (3 if name == "out.rnx" else 0)


@pytest.mark.parametrize("format", ["rinex3", "json"])
def test_every_field_reads_back(format):
    records = (a_state(sent=None), FULL, a_state("R10", predicted=True))
    found = read(encode(replace(gps(), glonass=records), format))
    assert (found.sets, found.glonass, found.warnings) == (gps().sets, records, ())
    assert [each.predicted for each in (*found.sets, *found.glonass)] == [False] * 5 + [True]
    assert (found.record_counts, found.passed_over) == ({"G": 3, "R": 3}, {})


def test_version_2_has_no_fifth_line_but_keeps_the_mark():
    found = read(encode(Navigation(glonass=(a_state(predicted=True), FULL)), "rinex2g")).glonass
    assert found == (a_state(), a_state("R09", health=1))
    assert [each.predicted for each in found] == [True, False]


def test_the_header_alone_marks_predictions():
    head, _ = lines_of(a_state(predicted=True))
    assert read(joined(head, lines_of(a_state())[1])).glonass[0].predicted


@pytest.mark.parametrize(("year", "leap"), [(2012, 15), (2016, 17), (2017, 18)])
def test_epochs_are_utc(year, leap):
    record = a_state(toe=from_calendar(year, 1, 1, 0, 15) + leap)
    head, body = lines_of(record)
    assert body[0].startswith(f"R08 {year} 01 01 00 15 00")
    assert read(joined(head, body)).glonass == (record,)


@pytest.mark.parametrize(
    ("second", "lag"),
    [(43_230, -870), (4 * DAY + 43_230, -870), (54_030, -870), (32_430, -870), (0, None), (5e3, None)],
)
def test_frame_times_of_the_day_the_week_or_moscow(second, lag):
    head, body = lines_of(a_state())
    (found,) = read(joined(head, with_field(body, 0, 3, f"{second:.12E}"))).glonass
    assert found.sent == (lag and found.toe + lag)


def test_records_off_the_columns_are_read_too():
    head, body = lines_of(FULL)
    assert read(joined(head, ["r 9" + body[0][3:], *(line[1:] for line in body[1:])])).glonass == (FULL,)


def test_version_4_cdma_messages_are_passed_over():
    head, body = lines_of(FULL)
    head[0] = head[0].replace("3.05", "4.02")
    other = lines_of(a_state())[1]
    found = read(
        joined(head, ["> EPH R08 L3OC"], other, ["> EPH R09 FDMA"], body, ["> EPH R08 L1OC"], other, other[1:])
    )
    assert (found.glonass, found.warnings) == ((FULL,), ())
    assert found.passed_over == {"GLONASS L1OC": 1, "GLONASS L3OC": 1}


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda body: body[:3], "the record has 3 lines, not 4 or 5"),
        (lambda body: with_field(body, 2, 1, ""), "vy is missing"),
        (lambda body: with_field(body, 1, 0, "1.2345x7890000E+04"), "(line 5)"),
        (lambda body: with_field(body, 2, 3, "1.000000000000E+30"), "far out of range"),
        (lambda body: [body[0].replace("12 15 00", "12 22 00"), *body[1:]], "the epoch is not a quarter hour"),
        (lambda body: [body[0].replace("05 02", "02 30"), *body[1:]], "is not a date"),
        (lambda body: ["R00" + body[0][3:], *body[1:]], "no satellite number 0"),
    ],
)
def test_a_damaged_record_costs_only_itself(damage, cause):
    head, body = lines_of(a_state(), FULL)
    found = read(joined(head, damage(body[:5]), body[5:]))
    assert found.glonass == (FULL,)
    assert len(found.warnings) == 1 and found.warnings[0].startswith("<bytes>:4: ") and cause in found.warnings[0]


@pytest.mark.parametrize("lost", [9, 100, 200, 300])
def test_a_cut_is_reported(lost):
    found = read(joined(*lines_of(a_state(), FULL))[:-lost])
    assert found.glonass == (a_state(),) and "cut short" in found.warnings[0]


@given(
    st.sampled_from(["rinex3", "rinex2g", "json"]), st.integers(240, 1000), st.binary(max_size=3), st.integers(0, 90)
)
def test_any_damage_gives_records_that_can_be_used_or_a_parse_error(format, place, noise, lost):
    content = encode(glonass(), format)
    try:
        found = read(content[:place] + noise + content[place + lost :])
    except ParseError:
        return
    assert read(encode(found, "json")).glonass == found.glonass
    assert all(found.states(each.sat, each.toe, strict=False) for each in found.glonass)


@pytest.mark.parametrize(
    ("key", "value"), [("sat", "G08"), ("position_ecef", [1, 2]), ("age", 0.5), ("toe", -1), ("af0", None)]
)
def test_a_damaged_json_record_is_skipped(key, value):
    document = json.loads(encode(glonass(), "json"))
    document["glonass"][1][key] = value
    found = read(json.dumps(document).encode())
    assert len(found.glonass) == 2 and "glonass[1]" in found.warnings[0]


@pytest.mark.parametrize("format", ["rinex3", "rinex2", "sp3", "json", "lnav", "ubx", "rtcm3"])
def test_glonass_broadcasts_cost_a_released_program_nothing(format):
    both = replace(gps(), glonass=(*glonass().glonass, FULL))
    found, before = read(encode(both, format)), read(encode(gps(), format))
    assert (found.sets, both.satellites) == (before.sets, gps().satellites)
    assert set(found.tracks) - set(before.tracks) == ({"R08", "R24"} if format == "sp3" else set())


@pytest.mark.parametrize(
    ("content", "format", "cause"),
    [
        (replace(gps(), glonass=[a_state(predicted=True)]), "lnav", "cannot hold GLONASS"),
        (glonass(), "rinex2", "cannot hold GLONASS"),
        (Navigation(glonass=[a_state(toe=NOON)]), "rinex3", "not a quarter hour of UTC"),
        (Navigation(glonass=[a_state("G08")]), "rinex3", "not named as GLONASS's"),
        (Navigation(glonass=[a_state(position_ecef=(np.nan, 0, 0))]), "json", "not finite"),
        (Navigation([a_set("R08")]), "rinex3", "Kepler elements of GLONASS"),
    ],
)
def test_what_cannot_be_written_is_told(content, format, cause):
    with pytest.raises(DataError, match=cause):
        encode(content, format)


def test_navigation_answers_for_glonass_and_survives_replace():
    found = read(encode(replace(gps(), glonass=glonass().glonass), "rinex3"))
    assert found.coverage("R08") == [(NOON - 1782, NOON + 1818)]
    assert found.states("R08", a_state().toe).position_ecef.tolist() == list(a_state().position_ecef)
    assert found.at(NOON + 1000).glonass == (a_state(),)
    with pytest.raises(DataError, match="the valid range is"):
        found.states("R08", NOON + DAY)
    assert replace(found, sets=found.sets[:1]).glonass == found.glonass
    assert table_of(replace(found, glonass=())).rows() == found.sets
    assert replace(found, sets=table_of(found), tracks={"G08": a_track()}).glonass == found.glonass


def test_a_table_holds_both_kinds_even_under_one_name():
    records = (FULL, a_set("R09"), a_state(), a_set())
    table = RecordTable.of(records)
    assert table.rows() == records
    together = broadcast.states(table, [NOON]).position_ecef
    assert np.array_equal(together, [broadcast.states([each], [NOON]).position_ecef[0] for each in records])


def test_osculating_elements_are_those_of_the_orbit_that_gave_the_state():
    kepler = a_set(**dict.fromkeys(("cus", "cuc", "crs", "crc", "cis", "cic", "delta_n", "i_rate", "node_rate"), 0.0))
    state = broadcast.states([kepler], [NOON])
    table = RecordTable.of([a_state(position_ecef=state.position_ecef[0, 0], velocity_ecef=state.velocity_ecef[0, 0])])
    found = [table.element(name)[0] for name in ("sqrt_a", "e", "i0")]
    assert found == pytest.approx([kepler.sqrt_a, kepler.e, kepler.i0], rel=2e-5)


def test_far_from_toe_and_in_any_order(tmp_path):
    ages = (3 * DAY, -7000.0, 30.0, -DAY, 9000.0, 4000.0)
    write(tmp_path / "one.rnx", Navigation(glonass=[a_state()]))
    (theirs,) = rtklib.read_glonass(tmp_path / "one.rnx", tmp_path, ages)
    ours = broadcast.states([a_state()], a_state().toe + np.array([*ages, 101 * DAY, np.nan])).position_ecef[0]
    assert (np.linalg.norm(ours[:-2] - theirs["positions"], axis=1) < [1000, 0.1, 0.01, 200, 5, 0.05]).all()
    assert np.isnan(ours[-2:]).all()


def test_rnx2rtkp_places_a_station_by_glonass_from_our_version_3_05(shared, tmp_path):
    broadcasts = read(shared / "multi/2022-365/nav/BRDC00IGS_R_20230010000_01D_MN.rnx.gz")
    stated = [replace(each, accuracy=4.0, status_flags=183, predicted=True) for each in broadcasts.glonass]
    observations = shared / "gps/2022-359/obs/NIST00USA_R_20230010000_01D_30S_MO.crx.gz"
    share, error = fixes(replace(broadcasts, glonass=stated), observations, tmp_path, systems=4)
    assert share > 0.9 and error < 6
