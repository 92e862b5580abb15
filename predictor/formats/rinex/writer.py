"""Writing RINEX 3.04, 3.05 and 2.11 navigation files."""

from __future__ import annotations

import math

import numpy as np

from predictor.formats.common import leap, predictions
from predictor.formats.common.decimals import format_fields
from predictor.formats.common.fortran import WIDTH
from predictor.formats.common.parse_log import sending_times
from predictor.formats.rinex import columns, glonass_columns, layout, risks
from predictor.formats.rinex.header import BEIDOU_SENDER, PROGRAM
from predictor.navigation import Navigation
from predictor.navigation.header import Header
from predictor.navigation.orbits import risks_of, table_of
from predictor.navigation.systems import SYSTEM_NAMES
from predictor.navigation.table import RecordTable
from predictor.parallel import in_threads
from predictor.time import DAY, HOUR, to_calendar

_EPOCH_WIDTH = 20
_RECORDS_A_TASK = 4096
_FEW_RECORDS = 150  # as many as one moment has, which are not worth compiling for


def encode_3(navigation: Navigation) -> bytes:
    """Version 3.05 if there are GLONASS records, since it has room for their accuracy. They follow the others."""
    table = table_of(navigation)
    systems = {sat[0] for sat in table.satellites}
    only = min(systems)
    kind = "M: MIXED" if len(systems) > 1 else f"{only}: {SYSTEM_NAMES[only].upper()}"
    version = 3.05 if table.is_state.any() else 3.04
    title = f"{version:9.2f}{'':11}{'N: GNSS NAV DATA':20}{kind}"
    header = _header(title, _corrections_3(navigation.header, table), navigation)
    return b"".join([header, _kepler_text(table[~table.is_state], 3), _glonass_text(table[table.is_state], 3)])


def encode_2(navigation: Navigation) -> bytes:
    header = _header(f"{2.11:9.2f}{'':11}N: GPS NAV DATA", _corrections_2(navigation.header), navigation)
    return b"".join([header, _kepler_text(table_of(navigation), 2)])


def encode_2_glonass(navigation: Navigation) -> bytes:
    header = _header(f"{2.11:9.2f}{'':11}G: GLONASS NAV DATA", [], navigation)
    return b"".join([header, _glonass_text(table_of(navigation), 2)])


def obstacles(table: RecordTable) -> dict[str, np.ndarray]:
    needs_state = table.per_system(lambda system: system.state_vectors, bool)
    return {
        "the satellite's name is not a letter and two digits": table.per_satellite(_is_misnamed, bool),
        "the format cannot hold Kepler elements of GLONASS (json can)": needs_state & ~table.is_state,
        "toc is not a whole second": table.toc != np.floor(table.toc),
        **glonass_columns.obstacles(table),
    }


def _is_misnamed(sat: str) -> bool:
    return not (len(sat) == 3 and sat.isascii() and sat[1:].isdigit())


def _kepler_text(table: RecordTable, version: int) -> memoryview:
    if not len(table):
        return memoryview(b"")
    epochs, values = columns.from_table(table)
    fields = layout.FIELDS if predictions.needs_marks(table) else layout.MARK
    return _records_text(table, epochs, values[:, :fields], version)


def _glonass_text(table: RecordTable, version: int) -> memoryview:
    if not len(table):
        return memoryview(b"")
    return _records_text(table, *glonass_columns.from_table(table, version), version)


def _records_text(table: RecordTable, epochs: np.ndarray, values: np.ndarray, version: int) -> memoryview:
    """Records go by toe and then satellite, because gps-sdr-sim uses nothing of a file in any other order.

    A value that is NaN leaves its field blank.
    """
    order = np.lexsort((table.sat_index, table.toe))
    names = [f"{int(sat[1:]):2}" if version == 2 else sat for sat in table.satellites]

    # The satellite and epoch fill the first line's indent and first field, so field k is the record's cell k + 1.
    indent = len(names[0]) + 1
    line_length = indent + 4 * WIDTH + 1
    lines, cells = np.divmod(np.arange(1, values.shape[1] + 1), 4)
    starts = lines * line_length + indent + cells * WIDTH
    record_length = starts[-1] + WIDTH + 1

    empty_record = np.full(record_length, ord(" "), np.uint8)
    empty_record[line_length - 1 :: line_length] = empty_record[-1] = ord("\n")
    distinct, epoch_index = np.unique(epochs, return_inverse=True)
    name_codes, epoch_codes = _codes(names), _codes([_epoch_text(each, version) for each in distinct])
    text = np.empty((len(table), record_length), np.uint8)

    def fill(first: int) -> None:
        rows, records = order[first : first + _RECORDS_A_TASK], text[first : first + _RECORDS_A_TASK]
        records[:] = empty_record
        records[:, : indent - 1] = name_codes[table.sat_index[rows]]
        records[:, indent - 1 :][:, :_EPOCH_WIDTH] = epoch_codes[epoch_index[rows]]
        numbers = np.ascontiguousarray(values[rows])
        blank = np.isnan(numbers)
        numbers[blank] = 0.0
        format_fields(numbers, starts, records, compiled=len(table) > _FEW_RECORDS)
        for field in np.flatnonzero(blank.any(axis=0)):
            records[blank[:, field], starts[field] : starts[field] + WIDTH] = ord(" ")

    list(in_threads(fill, range(0, len(table), _RECORDS_A_TASK)))
    return text.ravel().data


