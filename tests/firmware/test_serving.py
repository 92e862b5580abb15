"""Waking from waypoints, the messages for a chip, and the test of a fix."""

import ctypes
import gzip
import struct
from ctypes import byref, c_char, c_double, c_int, c_uint32

import numpy as np
import pytest
from pyubx2 import SET, UBXReader

from predictor import encode, predict, read
from predictor.formats.common.withdrawals import valid_until
from predictor.formats.messages import fields, subframes
from predictor.navigation import table_of
from predictor.time import DAY, HOUR, WEEK, to_seconds
from tests.estimation.made import only
from tests.firmware import library
from tests.firmware.assistant import Ephemeris, Flash, hearings_of
from tests.firmware.library import NOT_READY, OK, ORBIT_BYTES, Device, Lnav, Satellite
from tests.formats import rtklib
from tests.risk.test_withdrawals import BEGINS, BURN, with_notices
from tests.seed.conftest import STORED
from tests.seed.test_seed import SEED

PLACE = np.array([-2.27e6, 5.01e6, 3.22e6])
Frame = c_uint32 * 10 * 3


class Ready(ctypes.Structure):
    _fields_ = [("satellite", Satellite), ("elevation", c_int), ("orbit", c_double * (ORBIT_BYTES // 8))]


class Range(ctypes.Structure):
    _fields_ = [
        *[("direction", c_double * 3), ("residual", c_double), ("sigma", c_double)],
        *[("system", c_char), ("is_excluded", c_int)],
    ]


class Planner(Device):
    def __init__(self, compiled, flash, content=STORED):
        super().__init__(compiled, content)
        self.planner, self.flash = (c_double * 200)(), flash
        compiled.ephemcast_plan(self.planner, self.seed, flash and byref(flash))

    def work_ahead(self):
        while (status := self.library.ephemcast_work_ahead(self.planner, 100)) == NOT_READY:
            pass
        return status

    def wake(self, now):
        """Each satellite as it is served, with the slices of 12 steps that it took."""
        assert self.library.ephemcast_wake(self.planner, c_double(now), (c_double * 3)(*PLACE)) == OK
        served, ready, slices = {}, Ready(), 0
        while (status := self.library.ephemcast_serve(self.planner, 12, byref(ready))) != library.NO_SATELLITE:
            slices += 1
            if status == OK:
                served[f"{ready.satellite.system.decode()}{ready.satellite.prn:02d}"] = ready, slices
                ready, slices = Ready(), 0
        return served


def most_slices(planner, now):
    """Also checks what is served against the orbits from the epoch."""
    served, elevations = planner.wake(now), []
    assert sorted(served) == SEED.sats
    for sat, (ready, _) in served.items():
        times = [now, min(now + 2 * HOUR, SEED.expiry)]
        states = planner.states(sat, times, ready.orbit)
        assert np.linalg.norm(states[:, :3] - planner.states(sat, times)[:, :3], axis=1).max() < 0.05
        sight = states[0, :3] - PLACE
        elevations.append(np.degrees(np.arcsin(sight @ PLACE / np.linalg.norm(sight) / np.linalg.norm(PLACE))))
    ranks = [ready.elevation for ready, _ in served.values()]
    assert ranks == sorted(ranks, reverse=True) and ranks == pytest.approx(elevations, abs=3)
    return max(slices for _, slices in served.values())


def test_after_working_ahead_waking_takes_a_few_steps_on_any_day(compiled):
    flash = Flash(6 * 32 * int((SEED.expiry - SEED.epoch) // (3 * HOUR)))
    assert Planner(compiled, flash).work_ahead() == OK and flash.writes == list(range(0, flash.size, 32))
    for now in SEED.epoch, SEED.epoch + 3 * HOUR, SEED.start + DAY + 17.3, SEED.expiry - HOUR, SEED.expiry:
        assert most_slices(Planner(compiled, flash), now) <= 4


def test_waking_needs_no_waypoints_and_uses_only_its_own_whole_ones(compiled):
    now, flash, whole = SEED.start + 2 * DAY, Flash(8192), Flash(8192)
    assert Planner(compiled, None).work_ahead() == library.NO_ROOM
    assert most_slices(Planner(compiled, None), now) > 48

    flash.lasts = 3000
    assert Planner(compiled, flash).work_ahead() == library.STORAGE_FAILED
    assert most_slices(Planner(compiled, flash), now) > 48
    flash.lasts, flash.writes = 10_000, []
    assert Planner(compiled, flash).work_ahead() == Planner(compiled, whole).work_ahead() == OK
    assert flash.content == whole.content and flash.writes[0] == 3000 // 32 * 32

    flash.content = flash.content[32:] + flash.content[:32]
    assert most_slices(Planner(compiled, flash), now) > 48


def test_a_set_after_a_state_leaves_the_orbit_where_it_is(compiled):
    device = Device(compiled, STORED)
    _, orbit = device.begin("G01")
    for now in SEED.epoch, SEED.start + 5000.5, SEED.start + DAY:
        found = Lnav()
        device.advance(orbit, now)
        assert compiled.ephemcast_current_set(device.seed, orbit, byref(found)) == device.state(orbit, now)[0] == OK
        assert 0 <= now - (found.week * WEEK + found.toe * 16 - 2 * HOUR) <= 600


def test_a_satellite_that_the_seed_withdraws_ends_where_it_does_in_python(compiled, sample):
    content = encode(predict(with_notices(only(sample), BURN), days=3), "seed", cautious=False)
    last = table_of(read(content))[table_of(read(content)).sat == "G05"][-1:]
    (end,), device = valid_until(last), Planner(compiled, Flash(4096), content)
    assert BEGINS - 2 * HOUR < end <= BEGINS

    _, orbit = device.begin("G05")
    assert device.advance(orbit, last.toe[0] - 2 * HOUR) == device.gps_set(orbit, last.toe[0])[0] == OK
    assert device.gps_set(orbit, last.toe[0] + 16)[0] == library.WITHDRAWN
    assert device.advance(orbit, end - 1) == OK and device.state(orbit, end - 1)[1][9] < 10
    assert device.advance(orbit, end + 1) == device.state(orbit, end + 1)[0] == library.WITHDRAWN
    assert device.work_ahead() == OK
    assert set(device.wake(end - 1)) - set(device.wake(end + 1)) == {"G05"} and "G04" in device.wake(end + DAY)


def decoded(compiled, channel, words, prn=5, system=b"G"):
    found = Ephemeris()
    return compiled.ephemcast_decode(channel, c_char(system), prn, (c_uint32 * 10)(*words), byref(found)), found


def test_subframes_are_those_of_python_and_pass_rtklibs_parity(compiled, day):
    table, times = day
    for integers, (time, each) in zip(fields.fields_of(table), hearings_of(table, times), strict=True):
        frame, channel = Frame(), (c_double * 16)()
        assert compiled.ephemcast_pack_subframes(byref(each.set), c_double(time), frame) == OK
        rows = [list(words) for words in frame]
        assert rows == [subframes.add_parity(words) for words in subframes.to_subframes(integers, time)]
        assert all(rtklib.check_word(*pair) is not None for row in rows for pair in zip(row, [0, *row], strict=False))

        each.set.week = int(time // WEEK) % 1024
        results = [decoded(compiled, channel, [word ^ 0x3FFFFFFF for word in row]) for row in rows]
        assert [status for status, _ in results] == [NOT_READY, NOT_READY, OK]
        assert bytes(results[2][1].set) == bytes(each.set)
        status, of_qzss = [decoded(compiled, channel, row, 2, b"J") for row in rows][-1]
        assert (status, of_qzss.system, of_qzss.prn, bytes(of_qzss.set)) == (OK, b"J", 2, bytes(each.set))


def test_a_wrong_bit_or_a_mixture_of_subframes_gives_no_ephemeris(compiled, day):
    table, times = day
    first, second = fields.fields_of(table[table.sat == "G05"][:2])

    def sent(integers, time):
        return [subframes.add_parity(words) for words in subframes.to_subframes(integers, time)]

    rows, channel = sent(first, times[0]), (c_double * 16)()
    for bit in range(300):
        words = [word ^ (place == bit // 30) << bit % 30 for place, word in enumerate(rows[1])]
        assert decoded(compiled, channel, words)[0] == library.BAD_PARITY
    for last, prn in (sent(second, times[0])[2], 5), (sent(first, times[0] + HOUR)[2], 5), (rows[2], 6):
        channel = (c_double * 16)()
        statuses = [decoded(compiled, channel, *each)[0] for each in ((rows[0], 5), (rows[1], 5), (last, prn))]
        assert statuses == [NOT_READY] * 3


def test_a_real_u_blox_log_gives_the_ephemerides_that_rtklib_finds(compiled, shared):
    content = gzip.decompress((shared / "receiver" / "ubx" / "four_systems_2024-02-02.ubx.gz").read_bytes())
    channels, found = {}, {}
    for part in content.split(b"\xb5\x62\x02\x13\x30\x00\x00")[1:]:  # RXM-SFRBX with ten words, of GPS
        prn, words = part[0], struct.unpack_from("<10I", part, 7)
        status, each = decoded(compiled, channels.setdefault(prn, (c_double * 16)()), words, prn)
        if status == OK:
            found[f"G{prn:02d}", each.set.iode] = each.set.e * 2**-33, each.set.af0 * 2**-31
    theirs = {(e["sat"], e["iode"]): (e["e"], e["af0"]) for e in rtklib.decode_ubx(content) if e["sat"][0] == "G"}
    assert len(theirs) > 5 and found.keys() == theirs.keys()
    assert np.allclose([found[key] for key in theirs], list(theirs.values()), rtol=1e-12, atol=0)


def test_ubx_messages_are_read_by_pyubx2_and_give_the_set_back(compiled, day):
    table, times = day
    opening, message = ctypes.create_string_buffer(32), ctypes.create_string_buffer(76)
    for date in "2024-02-29T23:59:59", "2025-12-31T00:00:00", "2025-02-07T12:34:56":
        assert compiled.ephemcast_pack_ubx_time(c_double(to_seconds(date) + 18.25), 18, c_double(2.5), opening) == OK
        t = UBXReader.parse(opening.raw, msgmode=SET)
        assert f"{t.year}-{t.month:02}-{t.day:02}T{t.hour:02}:{t.minute:02}:{t.second:02}" == date
        assert (t.identity, t.leapSecs, t.ns, t.tAccS) == ("MGA-INI-TIME-UTC", 18, 250_000_000, 3)
    for integers, (_, each) in zip(fields.fields_of(table), hearings_of(table, times), strict=True):
        assert compiled.ephemcast_pack_ubx_set(each.prn, byref(each.set), message) == OK
        parsed = UBXReader.parse(message.raw, msgmode=SET)
        assert (parsed.identity, parsed.svId, parsed.iodc) == ("MGA-GPS-EPH", each.prn, each.set.iodc)
        (again,) = fields.fields_of(table_of(read(opening.raw + message.raw)))
        assert again == integers | {"codes": again["codes"], "l2p_flag": again["l2p_flag"]}  # which MGA lacks


def checked(compiled, directions, residuals, systems):
    rows = zip(directions, residuals, systems, strict=True)
    ranges = (Range * len(residuals))(*(Range(tuple(d), r, 2.0, letter.encode()) for d, r, letter in rows))
    shift = (c_double * 3)()
    status = compiled.ephemcast_check_fix(ranges, len(ranges), shift)
    return status, [k for k, each in enumerate(ranges) if each.is_excluded], np.array(shift)


def test_the_residuals_of_a_fix_name_a_wrong_satellite_and_seldom_a_right_one(compiled):
    generator, systems, moved = np.random.default_rng(27), "GGGGGGEEEE", np.array([30.0, -20.0, 10.0])
    alarms, named, misnamed = 0, 0, 0
    for _ in range(500):
        directions = generator.normal(size=(10, 3))
        directions[:, 2] = np.abs(directions[:, 2]) + 0.2
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        residuals = -directions @ moved + np.repeat([100.0, -50.0], [6, 4]) + generator.normal(0, 2, 10)
        alarms += checked(compiled, directions, residuals, systems)[:2] != (OK, [])
        status, excluded, shift = checked(compiled, directions, residuals + 500 * np.eye(10)[3], systems)
        misnamed += status == OK and excluded != [3]
        if status == OK and excluded == [3]:
            named += 1
            design = np.column_stack([-directions, np.repeat(np.eye(2), [6, 4], axis=0)])
            assert shift == pytest.approx(np.linalg.lstsq(np.delete(design, 3, 0), np.delete(residuals, 3))[0][:3])
    assert alarms <= 3 and named > 490 and misnamed <= 2

    faulty = residuals + 500 * np.eye(10)[3]
    statuses = [checked(compiled, directions[:n], faulty[:n], systems[:n])[0] for n in (0, 4, 5)]
    assert statuses == [library.UNCHECKED, library.UNCHECKED, library.BAD_FIX]
    assert checked(compiled, directions, np.nan * faulty, systems)[0] == library.BAD_INPUT
