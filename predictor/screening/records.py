"""What each record says of itself: when it was sent, whether it is possible, its health and its accuracy."""

from __future__ import annotations

import numpy as np

from predictor.navigation import RecordTable
from predictor.navigation.records import Record, Rejection
from predictor.navigation.systems import system_for
from predictor.navigation.table import sorted_within
from predictor.time import DAY, HOUR

SUDDEN = 6 * HOUR  # no orbit changes unannounced between two records this close
SAME_TOE = 60.0  # GPS moves the first toes of an upload by a few steps of 16 s
ORDINARY_ACCURACY = 6.0  # metres of URA or SISA. A record that states more is a poor one
_NO_PREDICTION = 6144.0  # URA index 15 lies above this (IS-GPS-200, 20.3.3.3.1.3)
_EARLIEST, _LATEST = -4 * HOUR, DAY  # a credible time of sending, from toe
_BETTER_BY, _COVERS = 4.0, 2 * HOUR  # a record with a quarter of the URA replaces a poor one this near
_MIX = (1e3 * np.pi, 10 * np.exp(1), np.sqrt(200))  # no two different records have one sum with these weights


def heard_at(ephemeris: Record) -> float:
    """When a record was sent. Many files leave that blank or wrong, and the system's habit stands in."""
    if ephemeris.sent is not None and _EARLIEST <= ephemeris.sent - ephemeris.toe <= _LATEST:
        return ephemeris.sent
    return ephemeris.toe - system_for(ephemeris.sat).lead


def times_heard(table: RecordTable) -> np.ndarray:
    """`heard_at` for every row."""
    delay = table.sent - table.toe
    credible = (delay >= _EARLIEST) & (delay <= _LATEST)
    return np.where(credible, table.sent, table.toe - table.per_system(lambda system: system.lead))


def rejections(table: RecordTable, rows: np.ndarray, reason: str | list[str]) -> list[Rejection]:
    """For some rows, with one reason for all or one each."""
    chosen = table[rows]
    reasons = [reason] * len(chosen) if isinstance(reason, str) else reason
    return list(map(Rejection, chosen.sat.tolist(), chosen.toe.tolist(), reasons, chosen.origins()))


def impossible(table: RecordTable) -> dict[str, np.ndarray]:
    """For each fault that no real broadcast has, a mask of the rows that have it and none before it."""

    def total(*names: str) -> np.ndarray:
        return sum((np.abs(table.element(name)) for name in names), np.zeros(len(table)))

    with np.errstate(all="ignore"):
        sqrt_a, eccentricity = table.element("sqrt_a"), table.element("e")
        orbit = (sqrt_a > 4_800) & (sqrt_a < 6_700) & (eccentricity >= 0) & (eccentricity < 0.25)
        angles = total("i0", "node", "perigee", "m0") < 25
        rates = total("delta_n", "i_rate", "node_rate") < 1e-6
        harmonics = total("cus", "cuc", "cis", "cic") + 1e-7 * total("crs", "crc") < 1e-3
        elements = np.where(table.is_state, (np.abs(table.state[:, 6:]) < 1e-4).all(axis=1), angles & rates & harmonics)
        clock = (np.abs(table.af0) < 0.07) & (np.abs(table.af1) < 2e-8) & (np.abs(table.af2) < 1e-14)
        clock &= np.abs(table.toc - table.toe) < DAY
        delays = np.abs(table.tgd) + np.abs(table.tgd2) < 1e-6
    sends_states = table.per_system(lambda system: system.state_vectors, bool)
    tests = {
        "not the kind of record that its system sends": table.is_state == sends_states,
        "not the orbit of a navigation satellite": orbit,
        "an orbit parameter is beyond any broadcast's range": elements,
        "a clock parameter is beyond any broadcast's range": clock,
        "a group delay is beyond any broadcast's range": delays,
    }
    faults, sound = {}, np.ones(len(table), bool)
    for reason, passed in tests.items():
        faults[reason] = sound & ~passed
        sound = sound & passed
    return faults