def _epoch_text(epoch: float, version: int) -> str:
    t = to_calendar(epoch)
    if version == 2:
        return f" {t:%y}{t.month:3}{t.day:3}{t.hour:3}{t.minute:3}{t.second:5.1f}"
    return f"{t: %Y %m %d %H %M %S}"


def _codes(texts: list[str]) -> np.ndarray:
    return np.frombuffer("".join(texts).encode("ascii"), np.uint8).reshape(len(texts), -1)


def _header(title: str, corrections: list[tuple[str, str]], navigation: Navigation) -> bytes:
    table = table_of(navigation)
    # The file is dated by its data, so that the same data give the same bytes.
    first = sending_times(table).min()
    rows = [(title, "RINEX VERSION / TYPE")]
    rows.append((f"{PROGRAM:40}{to_calendar(first):%Y%m%d %H%M%S} GPS", "PGM / RUN BY / DATE"))
    if table.predicted.any():
        rows.append((layout.ALL_PREDICTED if table.predicted.all() else layout.SOME_PREDICTED, "COMMENT"))
    rows += [(text, "COMMENT") for text in risks.comments(risks_of(navigation))]
    rows += corrections
    if (stated := navigation.header.leap_seconds) is not None:
        rows.append((f"{leap.count_for(stated, table.toe.min(), table.toe.max()):6.0f}", "LEAP SECONDS"))
    rows.append(("", "END OF HEADER"))
    return "".join(f"{text:60}{label:20}\n" for text, label in rows).encode("ascii")


def _corrections_3(header: Header, table: RecordTable) -> list[tuple[str, str]]:
    rows = []
    for system, values in header.ionosphere.items():
        halves = {" ": (*values, 0.0)} if len(values) < 4 else {"A": values[:4], "B": values[4:]}
        label = layout.LAYOUTS[system].ionosphere_label
        sender = _beidou_sender(header, table) if system == "C" else ""
        rows += [(f"{label}{half} {_coefficients(four)}{sender}", "IONOSPHERIC CORR") for half, four in halves.items()]
    for name, (a0, a1, second, week) in header.time_corrections.items():
        rows.append((f"{name} {_number(a0, 17)}{_number(a1, 16)}{second:7.0f}{week:5.0f}", "TIME SYSTEM CORR"))
    return rows


def _beidou_sender(header: Header, table: RecordTable) -> str:
    """The hour of sending, as a letter, and the satellite, which RINEX 3.04 requires of BeiDou's coefficients.

    Where the input gave neither, the hour and the first BeiDou satellite of the data stand in.
    """
    stated = [entry.values for entry in header.as_of(math.inf).entries if entry.name == BEIDOU_SENDER]
    first = next((int(sat[1:]) for sat in table.satellites if sat[0] == "C"), 1)
    hour, prn = stated[0] if stated else (sending_times(table).min() % DAY // HOUR, first)
    return f" {chr(ord('A') + int(hour))} {prn:02.0f}"


def _corrections_2(header: Header) -> list[tuple[str, str]]:
    rows = []
    if values := header.ionosphere.get("G"):
        rows += [(f"  {_coefficients(values[:4])}", "ION ALPHA"), (f"  {_coefficients(values[4:])}", "ION BETA")]
    if values := header.time_corrections.get("GPUT"):
        a0, a1, second, week = values
        rows.append((f"   {_number(a0)}{_number(a1)}{second:9.0f}{week:9.0f}", "DELTA-UTC: A0,A1,T,W"))
    return rows


def _coefficients(values: tuple[float, ...]) -> str:
    return "".join(" " + _number(value, 11) for value in values)


def _number(value: float, width: int = WIDTH) -> str:
    """With a digit before the point, 19 columns hold 13 digits: 0.02 mm of an angle."""
    return f"{value if abs(value) >= 1e-99 else 0.0:{width}.{width - 7}E}"
