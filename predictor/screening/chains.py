"""Sorts the records under each PRN into chains that each follow one orbit, and finds chains that cannot be right.

Every table here is sorted by satellite and toe.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from predictor.navigation import RecordTable, broadcast
from predictor.parallel import in_threads
from predictor.screening.records import SUDDEN, stated_error
from predictor.time import DAY, HOUR, WEEK

NEAR = 20e3  # metres. Satellites that share a geostationary slot keep further apart
_LONGEST_GAP = 100 * DAY
_SAME_DELAY = 1.5e-9  # operators revise a group delay by less, and spacecraft mostly differ by more
_SAME_PHASE = 1e-6  # seconds, and as much again for each day between two records
_PAST_ANOTHER = 5e3  # the most metres allowed where a chain would reach past another
_BRIDGED = 100.0  # metres
_MANY_PAIRS = 3000  # worth a thread for each side
_LOOK_BACK = 20  # chains that a run of records is tried against


@dataclass(eq=False)
class Chain:
    """Records under one PRN that follow one orbit."""

    sat: str
    rows: np.ndarray
    first: float  # toes
    last: float

    @classmethod
    def of(cls, table: RecordTable, rows: np.ndarray) -> Chain:
        return cls(str(table.sat[rows[0]]), rows, float(table.toe[rows[0]]), float(table.toe[rows[-1]]))

    def __len__(self) -> int:
        return len(self.rows)


@dataclass(frozen=True, eq=False)
class Meeting:
    """Pairs of records, compared halfway between their toes."""

    gap: np.ndarray  # seconds between the toes
    miss: np.ndarray  # metres
    tolerance: np.ndarray  # the miss that records of one orbit can have, used so far from their toes
    same_clock: np.ndarray
    same_delay: np.ndarray  # the group delay is a property of the hardware

    @classmethod
    def of(cls, table: RecordTable, one: np.ndarray, other: np.ndarray, late: np.ndarray | float = 0.0) -> Meeting:
        """Of the rows `one` and `other`, as if the toes of `other` were `late` seconds earlier."""
        other_toe = table.toe[other] - late
        middle, gap = (table.toe[one] + other_toe) / 2, np.abs(table.toe[one] - other_toe)
        sides = ((middle[:, None], one), ((middle + late)[:, None], other))
        each_of = in_threads if len(one) > _MANY_PAIRS else map
        first, second = each_of(lambda side: broadcast.states(table, *side), sides)
        hours = gap / HOUR
        tolerance = 100 + 60 * hours * np.minimum(hours, 24)
        return cls(
            gap,
            np.linalg.norm(first.position_ecef - second.position_ecef, axis=-1)[:, 0],
            np.where(gap <= _LONGEST_GAP, tolerance, 0.0),
            np.abs(first.clock - second.clock)[:, 0] < _SAME_PHASE * (1 + gap / DAY),
            np.abs(table.tgd[one] - table.tgd[other]) < _SAME_DELAY,
        )


def chains_of(table: RecordTable, rows: np.ndarray) -> dict[str, list[Chain]]:
    """Each PRN's chains among some rows, in the order in which they begin."""
    allowance = 3 * stated_error(table)

    def agree(one: np.ndarray, other: np.ndarray, most: np.ndarray | float = np.inf) -> np.ndarray:
        meeting = Meeting.of(table, one, other)
        close = meeting.miss < np.minimum(meeting.tolerance, most) + allowance[one] + allowance[other]
        # Over a long gap the tolerance takes in a neighbour in the same slot. Its hardware tells it apart.
        return close & ((meeting.tolerance < NEAR) | meeting.same_clock | meeting.same_delay)

    if not len(rows):
        return {}
    same_label = np.diff(table.sat_index[rows]) == 0
    continues = same_label & agree(rows[:-1], rows[1:])
    # A slightly wrong record may agree with its further neighbour alone. That is no break, if the two neighbours
    # agree. The estimator, which knows the orbit to a metre, will find the record.
    middle = 1 + np.flatnonzero(same_label[:-1] & same_label[1:] & (continues[:-1] != continues[1:]))
    bridged = middle[agree(rows[middle - 1], rows[middle + 1], _BRIDGED)]
    continues[bridged - 1] = continues[bridged] = True
    pieces: dict[str, list[list[np.ndarray]]] = {}
    for run in np.split(rows, np.flatnonzero(~continues) + 1):
        own = pieces.setdefault(str(table.sat[run[0]]), [])
        joined = None
        if len(own) > 1:  # stray records may have cut a chain in two
            tried = sorted(own[-_LOOK_BACK:], key=lambda runs: -sum(map(len, runs)))
            ends = np.array([runs[-1][-1] for runs in tried])
            fits = agree(ends, np.full(len(ends), run[0]), _PAST_ANOTHER)
            joined = tried[fits.argmax()] if fits.any() else None
        if joined is None:
            own.append([run])
        else:
            joined.append(run)
    return {sat: [Chain.of(table, np.concatenate(runs)) for runs in own] for sat, own in pieces.items()}


def misdated(table: RecordTable, own: Sequence[Chain]) -> Iterator[tuple[Chain, str]]:
    """Those of one PRN's chains that repeat another's orbit a whole number of weeks or days off, with the reason.

    A record holds its second of the week, or for GLONASS of the day, and whoever logs it supplies the rest.
    """
    if len(own) < 2:
        return
    period, unit = (DAY, "day") if table.is_state[own[0].rows[0]] else (WEEK, "week")
    company = {chain: _company(table, chain) for chain in own[-_LOOK_BACK:]}
    for chain in company:
        others = [each for each in company if (len(each), company[each]) > (len(chain), company[chain])]
        if not others:
            continue
        rows = np.concatenate([each.rows for each in others])
        periods = np.round((chain.first - table.toe[rows]) / period)
        near = (periods != 0) & (
            np.abs(chain.first - periods * period - table.toe[rows]) <= min(2 * SUDDEN, period / 4)
        )
        if near.any():
            meeting = Meeting.of(table, rows[near], np.full(near.sum(), chain.rows[0]), periods[near] * period)
            if (fits := meeting.miss < meeting.tolerance).any():
                off = int(periods[near][fits][0])
                amount = f"a {unit}" if abs(off) == 1 else f"{abs(off)} {unit}s"
                yield chain, f"dated {amount} {'late' if off > 0 else 'early'}: it shows the orbit of that other {unit}"


def contradicted(chain: Chain, own: Sequence[Chain], warnings: np.ndarray) -> bool:
    """Whether a longer chain runs through this one's time, or right up to a lone record with no warning between.

    `warnings` are the toes of the PRN's flagged records.
    """
    for other in own:
        if other is chain or len(other) < len(chain):
            continue
        if other.first <= chain.first and chain.last <= other.last:
            return True
        since, until = sorted((chain.first, other.last) if chain.first > other.last else (chain.last, other.first))
        announced = ((since <= warnings) & (warnings <= until)).any()
        is_lone = len(chain) == 1 < len(other)
        if is_lone and until - since <= SUDDEN and not announced:
            return True
    return False


def _company(table: RecordTable, chain: Chain) -> int:
    """How many records of any satellite share the hours in which a chain begins."""
    return int(np.count_nonzero(np.abs(table.toe - chain.first) <= SUDDEN))
