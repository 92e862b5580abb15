"""A device that makes its own seed: what it predicts, what it leaves out, and what it keeps through a power cut."""

from pathlib import Path

import numpy as np
import pytest

from predictor import read
from predictor.forecast.seed import layout, model
from predictor.navigation import broadcast, table_of
from predictor.navigation.records import LIGHT_SPEED
from predictor.time import DAY, HOUR, WEEK, to_seconds
from tests.estimation.made import START
from tests.firmware import library
from tests.firmware.assistant import SLOT_BYTES, Assistant, heard_at, hearings_of
from tests.firmware.library import CLOCK_IN_DOUBT, OK, ORBIT_IN_DOUBT, UNHEALTHY, Device
from tests.seed.test_seed import sealed

NOW = START - 1
STATE_1 = Path(__file__).with_name("version_1.state").read_bytes()
AT_A_DAY = (-6204091.72, -24689652.8, -7629392.35, -60382.28)  # its G05, with the clock in metres


def errors(content, truth):
    """3D and clock errors and stated accuracies, by Python's expansion, at the toes of the records that it offers."""
    seed = layout.decode("own.seed", content)
    truth = truth[np.isin(truth.sat, seed.sats)]
    times, column = np.unique(truth.toe, return_inverse=True)
    place = [seed.sats.index(sat) for sat in truth.sat], column
    sent = broadcast.states(truth, truth.toe[:, None])
    distances = np.linalg.norm(model.antennas_ecef(seed, times)[place] - sent.position_ecef[:, 0], axis=1)
    clocks = LIGHT_SPEED * (model.clocks(seed, times)[place] - sent.clock[:, 0])
    return distances, np.abs(clocks - np.median(clocks)), model.accuracies(seed, times)[place]


def of_g05(day):
    return [each for each in hearings_of(*day) if each[1].prn == 5]


def position_of(compiled, device, sat="G05", time=START + DAY):
    return Device(compiled, device.seed(NOW)[1]).states(sat, [time])[0, [0, 1, 2, 6]] * [1, 1, 1, LIGHT_SPEED]


def test_ten_days_at_a_station_predict_the_third_day_after(compiled, shared):
    files = sorted((shared / "archive" / "station2022").iterdir())
    device, start = Assistant(compiled), to_seconds("2022-01-11")
    table, times = heard_at(table_of(read(*files[:10])))
    device.hear(hearings_of(table[times < start], times[times < start]))
    status, content = device.seed(start - 1)
    truth = table_of(read(files[12]))
    distances, clocks, accuracies = errors(content, truth[truth.health == 0])
    assert status == OK and Device(compiled, content).sats() == list(truth[truth.health == 0].satellites)
    assert np.percentile(distances, 68) < 4 and np.percentile(clocks, 68) < 1.5
    assert np.mean(np.hypot(distances / 7, clocks) < 2 * accuracies) > 0.9 and np.median(accuracies) < 3


def test_four_systems_are_predicted_from_a_day_of_their_integers(compiled, shared):
    start, folder = to_seconds("2026-02-12"), shared / "archive" / "y2026"
    whole = table_of(read(*folder.glob("*_2026042*"), *folder.glob("*_2026043*")))
    table, times = heard_at(whole[np.isin(whole.sat, ["C01", "C20", "C38", "C60", "E11", "E24", "G05", "J02", "J07"])])
    device = Assistant(compiled)
    device.hear(hearings_of(table[times < start], times[times < start]))
    content = device.seed(start - 1)[1]
    expanded, later = table_of(read(content)), table[(times > start) & (table.toe < start + 12 * HOUR)]
    distances, clocks, _ = errors(content, later)
    assert expanded.satellites == table.satellites and distances.max() < 12 and clocks.max() < 4
    for sat, rows in expanded.by_satellite():
        ours, last = expanded[rows[:1]], table[(table.sat == sat) & (times < start)][-1:]
        assert np.allclose([ours.tgd, ours.tgd2, ours.health], [last.tgd, last.tgd2, last.health], rtol=0, atol=1e-13)


def test_one_ephemeris_predicts_the_rest_of_its_day(compiled, sample):
    table, times = heard_at(table_of(sample))
    is_first = table.toe == START - DAY + 2 * HOUR
    device = Assistant(compiled)
    device.hear(hearings_of(table[is_first], times[is_first]))
    distances, clocks, accuracies = errors(device.seed(times[is_first].max())[1], table[table.toe > START - 4 * HOUR])
    assert len(distances) > 25 and np.percentile(distances, 90) < 21
    assert np.mean(np.hypot(distances / 7, clocks) < 2 * accuracies) > 0.9


