"""The ways in which writers misdate whole records."""

from __future__ import annotations

import math

import numpy as np

import fitting
from predictor.formats.common.parse_log import ParseLog
from predictor.formats.rinex.header import FileHeader
from predictor.formats.rinex.layout import LAYOUTS
from predictor.navigation.interpolation import EARTH_RATE
from predictor.navigation.table import RecordTable
from predictor.time import DAY, HOUR, MINUTE, WEEK, iso

_SUNDAY_MORNING = 3 * HOUR
_NODE_TOLERANCE = 0.005  # radians: some days of the node's precession
_LEAST_INCLINATION = 0.3  # radians; below it, Ω0 wanders too much to tell anything
_ROLLOVER_WEEKS = 1024
_CONVERSION_DELAY = 90 * DAY  # between logging data and making a file of them


def with_sunday_redated(table: RecordTable, log: ParseLog) -> RecordTable:
    """Some writers date a week early the records for a week's first hours that were sent on Saturday night.

    Ω0 refers to the start of the week and so steps by 0.12 rad a week: Saturday's records show the true week.
    """
    week, second = np.divmod(table.toe, WEEK)
    sat_and_week = table.sat_index + len(table.satellites) * week.astype(np.int64)
    early, saturday = np.flatnonzero(second < _SUNDAY_MORNING), np.flatnonzero(second > WEEK - DAY)
    if not (len(early) and len(saturday)):
        return table
    saturday = saturday[np.argsort(sat_and_week[saturday], kind="stable")]
    witness = saturday[np.searchsorted(sat_and_week[saturday], sat_and_week[early], "right") - 1]
    node = table.element("node")
    with np.errstate(invalid="ignore", over="ignore"):
        step = node[early] - node[witness] + EARTH_RATE * WEEK
        follows = np.abs((step + math.pi) % math.tau - math.pi) < _NODE_TOLERANCE
    follows &= (sat_and_week[witness] == sat_and_week[early]) & (table.element("i0")[early] > _LEAST_INCLINATION)
    shift = np.zeros(len(table))
    for row in early[follows].tolist():
        shift[row] = WEEK
        log.warn(
            int(table.line[row]), f"{table.sat[row]}'s set for the start of a week is dated a week early; corrected"
        )
    return table.with_columns(toe=table.toe + shift, toc=table.toc + shift, sent=table.sent + shift)


def with_beidou_time(table: RecordTable, log: ParseLog) -> RecordTable:
    """Some converters give BeiDou's toe or epoch in GPS time, which puts a satellite 50 km along its orbit.

    Both are broadcast in steps of 8 s and on whole minutes, and a time that is 14 s out is on neither.
    """
    lag, step = LAYOUTS["C"].time_lag, fitting.SYSTEMS["C"].fields["toe"].scale
    grid = math.lcm(int(step), int(MINUTE))
    rows = np.flatnonzero(table.in_systems("C"))
    toe, toc = table.toe[rows] - lag, table.toc[rows] - lag  # as the file has them
    toe_error = np.where(toe % grid == lag, lag, 0.0)
    toe_error[(toc % grid == 0) & (toe == toc - lag)] = -lag  # converted to BeiDou time twice
    toc_error = np.where(toc % grid == lag, lag, 0.0)
    wrong = rows[(toe_error != 0) | (toc_error != 0)]
    if not len(wrong):
        return table
    what = "toe" if toe_error.any() else "epoch"
    count = f"{len(wrong)} BeiDou {'record' if len(wrong) == 1 else 'records'}"
    cause = (
        f"the {what} of {count} is {lag:g} s off BeiDou's {step:g} s grid, as if GPS time were taken for BeiDou time"
    )
    log.warn(int(table.line[wrong[0]]), f"{cause}; corrected")
    right_toe, right_toc = table.toe.copy(), table.toc.copy()
    right_toe[rows] -= toe_error
    right_toc[rows] -= toc_error
    return table.with_columns(toe=right_toe, toc=right_toc)


def warn_of_rollover(table: RecordTable, week_numbers: np.ndarray, header: FileHeader, log: ParseLog) -> None:
    """GPS sends its week modulo 1024, and old software resolves it to the wrong era. The file may show that."""
    if not len(table):
        return
    middle = float(np.median(table.toe))
    era = _ROLLOVER_WEEKS * WEEK
    eras, witness = 0, "the header's date"
    if header.written is not None:
        eras = round((header.written - middle) / era)
        if abs(header.written - middle - eras * era) > _CONVERSION_DELAY:
            eras = 0
    if not eras:
        # Week numbers that are too small are just not unrolled. Larger ones know better than the epochs.
        surplus = week_numbers - table.toe // WEEK
        ahead = [count for count in (1, 2) if (surplus == count * _ROLLOVER_WEEKS).mean() > 0.5]
        eras, witness = max(ahead, default=0), "their week number"
    if eras and middle + eras * era >= 0:
        gap = f"{abs(eras) * _ROLLOVER_WEEKS} weeks {'later' if eras > 0 else 'earlier'}"
        cause = f"the date is doubtful: the records are dated {iso(middle)[:10]}, but {witness} is {gap}"
        likely = iso(middle + eras * era)[:10]
        log.warn(header.title_line, f"{cause}; if their writer mistook the GPS week rollover, they are of {likely}")
