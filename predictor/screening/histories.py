"""Screens broadcast records, from the records alone, into the history of the spacecraft that holds each PRN now."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from predictor.catalogue.identities import Label
from predictor.navigation import RecordTable
from predictor.navigation.records import Rejection
from predictor.navigation.systems import ALL_SYSTEMS
from predictor.navigation.table import as_slice
from predictor.parallel import in_threads
from predictor.screening import identity, records
from predictor.screening.chains import Chain, chains_of, contradicted, misdated
from predictor.screening.identity import Link, Tenure
from predictor.screening.records import SAME_TOE, SUDDEN
from predictor.time import DAY, HOUR, iso

_MOST_PASSES = 3
_WORTH_LISTING = 7 * DAY  # before a label changed hands: older records would not have been in the arc anyway
_SENT_AHEAD = 2 * HOUR  # by which a healthy record's toe may lie beyond that of a flag that was sent after it


@dataclass(frozen=True, eq=False)
class History:
    """One spacecraft's usable records, under all its labels, in the order of their toes."""

    records: RecordTable
    breaks: tuple[int, ...]  # the rows at which the orbit differs from the one before
    labels: tuple[Label, ...]  # oldest first
    disputed: RecordTable  # healthy records that are newer than these, and contradict them
    warnings: np.ndarray  # the toes of its flagged records

    @property
    def current(self) -> RecordTable:
        """The records on its present orbit. The earlier ones are good for the clock alone."""
        return self.records[max(self.breaks, default=0) :]


@dataclass(eq=False)
class Screened:
    table: RecordTable  # the distinct, possible records, by satellite and toe
    believed: np.ndarray  # those that were true when they were sent, whatever became of the satellite
    flagged: np.ndarray  # by their health or their accuracy, but not for an eccentric orbit alone
    histories: dict[str, History] = field(default_factory=dict)
    rejected: list[Rejection] = field(default_factory=list)  # with a satellite's own entry if it has no history

    def reject(self, rows: np.ndarray, reason: str | list[str]) -> None:
        """A record that is already rejected keeps its first reason."""
        if len(fresh := rows[self.believed[rows]]):
            self.rejected += records.rejections(self.table, fresh, reason)
            self.believed[fresh] = False


def screen(table: RecordTable, wanted: np.ndarray | None = None) -> Screened:
    """Of the rows that the mask `wanted` picks, by default all."""
    wanted = table.in_systems(ALL_SYSTEMS) & (True if wanted is None else wanted)
    sifted = list(in_threads(partial(_sift, table, wanted), table.shares()))
    possible = table[np.concatenate([rows for rows, _ in sifted])]

    unhealthy = ~possible.healthy & ~records.flagged_for_eccentricity(possible)
    flagged = unhealthy | records.accuracy_withdrawn(possible)
    poor = records.outclassed(possible)
    flagged[poor] = False
    impossible = [each for _, own in sifted for each in own]
    found = Screened(possible, np.ones(len(possible), bool), flagged, rejected=impossible)
    found.reject(poor, [f"states an accuracy of {metres:g} m, among far better" for metres in possible.accuracy[poor]])

    sorter = _Sorter(found, flagged)
    rows = np.flatnonzero(unhealthy & found.believed)
    found.reject(rows, [f"flagged unhealthy ({word})" for word in possible.health[rows].tolist()])
    found.reject(np.flatnonzero(flagged), 'flagged "no accuracy prediction"')

    tenures = {sat: identity.tenures_of(possible, own) for sat, own in sorter.chains.items() if own}
    identity.join_handovers(tenures, sorter.successions)
    for sat, own in tenures.items():
        if why := sorter.unclear.get(sat) or _why_left_out(found, own[-1], flagged):
            found.rejected.append(Rejection(sat, None, why))
        elif history := _history(found, own[-1], flagged, sorter.disputed.get(sat, [])):
            found.histories[sat] = history
        _forget_former_holders(found, own)
    return found


def _sift(table: RecordTable, wanted: np.ndarray, share: np.ndarray) -> tuple[np.ndarray, list[Rejection]]:
    """Of a share's wanted rows, the distinct ones that are possible, and the others' rejections."""
    share = share[wanted[share]]
    table, rejected = table[as_slice(share)], []
    faults = records.impossible(table)
    for reason, rows in faults.items():
        if rows.any():
            rejected += records.rejections(table, records.distinct_rows(table, rows), reason)
    return share[records.distinct_rows(table, ~np.any(list(faults.values()), axis=0))], rejected


