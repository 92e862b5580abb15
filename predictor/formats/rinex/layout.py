"""Where each number stands in a Kepler record, system by system (RINEX 3.05, tables A6, A8, A12 and A14)."""

from __future__ import annotations

from dataclasses import dataclass

from predictor.time import BEIDOU_FIRST_WEEK

LINES = 8
FIELDS = 31  # three on the first line, and four on each of the others
UNKNOWN_TIME = 0.9999e9
# Without these there is no orbit: each one's column in our table, and its name in the standard.
ORBIT_FIELDS = {
    **{"af0": "af0", "af1": "af1", "af2": "af2"},
    **{"iode": "IODE", "crs": "Crs", "delta_n": "delta n", "m0": "M0"},
    **{"cuc": "Cuc", "e": "e", "cus": "Cus", "sqrt_a": "sqrt(A)"},
    **{"toe": "toe", "cic": "Cic", "node": "OMEGA0", "cis": "Cis"},
    **{"i0": "i0", "crc": "Crc", "perigee": "omega", "node_rate": "OMEGA DOT"},
    "i_rate": "IDOT",
}
TOE, WEEK_NUMBER, SENT = 11, 21, 27  # in every system
# The first of the two spare fields that end every system's record carries our mark: "PRED" in ASCII.
MARK, PREDICTED = 29, float(int.from_bytes(b"PRED"))
ALL_PREDICTED = "PREDICTED BY EPHEMCAST, NOT BROADCAST"  # header comments
SOME_PREDICTED = "SOME RECORDS ARE EPHEMCAST PREDICTIONS"


@dataclass(frozen=True, kw_only=True)
class SystemLayout:
    status_fields: tuple[str, ...]  # those after IDOT, any of which may be blank. "" is a spare one
    time_lag: float = 0.0  # seconds by which the system's time is behind GPS time
    first_week: int = 0  # the GPS week that RINEX numbers 0
    fit_is_flag: bool = False  # the fit field says "over two hours", and not how many
    ionosphere_label: str
    ionosphere_terms: int = 8
    utc_label: str = "GPUT"  # of what version 2 calls DELTA-UTC
    kepler_messages: tuple[str, ...] = ("LNAV",)  # version 4's names for records of this layout
    legacy_message: str = "LNAV"  # and for the ION and STO records of the same signals

    @property
    def fields(self) -> tuple[str, ...]:
        return (*ORBIT_FIELDS, *self.status_fields)


_GPS_STATUS = ("codes", "week", "l2p_flag", "accuracy", "health", "tgd", "iodc", "sent", "fit")
LAYOUTS = {
    "G": SystemLayout(status_fields=_GPS_STATUS, ionosphere_label="GPS"),
    "E": SystemLayout(
        status_fields=("codes", "week", "", "accuracy", "health", "tgd", "tgd2", "sent", ""),
        ionosphere_label="GAL",
        ionosphere_terms=3,
        utc_label="GAUT",
        kepler_messages=("INAV", "FNAV"),
        legacy_message="IFNV",
    ),
    "C": SystemLayout(
        status_fields=("", "week", "", "accuracy", "health", "tgd", "tgd2", "sent", "iodc"),
        time_lag=14.0,
        first_week=BEIDOU_FIRST_WEEK,
        ionosphere_label="BDS",
        kepler_messages=("D1", "D2"),
        legacy_message="D1D2",
    ),
    "J": SystemLayout(status_fields=_GPS_STATUS, fit_is_flag=True, ionosphere_label="QZS"),
}
