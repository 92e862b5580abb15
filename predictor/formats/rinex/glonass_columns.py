"""The numbers of GLONASS records (RINEX 3.05, table A10) to the columns of a `RecordTable`, and back."""

from __future__ import annotations

import numpy as np

from fitting.glonass import STATE
from predictor.formats.rinex.columns import RawRecords
from predictor.formats.rinex.layout import UNKNOWN_TIME
from predictor.navigation import glonass
from predictor.navigation.glonass import MOSCOW_LESS_UTC, TB_STEP, to_utc
from predictor.navigation.records import UNSTATED_ACCURACY
from predictor.navigation.systems import SYSTEMS
from predictor.navigation.table import RecordTable
from predictor.time import DAY, HOUR, MINUTE, WEEK, from_utc

FIELDS = (
    *("af0", "af1", "frame_time"),
    *("x", "vx", "ax", "health"),
    *("y", "vy", "ay", "frequency_number"),
    *("z", "vz", "az", "age"),
    *("status_flags", "delta_tau", "accuracy_index", "health_flags"),  # since version 3.05
)
OLD_FIELDS = FIELDS.index("status_flags")  # how many there are before it
_SYSTEM = SYSTEMS["R"]
_KILOMETRE = 1e3
_WHOLE_NUMBERS = ("health", "frequency_number", "age", "status_flags", "health_flags")
_LARGEST_WHOLE_NUMBER = 2**31
_LARGEST_NUMBER = 1e300  # which is still finite in metres
_NO_ACCURACY_INDEX = 15
_HEALTHY_FLAGS = 0b011  # by ln and by the almanac
_FRAME_REACH = HOUR  # from tb, within which a frame time is believed
# The record has no spare field. Frames start on whole seconds, so our mark is a fraction: "PRED" in ASCII, to 6 digits.
_MARK, _MARK_TOLERANCE = 0.134757, 2e-6


def faults(records: RawRecords) -> dict[str, np.ndarray]:
    """Each reason why numbers are no record, with the rows that it applies to."""
    whole_numbers = records.values[:, [FIELDS.index(name) for name in _WHOLE_NUMBERS]]
    return {
        "the epoch is not a quarter hour": np.abs(records.epoch - _nearest_tb(records.epoch)) > MINUTE,
        "a health, frequency, age or flag field is far out of range": _too_large(whole_numbers),
        "a number is far out of range": (np.abs(records.values) > _LARGEST_NUMBER).any(axis=1),
    }


def obstacles(table: RecordTable) -> dict[str, np.ndarray]:
    """Reasons why a state vector cannot be written, with their rows."""
    off_grid, too_large = np.zeros((2, len(table)), bool)
    states = table[table.is_state]
    with np.errstate(invalid="ignore"):
        off_grid[table.is_state] = to_utc(states.toe) % TB_STEP != 0
    whole_numbers = [states.health if name == "health" else states.state_field(name) for name in _WHOLE_NUMBERS]
    too_large[table.is_state] = _too_large(np.column_stack(whole_numbers))
    return {
        "tb is not a quarter hour of UTC": off_grid,
        "a health, frequency, age or flag field is far out of range": too_large,
    }


def to_table(records: RawRecords, source: str) -> RecordTable:
    if not len(records.epoch):
        return RecordTable.of(())
    field = dict(zip(FIELDS, records.values.T, strict=True))
    tb = _nearest_tb(records.epoch)  # some writers are seconds off
    marked = np.abs(field["frame_time"] % 1 - _MARK) < _MARK_TOLERANCE
    frame_time = np.where(marked, np.floor(field["frame_time"]), field["frame_time"])
    channel = field["frequency_number"]
    is_stand_in = (field["delta_tau"] == 0) & np.isnan(field["status_flags"])
    return RecordTable.of_columns(
        sat=np.array([f"R{number:02d}" for number in range(100)])[records.number],
        af0=field["af0"],
        af1=field["af1"],
        health=_health(np.ceil(np.abs(field["health"])), field["health_flags"]),
        accuracy=_accuracy(field["accuracy_index"]),
        sent=from_utc(_sending_times(frame_time, tb)),
        fit_interval=_SYSTEM.fit_interval,
        source=source,
        line=records.line,
        predicted=marked,
        **glonass.columns(
            from_utc(tb),
            np.column_stack([field[name] for name in STATE]) * _KILOMETRE,
            frequency_number=np.where((channel > 128) & (channel < 256), channel - 256, channel),  # as an unsigned byte
            age=np.nan_to_num(field["age"]),
            delta_tau=np.where((np.abs(field["delta_tau"]) < 1) & ~is_stand_in, field["delta_tau"], np.nan),
            status_flags=np.trunc(field["status_flags"]),
            health_flags=np.trunc(field["health_flags"]),
        ),
    )


