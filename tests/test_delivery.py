"""What reaches a device: screened sets, the count that its firmware wants, and every byte through a serial port."""

import os
import struct
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from predictor import DataError, Navigation, UsageError, convert, inspect, read, write
from predictor.navigation import broadcast, table_of
from predictor.time import DAY, HOUR, from_calendar, iso
from tests.conftest import SAMPLE
from tests.formats.made import NOON, SAMPLES, a_set, a_state, glonass, mixed

AT = from_calendar(2025, 2, 7, 11, 45)
COMMAND = Path(sys.executable).with_name("ephemcast")


def changed(navigation, hour, *, keep=False, **changes):
    """With G05's set of that hour changed or, if `keep`, with a changed copy beside it."""
    old = min((each for each in navigation.sets if each.sat == "G05"), key=lambda e: abs(e.toe % DAY - hour * HOUR))
    return Navigation((*(each for each in navigation.sets if keep or each is not old), replace(old, **changes)))


def toe_of_g05(conversion):
    return [each.toe % DAY / HOUR for each in read(conversion.content).sets if each.sat == "G05"]


@pytest.mark.parametrize("format", ["ubx", "rtcm3", "casic", "gnss-sdr", "rinex3", "pmtk", "pgps"])
@pytest.mark.parametrize("flag", [{"health": 63}, {"accuracy": 8192.0}])
def test_a_satellite_that_has_been_flagged_since_is_left_out(sample, format, flag):
    flagged = changed(sample, 12, keep=True, toe=AT + 900 - 16, sent=AT - 600, **flag)
    conversion = convert(flagged, format, at=AT)
    assert "G05" not in conversion.satellites and "G07" in conversion.satellites
    assert "G05 is left out: it was flagged at 2025-02-07T11:35:00" in conversion.warnings
    assert "G05" in convert(flagged, format, at=AT - 900).satellites
    assert "G05" in convert(flagged, format, at=AT + 3 * HOUR).satellites


def test_a_flag_counts_without_a_time_of_sending_and_against_a_prediction(sample):
    unsent = Navigation(tuple(replace(each, sent=None) for each in sample.sets))
    flag = a_set("G05", AT + 900 - 16, health=63, sent=None)
    for others in (unsent.sets, (a_set("G05", AT + 900, predicted=True), a_set("G07", AT + 900, predicted=True))):
        assert "G05" not in convert(Navigation((*others, flag)), "ubx", at=AT).satellites


@pytest.mark.parametrize("damage", [{"m0": 1.0}, {"sqrt_a": 100.0}, {"af0": 0.5}])
def test_a_record_that_inspect_rejects_gives_way_to_its_neighbour(sample, damage):
    conversion = convert(changed(sample, 12, **damage), "ubx", at=AT)
    assert toe_of_g05(conversion) == [10] and "set of G05 for 2025-02-07T12:00:00 is left out" in conversion.warnings[0]


@pytest.mark.parametrize("format", ["ubx", "rtcm3", "casic", "gnss-sdr"])
def test_sets_that_are_one_moments_already_are_screened_and_keep_their_flags(sample, format):
    changes = {"G05": {"sqrt_a": 100.0}, "G07": {"health": 63}}
    moment = Navigation(tuple(replace(each, **changes.get(each.sat, {})) for each in sample.at(AT).sets))
    conversion = convert(moment, format)
    assert set(moment.satellites) - set(conversion.satellites) == {"G05"} and "set of G05" in conversion.warnings[0]


def test_a_whole_epo_file_is_screened_too(sample, tmp_path):
    assert "set of G05" in write(tmp_path / "EPO.BIN", changed(sample, 12, m0=1.0))[0]
    ours = read(tmp_path / "EPO.BIN").states("G05", AT).position_ecef
    assert np.linalg.norm(ours - sample.states("G05", AT).position_ecef) < 10


def test_sound_broadcasts_pass_as_they_are(sample):
    conversion = convert(sample, "json", at=AT)
    assert (read(conversion.content).sets, conversion.warnings) == (sample.at(AT).sets, ())


