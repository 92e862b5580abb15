"""One Kepler record's 29 numbers to an `Ephemeris`, and back (RINEX 3.05, tables A6, A8, A12 and A14)."""

from __future__ import annotations

import math
from collections.abc import Sequence

from predictor.formats.limits import LONGEST_FIT
from predictor.formats.tally import Damaged
from predictor.navigation.records import Ephemeris
from predictor.time import BEIDOU_FIRST_WEEK, HOUR, WEEK, nearest_in_week

BEIDOU_LAG = 14.0
UNKNOWN_TIME = 0.9999e9
FIELD_NAMES = (
    *("af0", "af1", "af2"),
    *("IODE", "Crs", "delta n", "M0"),
    *("Cuc", "e", "Cus", "sqrt(A)"),
    *("toe", "Cic", "OMEGA0", "Cis"),
    *("i0", "Crc", "omega", "OMEGA DOT"),
    "IDOT",
)  # those without which there is no orbit; any later field may be blank
SENT = 27
_USUAL_FIT = 4 * HOUR


def to_ephemeris(sat: str, epoch: float, values: Sequence[float], origin: str) -> Ephemeris:
    (af0, af1, af2, iode, crs, delta_n, m0, cuc, e, cus, sqrt_a, second, cic, node, cis, i0, crc, perigee, node_rate,
     i_rate, codes, _, l2p_flag, accuracy, health, tgd, iodc, sent, fit) = values  # fmt: skip
    if not 0 <= second <= WEEK:
        raise Damaged(f"toe {second:g} is not a second of the week")
    system, lag, tgd2, interval = sat[0], 0.0, 0.0, _USUAL_FIT
    if system == "E":
        tgd2, iodc, l2p_flag = iodc, iode, 0
    elif system == "C":
        lag, tgd2, iodc, codes, l2p_flag = BEIDOU_LAG, iodc, fit, 0, 0
    elif system == "J" and fit < 1:
        interval = 2 * HOUR
    elif 0.01 < fit <= LONGEST_FIT / HOUR and fit != 1:  # 0 and 1 are the broadcast flag, which many writers copy
        interval = float(round(fit * HOUR))
    if abs(iode) + abs(iodc) + abs(health) + abs(codes) + abs(l2p_flag) > 2**31:
        raise Damaged("an issue number, health or flag field is far out of range")
    # The week field is wrong in too many ways (modulo 1024 or 4096, the week of sending) to be used.
    toe = nearest_in_week(second, epoch)
    when = None
    if abs(sent) <= 2 * WEEK:
        when = nearest_in_week(sent, toe) + lag
        if sent == 0 and abs(when - lag - toe) > _USUAL_FIT:  # some writers' "unknown"
            when = None
    return Ephemeris(
        sat, toe + lag, epoch + lag, af0, af1, af2, sqrt_a, e, i0, node, perigee, m0, delta_n, i_rate, node_rate,
        cus, cuc, crs, crc, cis, cic, int(iode), int(iodc), math.ceil(abs(health)), accuracy, tgd, tgd2, int(codes),
        int(l2p_flag), when, interval, (), origin,
    )  # fmt: skip


def from_ephemeris(each: Ephemeris) -> tuple[float, list[float]]:
    """The record's epoch, on its system's time scale, and its numbers."""
    lag = BEIDOU_LAG if each.system == "C" else 0.0
    week, second = divmod(each.toe - lag, WEEK)
    sent = UNKNOWN_TIME if each.sent is None else each.sent - lag - week * WEEK
    if abs(sent - second) >= WEEK / 2:  # every reader would put it in the wrong week
        sent = UNKNOWN_TIME
    status = [each.accuracy, each.health, each.tgd]
    if each.system == "E":
        tail = [each.codes, week, 0, *status, each.tgd2, sent, 0]
    elif each.system == "C":
        tail = [0, week - BEIDOU_FIRST_WEEK, 0, *status, each.tgd2, sent, each.iodc]
    else:
        hours = each.fit_interval / HOUR
        # QZSS has a flag for "over two hours". For GPS, exactly 1 would be taken for a flag.
        fit = float(hours > 2) if each.system == "J" else hours + 1e-9 * (hours == 1)
        tail = [each.codes, week, each.l2p_flag, *status, each.iodc, sent, fit]
    return each.toc - lag, [
        *(each.af0, each.af1, each.af2),
        *(each.iode, each.crs, each.delta_n, each.m0),
        *(each.cuc, each.e, each.cus, each.sqrt_a),
        *(second, each.cic, each.node, each.cis),
        *(each.i0, each.crc, each.perigee, each.node_rate),
        each.i_rate,
        *tail,
    ]
