"""Who is who. A PRN is only a label, and the orbit is what identifies a spacecraft.

Two labels on one orbit at one time are an impostor. One after the other, they are a handover.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from predictor.navigation import RecordTable
from predictor.screening.chains import NEAR, Chain, Meeting
from predictor.screening.records import SAME_TOE, SUDDEN
from predictor.time import HOUR

_SIMILAR_SQRT_A = 2.0  # √m. Orbits that differ by more are not worth comparing
_WITH_OTHER_DELAY = 2e3  # the most metres between records of one spacecraft whose group delays differ
_OVERLAP = 2 * HOUR  # of the toes under two labels in a handover: an ephemeris is sent before its toe
_BURN_SPEED, _BURN_REACH = 15.0, 1.5e6  # m/s and metres: how far station keeping can take a satellite
_FEWEST_RECORDS = 3  # that show a spacecraft to have held a label


@dataclass(frozen=True, eq=False)
class Link:
    """Chains under two labels that follow one orbit. `old` begins no later than `new`."""

    old: Chain
    new: Chain

    @property
    def gap(self) -> float:
        return self.new.first - self.old.last


@dataclass(eq=False)
class Tenure:
    """The chains of one spacecraft under one label, with manoeuvres between them."""

    chains: list[Chain]
    vacated: float = -np.inf  # when another spacecraft was last heard under the label
    predecessor: Tenure | None = None  # the same spacecraft under the label before
    successor: Tenure | None = field(default=None, repr=False)

    @property
    def sat(self) -> str:
        return self.chains[0].sat

    @property
    def first(self) -> float:
        return self.chains[0].first

    @property
    def last(self) -> float:
        return self.chains[-1].last

    def lineage(self) -> list[Tenure]:
        """The spacecraft's tenures up to this one, oldest first."""
        return [*self.predecessor.lineage(), self] if self.predecessor else [self]


def find_links(table: RecordTable, chains: Mapping[str, Sequence[Chain]]) -> list[Link]:
    """The first, middle and last record of each chain are compared with every other label's nearest in time."""
    every = [chain for own in chains.values() for chain in own]
    if not every:
        return []
    chain_of = np.full(len(table), -1)
    for index, chain in enumerate(every):
        chain_of[chain.rows] = index
    probes = np.unique([chain.rows[[0, len(chain) // 2, -1]] for chain in every])

    sqrt_a, pairs = table.element("sqrt_a"), []
    for own in chains.values():
        rows = np.sort(np.concatenate([chain.rows for chain in own]))
        foreign = probes[table.sat_index[probes] != table.sat_index[rows[0]]]
        place = np.searchsorted(table.toe[rows], table.toe[foreign] + SAME_TOE)
        nearest = rows.take(place + np.arange(-2, 1)[:, None], mode="clip")  # a label of two orbits has two for a toe
        similar = np.abs(sqrt_a[nearest] - sqrt_a[foreign]) < _SIMILAR_SQRT_A
        similar[1:] &= nearest[1:] != nearest[:-1]
        pairs.append([np.broadcast_to(foreign, nearest.shape)[similar], nearest[similar]])
    one, other = np.concatenate(pairs, axis=1)

    meeting = Meeting.of(table, one, other)
    alike = meeting.same_delay & (meeting.same_clock | (meeting.tolerance < 10 * NEAR))
    allowed = np.where(alike, meeting.tolerance + NEAR, np.minimum(meeting.tolerance, _WITH_OTHER_DELAY))
    same = meeting.miss < allowed
    found = np.unique(np.sort(np.column_stack([chain_of[one[same]], chain_of[other[same]]])), axis=0)
    return [Link(*sorted((every[a], every[b]), key=lambda chain: chain.first)) for a, b in found.tolist()]


def in_succession(link: Link, chains: Mapping[str, Sequence[Chain]]) -> bool:
    """Whether the new label takes over as the old one falls silent, and neither is in use by another spacecraft."""
    old, new = link.old, link.new
    outlasts = new.last - old.last > max(SAME_TOE, -link.gap - _OVERLAP)
    return old.first < new.first and outlasts and not _displaced(old, chains) and not _displaced(new, chains)


def impostors(link: Link, chains: Mapping[str, Sequence[Chain]]) -> Iterator[tuple[Chain, str]]:
    """Of two labels that show one orbit at one time, the one with the weaker claim, or in a tie both."""

    def claim(chain: Chain) -> tuple[bool, int, int]:
        return not _displaced(chain, chains), len(chain), -len(chains[chain.sat])

    for chain, rival in ((link.old, link.new), (link.new, link.old)):
        if claim(chain) < claim(rival):
            yield chain, f"belongs to {rival.sat}, whose orbit it shows"
        elif claim(chain) == claim(rival):
            yield chain, f"shows the same orbit as {rival.sat}, and nothing tells whose it is"


def tenures_of(table: RecordTable, own: Sequence[Chain]) -> list[Tenure]:
    """One label's chains by spacecraft, in the order in which they end.

    Across a break the spacecraft is the same if two of three things say so: the clock runs on, the group delay
    stays, and a burn could have bridged the orbits.
    """
    tenures: list[Tenure] = []
    for chain in sorted(own, key=lambda chain: chain.last):
        # A few stray records between two chains of a spacecraft do not end its tenure.
        open_tenures = [each for each in tenures[-2:-1] if not _established(tenures[-1])] + tenures[-1:]
        for tenure in open_tenures:
            meeting = Meeting.of(table, tenure.chains[-1].rows[-1:], chain.rows[:1])
            within_reach = meeting.miss < _BURN_REACH + _BURN_SPEED * meeting.gap
            same_delay = meeting.same_delay & ~table.is_state[chain.rows[0]]  # GLONASS sends none
            if np.count_nonzero([meeting.same_clock, same_delay, within_reach]) >= 2:
                tenure.chains.append(chain)
                tenures.append(tenures.pop(tenures.index(tenure)))
                break
        else:
            tenures.append(Tenure([chain]))
    for before, after in pairwise(tenures):
        after.vacated = before.last if _established(before) else before.vacated
    return tenures


def join_handovers(tenures: Mapping[str, Sequence[Tenure]], successions: Sequence[Link]) -> None:
    """Sets `predecessor` and `successor`. Of several candidates, the nearest in time is the one."""
    ending = {tenure.chains[-1]: tenure for own in tenures.values() for tenure in own}
    beginning = {tenure.chains[0]: tenure for own in tenures.values() for tenure in own}
    for link in sorted(successions, key=lambda link: link.gap):
        old, new = ending.get(link.old), beginning.get(link.new)
        if old and new and old.first < new.first and not old.successor and not new.predecessor:
            old.successor, new.predecessor = new, old


def _established(tenure: Tenure) -> bool:
    return sum(map(len, tenure.chains)) >= _FEWEST_RECORDS


def _displaced(chain: Chain, chains: Mapping[str, Sequence[Chain]]) -> bool:
    """Whether a longer chain under the same label shows that the label was another spacecraft's at the time."""
    for other in chains[chain.sat]:
        if len(other) <= len(chain):
            continue
        overlap = min(other.last, chain.last) - max(other.first, chain.first)
        encloses = other.first - SAME_TOE <= chain.first and chain.last <= other.last + SAME_TOE
        follows_lone = len(chain) == 1 and 0 <= other.first - chain.last <= SUDDEN
        if encloses or follows_lone or overlap > max(_OVERLAP, (chain.last - chain.first) / 2):
            return True
    return False
