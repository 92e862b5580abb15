"""The C library, beside the Python expansion and RTKLIB, under the sanitisers, and on an emulated Cortex-M4F."""

import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fitting
from predictor import DataError, Navigation, read, write
from predictor.firmware import write_firmware
from predictor.forecast.seed import layout, model
from predictor.formats.common import issues
from predictor.formats.messages import fields
from predictor.navigation import RecordTable
from predictor.navigation.records import LIGHT_SPEED
from predictor.time import DAY, HOUR
from tests.firmware import emulator, library
from tests.firmware.conftest import need
from tests.firmware.library import OK, Device
from tests.formats import rtklib
from tests.seed.conftest import STORED
from tests.seed.test_seed import SEED, changed, sealed
from tests.test_command import run


def test_every_satellite_of_a_fortnight_agrees_with_python(compiled, fortnight):
    prediction, content = fortnight
    seed, device = layout.decode("x", content), Device(compiled, content)
    times = np.linspace(seed.epoch, seed.expiry, 50)
    ends = {each.sat: each.since for each in model.withdrawals(seed)}
    is_offered = np.array([times <= ends.get(sat, seed.expiry) for sat in seed.sats])
    found = np.vstack([device.states(sat, times[own]) for sat, own in zip(seed.sats, is_offered, strict=True)])
    assert np.linalg.norm(found[:, :3] - model.antennas_ecef(seed, times)[is_offered], axis=-1).max() < 0.05
    assert np.abs(found[:, 6] - model.clocks(seed, times)[is_offered]).max() < 1e-15
    assert np.allclose(found[:, 9], model.accuracies(seed, times)[is_offered], rtol=1e-3)
    first_sets = {each.sat: each for each in prediction.sets[::-1]}
    for index, sat in enumerate(seed.sats):
        described, expected = device.describe(index)[1], first_sets[sat]
        assert (f"{described.system.decode()}{described.prn:02d}", described.health) == (sat, expected.health)
        assert np.allclose([described.tgd, described.tgd2], [expected.tgd, expected.tgd2], rtol=0, atol=1e-13)


def test_rtklib_finds_the_orbit_and_clock_in_the_gps_sets(compiled, fortnight, tmp_path):
    seed, device = layout.decode("x", fortnight[1]), Device(compiled, fortnight[1])
    toes = seed.start + np.array([0, 2 * DAY + 22 * HOUR, 3 * DAY, 14 * DAY])  # the third begins a week
    ages = np.arange(-2 * HOUR, 2 * HOUR + 1, 900)
    sets, expected = [], {}
    for sat in (sat for sat in seed.sats if sat[0] == "G"):
        _, orbit = device.begin(sat)
        for toe in toes:
            assert device.advance(orbit, toe - 2 * HOUR) == OK
            status, integers = device.gps_set(orbit, toe)
            assert status == OK and integers["week"] * 604_800 + integers["toe"] * 16 == toe
            sets.append(fields.from_fields(sat, integers, toe))
            expected[sat, toe] = device.states(sat, toe + ages, type(orbit).from_buffer_copy(orbit))
    write(tmp_path / "sets.rnx", Navigation(tuple(sets)))

    errors = []
    for each in rtklib.read_rinex(tmp_path / "sets.rnx", tmp_path, ages):
        states = expected.pop((each["sat"], each["toe"]))
        orbit = fitting.split_error(states[:, :3], states[:, 3:6], each["positions"])[3]
        errors.append(np.hypot(orbit, LIGHT_SPEED * (states[:, 6] + states[:, 8] - each["clocks"])))
    assert not expected and len(errors) > 100
    assert np.sqrt(np.mean(np.square(errors))) < 0.15
    assert np.sqrt(np.mean(np.square(errors), axis=1)).max() < 0.35  # no 15 parameters fit G17's worst arc under 0.3
    assert issues.are_numbered(RecordTable.of(sets)).all()  # so they are known for predictions


def test_a_gps_set_states_what_python_does(compiled):
    device, expanded = Device(compiled, STORED), [each for each in read(STORED).sets if each.sat == "G32"]
    _, orbit = device.begin("G32")
    for each in expanded[::12]:
        device.advance(orbit, each.toe - 2 * HOUR)
        ours, theirs = device.gps_set(orbit, each.toe)[1], fields.to_fields(each)
        for name in "week", "toe", "toc", "ura", "health", "codes", "l2p_flag", "fit_flag", "tgd":
            assert ours[name] == theirs[name], name


def test_slices_sleep_and_going_back_change_nothing(compiled):
    device, time = Device(compiled, STORED), SEED.start + DAY + 17.3
    (expected,) = device.states("G01", [time])
    _, orbit = device.begin("G01")
    calls = 1
    while device.advance(orbit, time, 7) == library.NOT_READY:
        assert device.state(orbit, time)[0] == library.NOT_READY
        device, orbit = Device(compiled, STORED), type(orbit).from_buffer_copy(orbit)
        calls += 1
    assert calls == 9 + 45  # the sweeps, then 313 steps
    assert np.array_equal(device.state(orbit, time)[1], expected)
    assert np.linalg.norm(device.state(orbit, time - 300)[1][:3] - device.states("G01", [time - 300])[0, :3]) < 0.02
    assert device.advance(orbit, time + DAY) == OK and device.state(orbit, time)[0] == library.NOT_READY
    assert np.array_equal(device.states("G01", [time], orbit)[0], expected)