def test_the_uncompiled_positions_are_the_compiled_ones():
    table = table_of(replace(mixed(), glonass=glonass().glonass))
    times = table.toe[:, None] + [-HOUR / 2, -100.0, 0.0, HOUR / 4]
    with broadcast.without_compiling():
        plain = broadcast.states(table, times).position_ecef
    errors = np.linalg.norm(plain - broadcast.states(table, times).position_ecef, axis=-1)
    assert errors[~table.is_state].max() < 1e-4 and 0 < errors[table.is_state].max() < 1


def test_screening_a_moment_does_not_import_numba(sample, tmp_path):
    write(tmp_path / "day.rnx", replace(sample, glonass=[a_state(toe=AT + 18 + 1800 * k) for k in range(3)]))
    words = [sys.executable, "-X", "importtime", COMMAND, "convert", "day.rnx", "--at", iso(AT), "-o", "now.ubx"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "screening.histories" in done.stderr and "numba" not in done.stderr


def predicted(days, start=NOON):
    toes = np.arange(start, start + days * DAY + 1, 2 * HOUR)
    return Navigation(tuple(a_set(toe=toe, predicted=True) for toe in toes))


def count_of(conversion):
    (count,) = struct.unpack_from("<H", conversion.content, 4)
    assert len(conversion.content) == 16 + 2006 * count
    return count


@pytest.mark.parametrize("start", [NOON, NOON + 2 * HOUR])
@pytest.mark.parametrize(("days", "count"), [(0, 2), (1, 6), (7, 42), (7.1, 42), (14, 84)])
def test_pgps_has_an_even_count(start, days, count):
    conversion = convert(predicted(days, start), "pgps")
    assert (count_of(conversion), conversion.warnings) == (count, ())


@pytest.mark.parametrize("days", [15, 35, 70])
def test_pgps_says_that_it_ends_after_14_days(days):
    conversion = convert(predicted(days), "pgps")
    assert count_of(conversion) == 84 and "at most 84 predictions, which end at 2024-05-16T10" in conversion.warnings[0]


def test_the_count_can_be_asked_for():
    month = predicted(35)
    assert count_of(convert(month, "pgps", predictions=42)) == 42
    later = convert(month, "pgps", at=NOON + 20 * DAY, predictions=84)
    assert (count_of(later), later.warnings, read(later.content).sets[0].toe) == (84, (), NOON + 20 * DAY)
    with pytest.raises(DataError, match="only 19 of the 42 predictions, which need 7 days"):
        convert(predicted(3), "pgps", predictions=42)
    for format, count in [("pgps", 43), ("pgps", 86), ("pgps", 0), ("epo", 42)]:
        with pytest.raises(UsageError, match="predictions"):
            convert(month, format, predictions=count)


def test_predict_goes_as_far_as_the_count_needs(sample, tmp_path):
    write(tmp_path / "day.rnx", Navigation(tuple(each for each in sample.sets if each.sat in ("G05", "G07"))))
    words = [COMMAND, "predict", "day.rnx", "--days", "1", "--predictions", "12", "-o", "out.pgps"]
    subprocess.run(words, cwd=tmp_path, check=True, capture_output=True)
    assert (tmp_path / "out.pgps").stat().st_size == 16 + 12 * 2006


@pytest.mark.parametrize("named", [False, True])
def test_a_serial_port_gets_every_byte_and_keeps_its_settings(named):
    termios = pytest.importorskip("termios")
    receiver, port = os.openpty()
    expected, before = convert(read(SAMPLE), "ubx", at=AT).content, termios.tcgetattr(port)
    words = [COMMAND, "convert", SAMPLE, "--at", iso(AT), "--format", "ubx", "-o", os.ttyname(port) if named else "-"]
    subprocess.run(words, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE if named else port, check=True)
    assert termios.tcgetattr(port) == before
    os.write(port, b"end")
    got = b""
    while not got.endswith(b"end"):
        got += os.read(receiver, 4096)
    assert got == expected + b"end" and b"\n" in expected
    refusal = subprocess.run([*words[:-1], "-"], stdout=port, stderr=port)
    assert refusal.returncode == 2 and b"standard output is a terminal" in os.read(receiver, 4096)
    os.close(port)
    os.close(receiver)


@pytest.mark.parametrize("name", ["sample.epo", "sample.pgps", "sample.seed"])
def test_inspect_finds_no_fault_with_a_prediction(name):
    found = inspect(read(SAMPLES / name))
    assert (found.warnings, found.rejected) == ((), ()) and found.records