def ahead(each, metres=300):
    each.set.m0 += round(metres / 26_560e3 / np.pi * 2**31)


def jumped(each, metres=100):
    each.set.af0 += round(metres / LIGHT_SPEED * 2**31)


def flagged(each):
    each.set.health = 63


def inaccurate(each):
    each.set.ura = 6


@pytest.mark.parametrize(
    ("fault", "reason"),
    [(ahead, ORBIT_IN_DOUBT), (jumped, CLOCK_IN_DOUBT), (flagged, UNHEALTHY), (inaccurate, UNHEALTHY)],
)
def test_one_bad_ephemeris_withholds_a_satellite_until_the_next_and_leaves_no_mark(compiled, day, fault, reason):
    clean, device, hearings = Assistant(compiled), Assistant(compiled), of_g05(day)
    clean.hear(hearings)
    time, bad = hearings[7]
    fault(bad)
    assert device.hear(hearings[:8]) == [OK] * 7 + [reason]
    bad.set.iode += 1  # or it would be known at once for the same
    assert device.hear([(time + 30, bad)]) == [reason]
    assert device.review(time) == {"G05": reason} and device.seed(time)[0] == library.NO_SATELLITE
    assert set(device.hear(hearings[8:])) == {OK}
    assert np.linalg.norm(position_of(compiled, device) - position_of(compiled, clean)) < 5


@pytest.mark.parametrize(("fault", "reason", "metres"), [(ahead, ORBIT_IN_DOUBT, 300), (jumped, CLOCK_IN_DOUBT, 100)])
def test_a_lasting_change_is_followed_once_a_third_ephemeris_agrees(compiled, day, fault, reason, metres):
    clean, device, hearings = Assistant(compiled), Assistant(compiled), of_g05(day)
    clean.hear(hearings)
    for _, each in hearings[-4:]:
        fault(each)
    assert device.hear(hearings)[-5:] == [OK, reason, reason, OK, OK]
    apart = position_of(compiled, device, time=START) - position_of(compiled, clean, time=START)
    assert np.linalg.norm(apart) == pytest.approx(metres, abs=10)


def test_a_geostationary_satellite_is_not_offered_far_from_its_last_ephemeris(compiled, shared):
    """After C05's burn the broadcasts took hours to settle, each within 15 m of the one before."""
    whole = table_of(read(*(shared / "archive" / "y2026").glob("*_2026065*")))
    table, times = heard_at(whole[whole.sat == "C05"])
    device, distances = Assistant(compiled), []
    for row, (time, each) in enumerate(hearings_of(table, times)):
        if device.hear([(time, each)]) == [OK]:
            ours = Device(compiled, device.seed(time, days=1)[1]).states("C05", [time])[0, :3]
            distances.append(np.linalg.norm(ours - broadcast.states(table[[row]], [time]).position_ecef))
    assert len(distances) > 5 and max(distances) < 10


def test_a_spacecraft_that_takes_another_prn_leaves_the_old_one_out(compiled, day):
    device, hearings = Assistant(compiled), [each for each in hearings_of(*day) if each[1].prn != 6]
    for time, each in hearings:
        each.prn = 20 if each.prn == 5 and time > START - 10 * HOUR else each.prn
    device.hear(hearings)
    assert device.review(NOW) == {"G03": OK, "G05": library.PRN_MOVED, "G20": OK}
    assert Device(compiled, device.seed(NOW)[1]).sats() == ["G03", "G20"]

    time, impostor = [each for each in hearings if each[1].prn == 3][-1]
    impostor.prn = 21
    device.hear([(time, impostor)])
    assert [sat for sat, status in device.review(NOW).items() if status == OK] == ["G20"]


def test_a_prn_that_passes_to_another_spacecraft_forgets_the_first(compiled, day):
    change = START - 10 * HOUR
    device, alone = Assistant(compiled), Assistant(compiled)
    newcomer = [each for each in hearings_of(*day) if each[1].prn == 6 and each[0] > change]
    for _, each in newcomer:
        each.prn = 5
    device.hear(each for each in of_g05(day) if each[0] < change)
    assert device.hear(newcomer)[:3] == [ORBIT_IN_DOUBT, ORBIT_IN_DOUBT, OK]
    alone.hear(newcomer[1:])
    assert np.linalg.norm(position_of(compiled, device) - position_of(compiled, alone)) < 10


