"""RTKLIB 2.4.3, through pyrtklib, as an independent reader, decoder and evaluator."""

import re

import numpy as np
import pyrtklib as rtk

from predictor.formats.common.source import load

UNIX_TIME_OF_GPS_EPOCH = 315_964_800
AGES = (-3600.0, 0.0, 1800.0)
GLONASS_AGES = (-900.0, -433.3, 0.0, 61.0, 900.0)
NAMES = {
    **{"af0": "f0", "af1": "f1", "af2": "f2", "e": "e", "i0": "i0", "node": "OMG0", "perigee": "omg", "m0": "M0"},
    **{"delta_n": "deln", "i_rate": "idot", "node_rate": "OMGd", "iode": "iode", "iodc": "iodc", "health": "svh"},
    **{name: name for name in ("cus", "cuc", "crs", "crc", "cis", "cic")},
}


def _time(seconds):
    return rtk.timeadd(rtk.gpst2time(0, 0.0), float(seconds))


def _seconds(time):
    return time.time - UNIX_TIME_OF_GPS_EPOCH + time.sec


def _name(number):
    text = rtk.Arr1Dchar(8)
    rtk.satno2id(number, text)
    return text.ptr


def _values(eph):
    values = {ours: getattr(eph, theirs) for ours, theirs in NAMES.items()}
    values |= {"sat": _name(eph.sat), "toe": _seconds(eph.toe), "toc": _seconds(eph.toc), "sqrt_a": eph.A**0.5}
    return values | {"tgd": eph.tgd[0], "tgd2": eph.tgd[1], "ura": eph.sva, "codes": eph.code, "l2p_flag": eph.flag}


def _read(path, folder):
    nav = rtk.nav_t()
    (folder / "plain.nav").write_bytes(load(path)[1])
    rtk.readrnx(str(folder / "plain.nav"), 1, "", rtk.obs_t(), nav, rtk.sta_t())
    return nav


def _evaluated(algorithm, record, ages):
    position, clock, variance = rtk.Arr1Ddouble(6), rtk.Arr1Ddouble(2), rtk.Arr1Ddouble(1)
    positions, clocks = [], []
    for age in ages:
        algorithm(rtk.timeadd(record.toe, age), record, position, clock, variance)
        positions.append([position[0], position[1], position[2]])
        clocks.append(clock[0])
    return positions, clocks


def read_rinex(path, folder, ages=AGES):
    """Each set's values, with its "positions" and "clocks" at toe + `ages`."""
    nav = _read(path, folder)
    sets = []
    for k in range(nav.n):
        eph = nav.eph[k]
        positions, clocks = _evaluated(rtk.eph2pos, eph, ages)
        sets.append(_values(eph) | {"positions": np.array(positions), "clocks": np.array(clocks)})
    return sets


def read_sp3(path, folder):
    """A function from a satellite and a time to RTKLIB's position, or to None."""
    nav = rtk.nav_t()
    # RTKLIB takes the blank mode flag of the oldest files for "V", and then reads two epochs as one.
    (folder / "plain.sp3").write_bytes(re.sub(rb"\A#  ", b"#aP", load(path)[1]))
    rtk.readsp3(str(folder / "plain.sp3"), nav, 0)
    position, clock, variance = rtk.Arr1Ddouble(6), rtk.Arr1Ddouble(2), rtk.Arr1Ddouble(1)

    def position_of(sat, seconds):
        number = rtk.satid2no(sat)
        if number and rtk.peph2pos(_time(seconds), number, nav, 0, position, clock, variance):
            return np.array([position[0], position[1], position[2]])
        return None

    return position_of


def _newest(decoder):
    """The values of the record that a decoder has just made whole."""
    sat = _name(decoder.ephsat)
    if sat[0] != "R":
        return _values(decoder.nav.eph[decoder.ephsat - 1 + rtk.MAXSAT * decoder.ephset])
    geph = decoder.nav.geph[int(sat[1:]) - 1]
    state = [vector[k] for vector in (geph.pos, geph.vel, geph.acc) for k in range(3)] + [-geph.taun, geph.gamn]
    numbers = geph.frq, geph.age, int(bool(geph.svh))
    return {"sat": sat, "toe": _seconds(geph.toe), "tb": geph.iode, "state": state, "numbers": numbers}


def decode_ubx(content):
    raw = rtk.raw_t()
    rtk.init_raw(raw, rtk.STRFMT_UBX)
    raw.time = _time(1.4e9)  # without one, it decodes no GLONASS
    sets = []
    for byte in content:
        if rtk.input_raw(raw, rtk.STRFMT_UBX, byte) == 2:
            sets.append(_newest(raw))
    rtk.free_raw(raw)
    return sets


def decode_rtcm(content):
    stream = rtk.rtcm_t()
    rtk.init_rtcm(stream)
    sets = []
    for byte in content:
        if rtk.input_rtcm3(stream, byte) == 2:
            sets.append(_newest(stream))
    rtk.free_rtcm(stream)
    return sets


def check_word(word, before):
    """The 24 data bits of a 30-bit LNAV word, or None if its parity fails."""
    data = getattr(rtk, "Arr1Dunsigned char")(3)
    return data[0] << 16 | data[1] << 8 | data[2] if rtk.decode_word((before & 3) << 30 | word, data) else None


def read_glonass(path, folder, ages=GLONASS_AGES):
    """Each GLONASS record's values, with its "positions" and "clocks" at toe + `ages`."""
    nav = _read(path, folder)
    records = []
    for k in range(nav.ng):
        geph = nav.geph[k]
        positions, clocks = _evaluated(rtk.geph2pos, geph, ages)
        values = {"sat": _name(geph.sat), "toe": _seconds(geph.toe), "sent": _seconds(geph.tof)}
        values |= {"frequency_number": geph.frq, "health": geph.svh, "age": geph.age}
        records.append(values | {"positions": np.array(positions), "clocks": np.array(clocks)})
    return records