def distinct_rows(table: RecordTable, wanted: np.ndarray) -> np.ndarray:
    """Of the wanted rows, one for each record that was logged several times, by satellite, toe and time of sending.

    Galileo's F/NAV counts only for a satellite whose I/NAV is missing or has ended.
    """
    fallback = table.from_fallback
    last_toes = np.zeros((2, len(table.satellites)))
    with np.errstate(invalid="ignore"):
        np.maximum.at(last_toes, (fallback[wanted].astype(int), table.sat_index[wanted]), table.toe[wanted])
    uses_fallback = last_toes[1] > last_toes[0] + SUDDEN
    rows = np.flatnonzero(wanted & (fallback == uses_fallback[table.sat_index]))
    rows = rows[sorted_within(table.sat_index[rows], table.toe[rows])]
    new_toe = np.ones(len(rows), bool)
    new_toe[1:] = (np.diff(table.toe[rows]) != 0) | (np.diff(table.sat_index[rows]) != 0)
    slot = np.cumsum(new_toe)
    rows = rows[sorted_within(slot, times_heard(table)[rows])]

    # Writers round differently, so copies are recognised by a few fields, to a few digits. One sum stands for them.
    with np.errstate(all="ignore"):
        place = np.where(table.is_state[rows], table.state[rows, 0].round(), table.element("m0")[rows].round(8))
        content = place + _MIX[0] * table.af0[rows].round(10) + _MIX[1] * table.health[rows]
        content += _MIX[2] * _states_no_accuracy(table)[rows]
    order = sorted_within(slot, content)
    is_first = new_toe.copy()
    is_first[1:] |= content[order[1:]] != content[order[:-1]]
    kept = np.zeros(len(rows), bool)
    kept[order[is_first]] = True
    return rows[kept]


def accuracy_withdrawn(table: RecordTable) -> np.ndarray:
    """Rows whose "no accuracy prediction" is the satellite's own word, and so a health flag.

    Some converters write that in every record. It is put down to them where a copy of the record does state an
    accuracy, or where most of the system's satellites state none at once.
    """
    withdrawn = _states_no_accuracy(table)
    if not withdrawn.any():
        return withdrawn
    slots = table.sat_index * 2.0**36 + table.toe
    withdrawn &= ~np.isin(slots, slots[~withdrawn])
    ever_stated = np.isin(table.sat_index, table.sat_index[~withdrawn])
    letters = table.per_satellite(lambda sat: ord(sat[0]), int)
    for letter in np.unique(letters[withdrawn]):
        own = np.flatnonzero(letters == letter)
        own = own[np.argsort(table.toe[own], kind="stable")]
        toes, unstated = table.toe[own], withdrawn[own]
        for hour in np.unique(toes[unstated] // HOUR) * HOUR:
            near = slice(*np.searchsorted(toes, [hour - SUDDEN / 2, hour + SUDDEN / 2]))
            heard = table.sat_index[own[near]]
            silent = len(np.unique(heard[unstated[near]]))
            if 2 * silent > len(np.unique(heard)):
                excused = own[slice(*np.searchsorted(toes, [hour, hour + HOUR]))]
                withdrawn[excused if silent >= 3 else excused[~ever_stated[excused]]] = False
    return withdrawn


def stated_error(table: RecordTable) -> np.ndarray:
    """The metres by which each record's stated accuracy is worse than an ordinary one. None stated counts as 0."""
    return np.where(_states_no_accuracy(table), 0.0, np.maximum(table.accuracy - ORDINARY_ACCURACY, 0.0))


def outclassed(table: RecordTable) -> np.ndarray:
    """Rows of poor records whose time a far better one covers, in a table sorted by satellite and toe.

    Merged files hold such records from receivers that log their own extrapolations, always as healthy. Where a
    system has no negative accuracy, that is the poorest of all.
    """
    unstated = _states_no_accuracy(table)
    beyond_poor = (table.accuracy < 0) & ~table.per_system(lambda system: system.accuracy_beyond_scale, bool)
    poor = np.flatnonzero(table.healthy & ((stated_error(table) > 0) | beyond_poor))
    slots = table.sat_index * 2.0**36 + table.toe
    reach = _COVERS + np.where(beyond_poor[poor], -SAME_TOE, SAME_TOE)  # the next in a regular series is a flag
    windows = np.searchsorted(slots, slots[poor, None] + np.outer(reach, [-1, 1]))
    best = np.minimum.reduceat(np.append(np.where(unstated, np.inf, table.accuracy), np.inf), windows.ravel())[::2]
    return poor[best * _BETTER_BY <= np.where(beyond_poor[poor], _NO_PREDICTION, table.accuracy[poor])]


def flagged_for_eccentricity(table: RecordTable) -> np.ndarray:
    """Galileo's two eccentric satellites are flagged for their orbits alone. They are predicted, and stay flagged."""
    return table.element("e") > table.per_system(lambda system: system.flagged_for_eccentricity)


def _states_no_accuracy(table: RecordTable) -> np.ndarray:
    return ~((table.accuracy >= 0) & (table.accuracy <= _NO_PREDICTION))