def test_a_silent_satellite_is_left_out_after_a_fortnight(compiled, day):
    device = Assistant(compiled)
    device.hear(of_g05(day))
    assert device.seed(NOW + 13 * DAY)[0] == OK
    assert device.review(NOW + 14 * DAY) == device.review(NOW - DAY) == {"G05": library.UNHEARD}


def test_what_was_heard_before_writes_nothing(compiled, day):
    device = Assistant(compiled)
    device.hear(hearings_of(*day))
    woken = Assistant(compiled, device.flash.content)
    assert set(woken.hear(hearings_of(*day))) == {OK} and not woken.flash.writes
    assert woken.seed(NOW) == device.seed(NOW)


def test_a_power_cut_at_any_byte_loses_only_that_ephemeris(compiled, day):
    device, hearings = Assistant(compiled, satellites=2), [each for each in hearings_of(*day) if each[1].prn != 6]
    device.hear(hearings[:-1])
    before, old_seed = bytes(device.flash.content), device.seed(NOW)
    device.hear(hearings[-1:])
    after, new_seed, offset = bytes(device.flash.content), device.seed(NOW), device.flash.writes[-1]
    assert old_seed != new_seed and old_seed[0] == OK

    erased = before[:offset] + b"\xff" * SLOT_BYTES + before[offset + SLOT_BYTES :]
    for cut in range(offset, offset + SLOT_BYTES):
        torn = after[:cut] + (erased if cut % 2 else before)[cut:]
        assert Assistant(compiled, torn, satellites=2).seed(NOW) == (new_seed if torn == after else old_seed)

    failing = Assistant(compiled, before, satellites=2)
    failing.flash.lasts = 500
    assert failing.hear(hearings[-1:]) == [library.STORAGE_FAILED] and failing.seed(NOW) == old_seed
    failing.flash.lasts = SLOT_BYTES
    assert failing.hear(hearings[-1:]) == [OK] and failing.seed(NOW) == new_seed


def test_a_state_of_version_1_opens_whole(compiled):
    """It heard G03, G05 and G06 on the sample's day. A change of what its bytes mean needs a new version."""
    device = Assistant(compiled, STATE_1)
    assert device.review(NOW) == dict.fromkeys(("G03", "G05", "G06"), OK)
    assert position_of(compiled, device) == pytest.approx(AT_A_DAY, abs=0.5)
    slot = sealed(STATE_1[:4] + b"\2" + STATE_1[5 : SLOT_BYTES - 4])
    newer = Assistant(compiled, slot + STATE_1[SLOT_BYTES:])
    assert newer.status == newer.seed(NOW)[0] == library.NEWER


def test_each_refusal_has_its_code_and_changes_nothing(compiled, day):
    assert Assistant(compiled, satellites=0).status == library.NO_ROOM
    device, hearings = Assistant(compiled, satellites=2), hearings_of(*day)
    assert device.seed(NOW)[0] == library.NO_SATELLITE
    assert device.begin_hearing(*hearings[0]) == library.NOT_READY
    assert device.begin_hearing(*hearings[1]) == library.BUSY and device.finish(library.NOT_READY) == OK
    assert device.hear(hearings[1:3]) == [OK, library.NO_ROOM]

    time, each = of_g05(day)[3]
    before = bytes(device.flash.content)
    wrong_times = [(np.nan, each), (3e9, each), (time - DAY, each)]
    assert device.hear(wrong_times) == [library.TOO_EARLY, library.EXPIRED, library.BAD_INPUT]
    for target, name, value in (
        (each, "prn", 33),
        (each, "system", b"R"),
        (each.set, "sqrt_a", 0),
        (each.set, "toe", 40_000),
    ):
        kept = getattr(target, name)
        setattr(target, name, value)
        assert device.hear([(time, each)]) == [library.BAD_INPUT]
        setattr(target, name, kept)
    assert device.seed(time, days=16)[0] == library.BAD_INPUT and device.seed(time, capacity=500)[0] == library.NO_ROOM
    assert device.flash.content == before


def test_a_state_that_a_wrong_week_dated_does_not_block_the_right_one(compiled, day):
    device, hearings = Assistant(compiled), of_g05(day)
    time, each = hearings[0]
    device.hear([(time + 1024 * WEEK, each)])
    assert device.hear(hearings[1:])[-1] == OK and device.seed(NOW)[0] == OK
