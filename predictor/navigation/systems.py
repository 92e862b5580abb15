"""What differs between the satellite systems. No stage tests a system's letter for a constant: it looks here.

The constants of the user algorithm and the bit fields are in `fitting.systems`, which stands alone. Those that were
fitted to data are in `predictor.estimation.tuning`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from predictor.navigation.records import Record
from predictor.time import HOUR, MINUTE

# The nominal value of each URA index (IS-GPS-200, 20.3.3.3.1.3). The last means "no accuracy prediction".
_URA = (2.0, 2.8, 4.0, 5.7, 8.0, 11.3, *(2.0**power for power in range(4, 14)))
# Galileo's signal-in-space accuracy (Galileo OS SIS ICD, 5.1.12). RINEX writes "no accuracy prediction" as −1.
_SISA = tuple(cm / 100 for cm in (*range(1, 50), *range(50, 100, 2), *range(100, 200, 4), *range(200, 601, 16)))
# GLONASS's F_T (GLONASS ICD 5.1, table 4.4).
_FT = (1.0, 2.0, 2.5, 4.0, 5.0, 7.0, 10.0, 12.0, 14.0, 16.0, 32.0, 64.0, 128.0, 256.0, 512.0)
_B1I_MHZ, _B3I_MHZ = 1561.098, 1268.52


@dataclass(frozen=True, kw_only=True)
class SatelliteSystem:
    """Times are in seconds and lengths in metres."""

    name: str

    # How its broadcasts behave.
    lead: float  # by which an ephemeris is usually sent before its toe
    good_span: tuple[float, float]  # from toe: when an ephemeris is good to decimetres
    two_point_times: tuple[float, float]  # from toe: where the two-point method reads an ephemeris
    truth_interval: float  # around toe: how long an ephemeris may serve as truth
    state_vectors: bool = False  # in place of Kepler elements: see `navigation.glonass`
    clock_holds_relativity: bool = False  # af0 and af1 include `broadcast.relativistic_term`
    long_uploads: bool = False  # one upload supplies a day of ephemerides, each a least-squares fit to its prediction
    steered_clocks: bool = False  # ageing is tuned so that af0 stays in range
    often_reset_clocks: bool = False  # an old phase and frequency tell nothing about the ageing since

    # Health and accuracy.
    healthy_words: tuple[int, ...] = (0,)
    unhealthy_word: int = 0b111_111  # what we write to say "do not use"
    flagged_for_eccentricity: float = np.inf  # above this, satellites are flagged for their orbits alone
    accuracy_scale: tuple[float, ...] = _URA
    accuracy_beyond_scale: bool = False  # files may state more than the scale's end, and state none as −1

    # Signals.
    fallback_source: int = 0  # the bit of `codes` for a second message, whose clock is for another pair of signals
    default_codes: int = 0
    group_delay_step: float = 2.0**-31
    precise_tgd_share: float = 0.0  # broadcast clock less precise clock, in units of TGD
    precise_signals: tuple[tuple[str, float], tuple[str, float]]  # ANTEX names and MHz of the pair in precise clocks

    # What we write.
    fit_interval: float  # of one ephemeris, centred on toe. A new Kepler set comes every half interval
    used_after_toe: bool = False  # receivers take an ephemeris only once its toe has passed
    iode_range: range = range(240)  # from 240 up, GPS's announces a long fit interval
    iodc_pages: int = 4  # IODE is IODC's low byte, and the high bits count this many rounds of it


SYSTEMS = {
    "G": SatelliteSystem(
        name="GPS",
        lead=2 * HOUR,
        good_span=(-2 * HOUR, 2 * HOUR),
        two_point_times=(-1.5 * HOUR, 1.5 * HOUR),
        truth_interval=4 * HOUR,
        long_uploads=True,
        steered_clocks=True,
        precise_signals=(("G01", 1575.42), ("G02", 1227.60)),
        fit_interval=4 * HOUR,
    ),
    "R": SatelliteSystem(
        name="GLONASS",
        lead=15 * MINUTE,
        good_span=(-15 * MINUTE, 15 * MINUTE),
        two_point_times=(-15 * MINUTE, 15 * MINUTE),
        truth_interval=30 * MINUTE,
        state_vectors=True,
        clock_holds_relativity=True,
        unhealthy_word=1,
        accuracy_scale=_FT,
        group_delay_step=2.0**-30,
        precise_signals=(("R01", 1602.0), ("R02", 1246.0)),  # of channel 0. Their ratio is that of every channel
        fit_interval=30 * MINUTE,  # and a new record comes every interval
    ),
    "E": SatelliteSystem(
        name="Galileo",
        lead=0.0,
        good_span=(0.0, 3 * HOUR),
        two_point_times=(0.0, 3 * HOUR),
        truth_interval=HOUR,
        unhealthy_word=0b010_010_010,
        flagged_for_eccentricity=0.1,  # E14 and E18
        accuracy_scale=_SISA,
        accuracy_beyond_scale=True,
        fallback_source=0b10,  # F/NAV
        default_codes=0b10_0000_0101,  # I/NAV on E1-B and E5b, with the clock for that pair
        group_delay_step=2.0**-32,
        precise_signals=(("E01", 1575.42), ("E05", 1176.45)),
        fit_interval=2 * HOUR,  # four hours would cost a metre on the eccentric E14 and E18
        used_after_toe=True,
        iode_range=range(1024),
        iodc_pages=1,
    ),
    "C": SatelliteSystem(
        name="BeiDou",
        lead=0.0,
        good_span=(-HOUR, HOUR),
        two_point_times=(-HOUR, HOUR),
        truth_interval=2 * HOUR,
        often_reset_clocks=True,
        unhealthy_word=1,
        group_delay_step=1e-10,
        precise_tgd_share=_B1I_MHZ**2 / (_B1I_MHZ**2 - _B3I_MHZ**2),  # broadcast clocks are for B3I alone
        precise_signals=(("C02", _B1I_MHZ), ("C06", _B3I_MHZ)),
        fit_interval=2 * HOUR,
        iode_range=range(1, 24),  # an age in hours, but RTKLIB takes neighbours with one AODE for duplicates
        iodc_pages=1,
    ),
    "J": SatelliteSystem(
        name="QZSS",
        lead=HOUR,
        good_span=(-HOUR, HOUR),
        two_point_times=(-HOUR, HOUR),
        truth_interval=2 * HOUR,
        # A satellite sends either L1C/A or L1C/B and flags the other (IS-QZSS-PNT). The last bit was once LEX.
        healthy_words=(0, 0b000001, 0b010000),
        precise_signals=(("J01", 1575.42), ("J02", 1227.60)),
        fit_interval=2 * HOUR,  # four hours would push it to the ends of its fields
    ),
}
ALL_SYSTEMS = "".join(SYSTEMS)
DEFAULT_SYSTEMS = "GECJ"  # released programs expect these, and Kepler elements
SYSTEM_NAMES = {letter: system.name for letter, system in SYSTEMS.items()}


def system_for(sat: str) -> SatelliteSystem:
    """The system of a name such as "C03". A satellite of no system here, such as a low one, follows GPS's rules."""
    return SYSTEMS.get(sat[0], SYSTEMS["G"])


def kepler_system_for(sat: str) -> SatelliteSystem:
    """The rules for Kepler sets of a satellite. They can be fitted to any orbit, and GLONASS's then follow GPS's."""
    system = system_for(sat)
    return SYSTEMS["G"] if system.state_vectors else system


def is_healthy(ephemeris: Record) -> bool:
    return ephemeris.health in system_for(ephemeris.sat).healthy_words
