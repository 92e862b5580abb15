from dataclasses import replace

import numpy as np
import pytest

from predictor.errors import ParseError
from predictor.formats import encode, read
from predictor.navigation import Navigation, broadcast
from predictor.time import HOUR
from tests.formats import rtklib
from tests.formats.made import NOON, a_set, a_track, joined, sp3


@pytest.mark.parametrize(
    ("scale", "offset"),
    [("GPS", 0), ("GAL", 0), ("QZS", 0), ("IRN", 0), ("ccc", 0), ("BDT", 14), ("TAI", -19), ("UTC", 18), ("GLO", 18)],
)
def test_time_systems(scale, offset):
    text = joined(sp3(a_track())).replace(b"cc GPS", f"cc {scale}".encode())
    assert read(text).tracks["G08"].times[0] == NOON + offset


def test_an_unknown_time_system_is_refused():
    with pytest.raises(ParseError, match=":13: the time system 'TCB'"):
        read(joined(sp3(a_track())).replace(b"cc GPS", b"cc TCB"))


def test_version_a_names_satellites_by_number_alone():
    assert read(joined(sp3(a_track())).replace(b"#dP", b"#aP").replace(b"G08", b"  8")).satellites == ("G08",)


def test_more_than_99_satellites():
    base = a_track(count=2)
    names = [f"{system}{number:02}" for system in "CEGR" for number in range(1, 35)]
    lines = sp3(*(replace(base, sat=name) for name in names))
    assert lines[2].startswith("+  136   C01C02")
    assert read(joined(lines)).satellites == tuple(names)


def test_absent_rows_zero_positions_and_missing_clocks():
    lines = sp3(a_track(count=5))
    rows = [k for k, line in enumerate(lines) if line.startswith("PG08")]
    lines[rows[0]] = lines[rows[0]][:46] + " 999999.999999"
    lines[rows[1]] = "PG08" + "      0.000000" * 3 + " 999999.999999"
    lines[rows[3]] = lines[rows[3]][:46]
    del lines[rows[2]]
    found = read(joined(lines))
    assert (found.tracks["G08"].times - NOON).tolist() == [0, 2700, 3600]
    assert (np.isnan(found.tracks["G08"].clock).tolist(), found.warnings) == ([True, True, False], ())


def test_velocities_and_flags_survive_and_wrong_velocity_units_are_corrected():
    track = a_track(count=6, step=60.0)
    velocity = broadcast.states([a_set()], track.times).velocity_ecef[0]
    track = replace(track, velocity_ecef=velocity, predicted=np.arange(6) > 3, manoeuvre=np.arange(6) == 2)
    for factor in (1, 0.1):
        found = read(joined(sp3(replace(track, velocity_ecef=velocity * factor))))
        back = found.tracks["G08"]
        np.testing.assert_allclose(back.velocity_ecef, velocity, rtol=0, atol=1e-6)
        np.testing.assert_allclose(back.position_ecef, track.position_ecef, rtol=0, atol=5.1e-4)
        np.testing.assert_allclose(back.clock, track.clock, rtol=0, atol=1e-12)
        assert (back.predicted.tolist(), back.manoeuvre.tolist()) == (
            track.predicted.tolist(),
            track.manoeuvre.tolist(),
        )
        assert len(found.warnings) == (factor != 1)
    assert [line[79:] for line in sp3(track) if line[0] == "P"] == ["", "", "", "", "P", "P"]


@pytest.mark.parametrize("broken", ["*  2024  5 32 12 15  0.00000000", "", "#%&"])
def test_rows_after_a_damaged_epoch_line_are_not_given_the_time_before(broken):
    lines = sp3(a_track(count=3))
    lines[24] = broken
    found = read(joined(lines))
    assert (found.tracks["G08"].times - NOON).tolist() == [0, 1800]
    np.testing.assert_allclose(found.tracks["G08"].position_ecef, a_track(count=3).position_ecef[::2], atol=1e-3)
    assert found.warnings[-1].endswith("epoch skipped")


def test_a_file_cut_anywhere_says_so_and_gives_no_wrong_value():
    whole = joined(sp3(a_track(count=3)))
    true = read(whole).tracks["G08"]
    for size in range(100, len(whole) - 1):
        try:
            found = read(whole[:size])
        except ParseError as error:
            assert "cut short" in str(error)
            continue
        track = found.tracks["G08"]
        assert "cut short" in found.warnings[-1]
        assert (track.position_ecef == true.position_ecef[: track.times.size]).all()
        assert ((track.clock == true.clock[: track.times.size]) | np.isnan(track.clock)).all()


def test_overlapping_files_prefer_fitted_samples_in_either_order():
    fitted, later = a_track(count=12), a_track(count=12, start=NOON + 2 * HOUR)
    later = replace(later, position_ecef=later.position_ecef + 5, predicted=np.ones(12, bool))
    files = [joined(sp3(fitted)), joined(sp3(later))]
    for order in (files, files[::-1], [files[1] + files[0]]):
        track = read(*order).tracks["G08"]
        assert track.predicted.tolist() == [False] * 12 + [True] * 8
        np.testing.assert_allclose(track.position_ecef[:12], fitted.position_ecef, rtol=0, atol=1e-3)


def test_rtklib_and_georinex_read_sets_written_as_sp3(tmp_path):
    import georinex

    navigation = Navigation((a_set("E11"), a_set("G08")))
    path = tmp_path / "made.sp3"
    path.write_bytes(encode(navigation, "sp3"))
    position_of, table = rtklib.read_sp3(path, tmp_path), georinex.load_sp3(path, None)
    for sat in navigation.satellites:
        assert np.linalg.norm(position_of(sat, NOON + 100) - navigation.states(sat, NOON + 100).position_ecef) < 2e-3
        theirs = table["position"].sel(sv=sat, time="2024-05-02T12:00").values * 1e3
        assert np.linalg.norm(theirs - navigation.states(sat, NOON).position_ecef) < 1e-3