def test_each_fault_has_its_code(compiled):
    newer = sealed(STORED[:4] + b"\2" + STORED[5:-4] + b"more")
    statuses = [Device(compiled, each).status for each in (b"", b"<html>", STORED[:-1], sealed(STORED[:-5]), newer)]
    assert statuses == [library.NOT_A_SEED] * 2 + [library.DAMAGED] * 2 + [library.NEWER]

    device = Device(compiled, STORED)
    assert device.begin("G02")[0] == device.describe(6)[0] == library.NO_SATELLITE
    _, orbit = device.begin("G01")
    assert device.advance(orbit, SEED.epoch - 1) == device.advance(orbit, np.nan) == library.TOO_EARLY
    assert device.advance(orbit, SEED.expiry + 1) == device.gps_set(orbit, SEED.expiry - HOUR)[0] == library.EXPIRED
    assert device.gps_set(orbit, SEED.start)[0] == library.NOT_READY
    assert device.gps_set(orbit, SEED.start + 1)[0] == library.NO_SET
    assert device.gps_set(device.begin("E18")[1], SEED.start)[0] == library.NO_SET

    falling = Device(compiled, changed(vx=0, vy=0, vz=0))
    assert falling.advance(orbit, SEED.start) == library.STALE_ORBIT
    assert falling.advance(falling.begin("C03")[1], SEED.start + DAY) == library.DAMAGED

    gps = SEED.satellites[SEED.sats.index("G01")]
    far_off = Device(compiled, layout.encode(replace(SEED, satellites=[{**gps, "af0": 0.002}])))
    _, orbit = far_off.begin("G01")
    assert far_off.advance(orbit, SEED.epoch) == OK and far_off.gps_set(orbit, SEED.start)[0] == library.NO_SET


def test_a_seed_that_is_padded_to_a_page_opens(compiled):
    newer = sealed(STORED[:4] + b"\2" + STORED[5:-4] + b"more")
    for padding in b"\xff", b"\0":
        device = Device(compiled, STORED.ljust(4096, padding))
        assert np.array_equal(device.states("G01", [SEED.start]), Device(compiled, STORED).states("G01", [SEED.start]))
        statuses = [Device(compiled, each.ljust(4096, padding)).status for each in (STORED[:-3], newer, newer[:-3])]
        assert statuses == [library.DAMAGED, library.NEWER, library.DAMAGED]


def test_every_status_has_a_text_of_its_own(compiled):
    texts = [library.status_text(compiled, status) for status in range(library.BAD_FIX + 2)]
    assert len(set(texts)) == len(texts) and texts[-1] == library.status_text(compiled, -1) == "unknown status"


@pytest.mark.parametrize("flag", ["-ffast-math", "-Ofast", "-ffinite-math-only"])
def test_fast_math_does_not_compile(written, flag):
    need("gcc")
    done = subprocess.run(["gcc", flag, "-E", written / "ephemcast.c"], capture_output=True, text=True)
    assert done.returncode and "must not be compiled with -ffast-math" in done.stderr


def test_the_sanitisers_find_nothing(written, sanitised):
    def output_of(source, *arguments):
        done = subprocess.run([sanitised(source), *arguments], input=STORED, capture_output=True)
        assert (done.returncode, done.stderr.decode()) == (0, ""), done.stdout
        return done.stdout.decode()

    assert output_of(written / "test_vectors.c").startswith("30 of 30 vectors agree")
    example = output_of(written / "example.c", written / "vectors.seed")
    assert (example.count("predicted at"), example.count("predicted set")) == (6, 2)
    refused, impossible, used = map(int, output_of(Path(__file__).with_name("corruptions.c")).split())
    assert refused > 1000 and impossible > 3 and used > 100


def test_it_has_no_state_and_calls_only_the_maths_library(for_board):
    listing = subprocess.check_output(["arm-none-eabi-nm", "--portability", for_board], text=True)
    kinds = dict(line.split()[:2] for line in listing.splitlines())
    assert set(kinds.values()) <= set("TtrU")
    called = {name for name, kind in kinds.items() if kind == "U" and not name.startswith("__aeabi_")}
    of_the_compiler = {"memcpy", "memset"}  # for copying and clearing structures
    of_angles = {"asinf", "atan2", "atan2f", "cos", "sin"}
    assert called - of_the_compiler - of_angles == {"ceil", "exp", "floor", "log", "sqrt", "sqrtf"}


def test_the_vectors_agree_on_an_emulated_cortex_m4_that_only_expands(for_board):
    done = emulator.run(for_board.parent, for_board.with_name("test_vectors.c"), for_board.with_suffix(".c"))
    assert done.returncode == 0 and done.stdout.startswith("30 of 30 vectors agree"), done.stdout + done.stderr


def test_the_command_keeps_a_changed_file_unless_told(written, tmp_path):
    folder = shutil.copytree(written, tmp_path / "firmware")
    (folder / "example.c").write_text("mine")
    with pytest.raises(DataError, match=r"example\.c: exists and differs"):
        write_firmware(folder)
    assert (folder / "example.c").read_text() == "mine"
    assert run("firmware", folder, "--replace").returncode == 0
    assert (folder / "example.c").read_bytes() == (written / "example.c").read_bytes()


def test_a_folder_that_is_a_file_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(DataError, match="file: cannot be written: it is not a folder"):
        write_firmware(tmp_path / "file")