def from_table(table: RecordTable, version: int) -> tuple[np.ndarray, np.ndarray]:
    """Each record's epoch in UTC, and its numbers, NaN where blank."""
    tb = to_utc(table.toe)
    sent = np.where(np.isnan(table.sent) & table.predicted, table.toe - _SYSTEM.lead, table.sent)
    frame_time = to_utc(sent) % (DAY if version == 2 else WEEK)
    frame_time = np.where(table.predicted, np.floor(frame_time) + _MARK, frame_time)
    scale = _SYSTEM.accuracy_scale
    index = np.minimum(np.searchsorted(scale, table.accuracy), len(scale) - 1)
    field = {
        **{name: getattr(table, name) for name in ("af0", "af1", "health")},
        **dict(zip(STATE, table.state.T / _KILOMETRE, strict=True)),
        **{name: table.state_field(name) for name in ("frequency_number", "age", "status_flags", "health_flags")},
        "frame_time": np.nan_to_num(frame_time, nan=UNKNOWN_TIME),
        # RTKLIB-EX would apply RINEX's marker for an unknown Δτn as a delay.
        "delta_tau": np.nan_to_num(table.state_field("delta_tau")),
        "accuracy_index": np.where(table.accuracy == UNSTATED_ACCURACY, _NO_ACCURACY_INDEX, index),
    }
    return tb, np.column_stack([field[name] for name in (FIELDS[:OLD_FIELDS] if version == 2 else FIELDS)])


def _too_large(whole_numbers: np.ndarray) -> np.ndarray:
    return (np.abs(whole_numbers) > _LARGEST_WHOLE_NUMBER).any(axis=1)


def _health(stated: np.ndarray, flags: np.ndarray) -> np.ndarray:
    """The field is for the high bit of Bn, but some writers give all three, and the low two say nothing of health.

    So 1 is the high bit, unless the file has all three bits and the record's other flags say that it is healthy.
    """
    has_three_bits = ((stated > 1) & (stated < 8)).any()
    return np.where(stated == 1, ~(has_three_bits & (flags == _HEALTHY_FLAGS)), stated >= 4)


def _nearest_tb(epoch: np.ndarray) -> np.ndarray:
    return np.rint(epoch / TB_STEP) * TB_STEP


def _accuracy(index: np.ndarray) -> np.ndarray:
    scale = np.array(_SYSTEM.accuracy_scale)
    stated = (index >= 0) & (index < len(scale))
    return np.where(stated, scale[np.where(stated, index, 0).astype(int)], UNSTATED_ACCURACY)


def _sending_times(second: np.ndarray, tb: np.ndarray) -> np.ndarray:
    """UTC labels, or NaN. Writers count from the day or the week, and some are out by Moscow's three hours."""
    sent = np.full(len(tb), np.nan)
    for error in (0.0, MOSCOW_LESS_UTC, -MOSCOW_LESS_UTC):
        lag = (second - error - tb + DAY / 2) % DAY - DAY / 2
        believed = (np.abs(lag) <= _FRAME_REACH) & (np.abs(second) <= 2 * WEEK)
        if error:
            believed &= second != 0  # some writers' "unknown"
        sent[believed] = (tb + lag)[believed]
    return np.where(sent >= 0, sent, np.nan)
