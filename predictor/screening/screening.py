"""Decides from the records alone which of them describe their satellite's present orbit."""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from predictor.navigation import broadcast, is_healthy
from predictor.navigation.records import GALILEO_FNAV, Ephemeris, Rejection
from predictor.navigation.systems import SYSTEM_NAMES
from predictor.time import DAY, HOUR, iso

_LEAD = {"G": 2 * HOUR, "J": HOUR, "E": 0.0, "C": 0.0}  # by which a set is usually sent before its toe
_TWIN_DISTANCE, _TWIN_CLOCK = 2e4, 1e-6
SUDDEN = 6 * HOUR  # no orbit changes unannounced between two records this close
_LOOK_BACK = 20  # chains that a record is tried against


@dataclass
class History:
    """One satellite's usable records, in the order of their toes."""

    current: list[Ephemeris]  # those on its present orbit
    earlier: list[Ephemeris] = field(default_factory=list)  # from before a manoeuvre: good for the clock alone


def heard_at(ephemeris: Ephemeris) -> float:
    """When a set was sent. Many files leave that blank or wrong, and the system's habit stands in."""
    if ephemeris.sent is not None and -4 * HOUR <= ephemeris.sent - ephemeris.toe <= DAY:
        return ephemeris.sent
    return ephemeris.toe - _LEAD.get(ephemeris.system, 0.0)


def screen(sets: Iterable[Ephemeris]) -> tuple[dict[str, History], list[Rejection]]:
    rejected: list[Rejection] = []

    def reject(records: Iterable[Ephemeris], reason: str) -> None:
        rejected.extend(Rejection(each.sat, each.toe, reason, each.origin) for each in records)

    by_sat: dict[str, list[Ephemeris]] = defaultdict(list)
    for each in _distinct(sets):
        if fault := implausible(each):
            reject([each], fault)
        else:
            by_sat[each.sat].append(each)
    chains = {sat: _chains(records) for sat, records in by_sat.items()}
    for chain, reason in _impostors(chains):
        chains[chain[0].sat].remove(chain)
        reject(chain, reason)

    histories = {}
    for sat, own in chains.items():
        flagged = [each for chain in own for each in chain if not _usable(each)]
        for each in flagged:
            reject([each], f"flagged unhealthy ({each.health})")
        own = [kept for chain in own if (kept := list(filter(_usable, chain)))]
        for chain in [chain for chain in own if _contradicted(chain, own, flagged)]:
            own.remove(chain)
            reject(chain, "contradicts the records around it")
        if not own:
            continue
        *earlier, current = sorted(own, key=lambda chain: chain[-1].toe)
        if flagged and (last := max(each.toe for each in flagged)) > current[-1].toe:
            rejected.append(Rejection(sat, None, f"unhealthy in its last record, of {iso(last)}"))
            continue
        histories[sat] = History(current, sorted((each for chain in earlier for each in chain), key=_order))
    return histories, rejected


def _usable(ephemeris: Ephemeris) -> bool:
    """Galileo's two eccentric satellites are flagged for their orbits alone. They are predicted, and stay flagged."""
    return is_healthy(ephemeris) or (ephemeris.system == "E" and ephemeris.e > 0.1)


def _order(ephemeris: Ephemeris) -> tuple[float, float]:
    return ephemeris.toe, heard_at(ephemeris)


def _distinct(sets: Iterable[Ephemeris]) -> list[Ephemeris]:
    """One of each set that was logged several times. Galileo's F/NAV counts only where there is no I/NAV."""
    sets = [each for each in sets if each.system in SYSTEM_NAMES]
    last_inav: dict[str, float] = {}
    for each in sets:
        if each.system == "E" and not each.codes & GALILEO_FNAV:
            last_inav[each.sat] = max(each.toe, last_inav.get(each.sat, 0.0))
    last_fnav = {each.sat for each in sets if each.system == "E" and each.toe > last_inav.get(each.sat, 0.0) + SUDDEN}
    kept: dict[tuple[object, ...], Ephemeris] = {}
    for each in sorted(sets, key=_order):
        if each.system != "E" or bool(each.codes & GALILEO_FNAV) == (each.sat in last_fnav):
            kept.setdefault((each.sat, each.toe, each.health, round(each.m0, 8), round(each.af0, 10)), each)
    return list(kept.values())