class _Sorter:
    """Sorts the records into chains, and rejects those under a wrong date or label, or on no orbit of their label.

    Flagged records take part, since a spacecraft is flagged for its first hours under a new label.
    """

    def __init__(self, found: Screened, flagged: np.ndarray) -> None:
        self._found, self._table, self._flagged = found, found.table, flagged
        self.chains = chains_of(found.table, np.flatnonzero(found.believed))
        self.successions: list[Link] = []
        self.unclear: dict[str, str] = {}  # labels that may be changing hands, with the reason
        self.disputed: dict[str, list[int]] = {}
        for _ in range(_MOST_PASSES):
            if not self._drop_strays():
                break
        else:
            self._find_impostors()
        for link in self.successions:
            self._check_evidence(link)

    def _drop_strays(self) -> bool:
        """Whether there were any. The chains that they had cut in two are joined again."""
        touched = self._drop(each for own in self.chains.values() for each in misdated(self._table, own))
        touched |= self._drop(self._find_impostors())
        touched |= self._drop(self._find_contradicted())
        if left := [chain.rows for sat in touched for chain in self.chains[sat]]:
            self.chains |= chains_of(self._table, np.sort(np.concatenate(left)))
        return bool(touched)

    def _drop(self, strays: Iterable[tuple[Chain, str]]) -> set[str]:
        touched = set()
        for chain, reason in list(strays):
            if chain in self.chains[chain.sat]:
                self.chains[chain.sat].remove(chain)
                self._found.reject(chain.rows, reason)
                touched.add(chain.sat)
        return touched

    def _find_impostors(self) -> list[tuple[Chain, str]]:
        chains = {sat: own for sat, own in self.chains.items() if own}
        self.successions, strays = [], []
        for link in identity.find_links(self._table, chains):
            if identity.in_succession(link, chains):
                self.successions.append(link)
            elif link.gap <= DAY:
                for chain, reason in identity.impostors(link, chains):
                    strays.append((chain, reason))
                    self._check_takeover(chain, link.new if chain is link.old else link.old)
        return strays

    def _check_takeover(self, impostor: Chain, owner: Chain) -> None:
        """An impostor that is the last word under both labels may be the first hour of a handover."""
        own_last = max((each.last for each in self.chains[impostor.sat] if each is not impostor), default=np.inf)
        silence = impostor.last - own_last
        label_was_free = silence > SUDDEN or (silence >= 0 and self._flagged[impostor.rows[-1]])
        if label_was_free and impostor.last >= owner.last - SAME_TOE:
            self.unclear[impostor.sat] = f"its newest records show the orbit of {owner.sat}: the PRN may have moved"

    def _find_contradicted(self) -> Iterable[tuple[Chain, str]]:
        in_handover = {chain for link in self.successions for chain in (link.old, link.new)}
        for sat, own in self.chains.items():
            if len(own) < 2:
                continue
            rows = np.concatenate([chain.rows for chain in own])
            warnings = self._table.toe[rows[self._flagged[rows]]]
            for chain in own:
                if chain not in in_handover and contradicted(chain, own, warnings):
                    self.disputed.setdefault(sat, []).extend(chain.rows[~self._flagged[chain.rows]].tolist())
                    yield chain, "contradicts the records around it"

    def _check_evidence(self, link: Link) -> None:
        """One healthy record under a new label may as well be a slip of whoever logged it."""
        if link.new.last - link.new.first <= SAME_TOE and not self._flagged[link.new.rows].any():
            old, new = link.old.sat, link.new.sat
            for chain in (link.old, link.new):
                if chain.last == max(each.last for each in self.chains[chain.sat]):
                    self.unclear[chain.sat] = f"{old} may have been renumbered {new}, but only one record says so"


def _why_left_out(found: Screened, tenure: Tenure, flagged: np.ndarray) -> str | None:
    if tenure.successor:
        return f"renumbered {tenure.successor.sat}, by {iso(tenure.successor.first)}"
    rows = np.concatenate([chain.rows for chain in tenure.chains])
    usable, flags = rows[found.believed[rows]], rows[flagged[rows]]
    if not len(flags):
        return None
    if len(usable):
        toes = found.table.toe
        recent = flags[toes[flags] >= toes[usable].max() - _SENT_AHEAD]
        recent_usable = usable[toes[usable] >= toes[usable].max() - _SENT_AHEAD]
        if not len(recent):
            return None
        sent_last = (
            records.times_heard(found.table[recent]).max() > records.times_heard(found.table[recent_usable]).max()
        )
        if not (sent_last or toes[recent].max() > toes[usable].max()):
            return None
    last = found.table[flags[-1:]]
    if last.healthy[0] or records.flagged_for_eccentricity(last)[0]:
        return f'flagged "no accuracy prediction" in its last record, of {iso(last.toe[0])}'
    return f"flagged unhealthy in its last record, of {iso(last.toe[0])}"


def _history(found: Screened, tenure: Tenure, flagged: np.ndarray, disputed: Sequence[int]) -> History | None:
    table, lineage = found.table, tenure.lineage()
    orbits: list[np.ndarray] = []  # the rows on each orbit that the spacecraft has flown
    for each in lineage:
        own = [chain.rows for chain in each.chains]
        if orbits:  # a handover leaves the orbit as it is
            own[0] = np.concatenate([orbits.pop(), own[0]])
        orbits += own
    every = np.concatenate(orbits)
    usable = [rows[found.believed[rows]] for rows in orbits]
    usable = [rows[np.argsort(table.toe[rows], kind="stable")] for rows in usable if len(rows)]
    if not usable:
        return None
    rows = np.concatenate(usable)
    own_records = table[rows]  # a slice would keep the whole table alive
    newer = [row for row in sorted(disputed) if table.toe[row] > own_records.toe[-1] + SAME_TOE]
    return History(
        records=own_records,
        breaks=tuple(np.cumsum([len(rows) for rows in usable[:-1]], dtype=int).tolist()),
        labels=tuple(Label(each.sat, each.first, each.last, each.vacated) for each in lineage),
        disputed=table[newer],
        warnings=table.toe[every[flagged[every]]],
    )


def _forget_former_holders(found: Screened, own: Sequence[Tenure]) -> None:
    """Their records were true, and stay believed, but say nothing of the spacecraft that has the label now."""
    for tenure in own[:-1]:
        if not tenure.successor:
            rows = np.concatenate([chain.rows for chain in tenure.chains])
            rows = rows[found.believed[rows] & (found.table.toe[rows] > own[-1].last - _WORTH_LISTING)]
            reason = f"of another spacecraft, which had this PRN before {iso(own[-1].first)}"
            found.rejected += records.rejections(found.table, rows, reason)