def implausible(each: Ephemeris) -> str | None:
    if not (4_800 < each.sqrt_a < 6_700 and 0 <= each.e < 0.25):
        return "not the orbit of a navigation satellite"
    angles = abs(each.i0) + abs(each.node) + abs(each.perigee) + abs(each.m0)
    rates = abs(each.delta_n) + abs(each.i_rate) + abs(each.node_rate)
    waves = abs(each.cus) + abs(each.cuc) + abs(each.cis) + abs(each.cic) + 1e-7 * (abs(each.crs) + abs(each.crc))
    if not (angles < 25 and rates < 1e-6 and waves < 1e-3):
        return "an orbit parameter is beyond any broadcast's range"
    if not (abs(each.af0) < 0.07 and abs(each.af1) < 2e-8 and abs(each.af2) < 1e-14 and abs(each.toc - each.toe) < DAY):
        return "a clock parameter is beyond any broadcast's range"
    if not abs(each.tgd) + abs(each.tgd2) < 1e-6:
        return "a group delay is beyond any broadcast's range"
    return None


def _agree(first: Sequence[Ephemeris], second: Sequence[Ephemeris]) -> np.ndarray:
    """Whether pairs of sets meet halfway between their toes, as nearly as sets used so far from them can."""
    toes = np.array([[a.toe, b.toe] for a, b in zip(first, second, strict=True)]).reshape(-1, 2)
    middle, hours = toes.mean(axis=1, keepdims=True), np.ptp(toes, axis=1) / HOUR
    miss = broadcast.states(first, middle).position_ecef - broadcast.states(second, middle).position_ecef
    return np.linalg.norm(miss[:, 0], axis=1) < 100 + 60 * hours * np.minimum(hours, 24)


def _chains(records: list[Ephemeris]) -> list[list[Ephemeris]]:
    """One satellite's records, sorted into chains that each follow one orbit."""
    cuts = [0, *(np.flatnonzero(~_agree(records[:-1], records[1:])) + 1), len(records)]
    chains: list[list[Ephemeris]] = []
    for first, last in pairwise(cuts):
        run = records[first:last]
        # Looking further back allows more, so only a chain that the run does not outnumber may be passed over.
        tried = sorted(chains[-_LOOK_BACK:], key=len, reverse=True)
        fits = _agree([chain[-1] for chain in tried], [run[0]] * len(tried))
        joined = next((chain for chain, agrees in zip(tried, fits, strict=True) if agrees), None)
        if joined is None:
            chains.append(run)
        else:
            joined.extend(run)
    return chains


def _impostors(chains: dict[str, list[list[Ephemeris]]]) -> list[tuple[list[Ephemeris], str]]:
    """Where two PRNs show one orbit and one clock, the records belong to the PRN that shows them more often."""
    every = [chain for own in chains.values() for chain in own]
    toes = [[each.toe for each in chain] for chain in every]
    low, high = (np.array([pick(each.af0 for each in chain) for chain in every]) for pick in (min, max))
    found = []
    for chain in every:
        record = chain[len(chain) // 2]
        for k in np.flatnonzero((low - 20 * _TWIN_CLOCK < record.af0) & (record.af0 < high + 20 * _TWIN_CLOCK)):
            other = every[k]
            at = bisect_left(toes[k], record.toe)
            twin = min(other[max(at - 1, 0) : at + 1], key=lambda each: abs(each.toe - record.toe))
            if twin.sat == record.sat or abs(twin.toe - record.toe) > DAY or not _twins(record, twin):
                continue
            mine, theirs = ((len(c), -len(chains[c[0].sat])) for c in (chain, other))
            if mine <= theirs:
                tie = f"shows the same orbit and clock as {twin.sat}, and nothing tells whose they are"
                found.append(
                    (chain, tie if mine == theirs else f"belongs to {twin.sat}, whose orbit and clock it shows")
                )
                break
    return found


def _twins(one: Ephemeris, other: Ephemeris) -> bool:
    found = broadcast.states([one, other], np.array([(one.toe + other.toe) / 2]))
    apart = np.linalg.norm(found.position_ecef[0] - found.position_ecef[1])
    return bool(apart < _TWIN_DISTANCE and np.ptp(found.clock) < _TWIN_CLOCK)


def _contradicted(chain: list[Ephemeris], chains: list[list[Ephemeris]], flagged: list[Ephemeris]) -> bool:
    """Whether a longer chain runs through this one's time, or right up to a lone record with no warning between."""
    for other in chains:
        if other is chain or len(other) < len(chain):
            continue
        if other[0].toe <= chain[0].toe and chain[-1].toe <= other[-1].toe:
            return True
        gap = sorted([chain[0].toe, other[-1].toe] if chain[0].toe > other[-1].toe else [chain[-1].toe, other[0].toe])
        announced = any(gap[0] <= each.toe <= gap[1] for each in flagged)
        if len(chain) == 1 < len(other) and gap[1] - gap[0] <= SUDDEN and not announced:
            return True
    return False
