"""What a receiver keeps between starts: a few records a satellite, and what older ones have taught it.

It learns as any catalogue does. What it adds to the catalogue that it was given is kept apart, and made small.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from predictor.catalogue import Burn, Catalogue, ClockPrior
from predictor.catalogue.identities import Label
from predictor.catalogue.pooling import ArcRows, Era, spread_kind
from predictor.catalogue.radiation import Information, blurred, strongest, vector
from predictor.catalogue.table import in_force
from predictor.estimation.uploads import arc_centres
from predictor.learning.absorbing import absorb, with_height
from predictor.learning.identities import record_labels
from predictor.learning.measurements import measure
from predictor.learning.radiation import KEPT_APART, after_change
from predictor.learning.windows import Window
from predictor.navigation.records import Record
from predictor.navigation.systems import system_for
from predictor.screening.records import heard_at
from predictor.screening.selection import CLOCK_MEMORY
from predictor.time import DAY, YEAR
from predictor.tuning import tuning

_SETTLED_ROWS, _RECENT_ROWS, _RECENT_ARCS = 2, 1, 2  # a week of broadcasts shows one or two numbers well
_CLOCKS = 3  # a catalogue keeps them a fortnight apart, so one is from before the oldest record that is kept
_WORTH_OF_FRESH = 20.0  # the first records of a GPS upload are its most accurate, and tell when it began
_EVEN_SPACING, _ORBIT_MEMORY = 1.5 * DAY, 14 * DAY  # within which kept records are evenly spread, and worth as much


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What a receiver has learnt of the spacecraft that has a PRN."""

    svn: str  # its name in the catalogue, or "" for whichever the catalogue gives the PRN
    block: str  # for a spacecraft that the catalogue lacks, else ""
    since: float  # when it was first known to have the PRN
    arcs: tuple[ArcRows, ...] = ()  # oldest first. The first may stand for many
    changed: bool = False  # its radiation pressure is no longer the catalogue's
    surprised: bool = False
    antenna: tuple[float, float] | None = None  # the height, and its sigma
    clocks: tuple[ClockPrior, ...] = ()  # as it was known at a few times, oldest first
    burn: Burn | None = None


@dataclass
class Memory:
    """Of one PRN."""

    sets: list[Record] = field(default_factory=list)
    knowledge: Knowledge | None = None
    failed: float | None = None  # when its prediction failed a check, if it has not been heard since


def taught(catalogue: Catalogue, memories: Mapping[str, Memory]) -> Catalogue:
    """The catalogue with the receiver's knowledge added."""
    known = {sat: memory.knowledge for sat, memory in memories.items() if memory.knowledge}
    if not known:
        return catalogue
    table = {key: dict(value) if isinstance(value, dict) else value for key, value in catalogue.table.items()}
    for sat, knowledge in sorted(known.items(), key=lambda item: item[1].since):
        svn = f"{sat}-own" if knowledge.block else knowledge.svn or catalogue.assignment(sat, knowledge.since)[1]
        entry = table["satellites"].get(svn, {"block": knowledge.block})
        if svn and entry["block"] in table["blocks"]:
            table["satellites"][svn] = _with_knowledge(entry, table["blocks"][entry["block"]], knowledge)
            record_labels(table, svn, [Label(sat, knowledge.since, knowledge.since)])
    return Catalogue(table)


def _with_knowledge(entry: dict[str, Any], block: dict[str, Any], knowledge: Knowledge) -> dict[str, Any]:
    entry = dict(entry)
    if arcs := knowledge.arcs:
        kind = spread_kind(block["system"], block["orbit"])
        blank = Era(kind, arcs[0].first, arcs[0].last, Information.none(tuning().radiation[kind]))
        *closed, era = entry.get("radiation", [blank])
        if knowledge.changed:
            era = after_change(era, arcs[0].first)
        era = replace(
            era, last=max(era.last, arcs[-1].last), recent=(*era.recent, *arcs), surprised=knowledge.surprised
        )
        entry["radiation"] = [*closed, era]
    if knowledge.antenna:
        time = arcs[-1].last if arcs else knowledge.since
        entry["antenna"] = with_height(entry.get("antenna", block["antenna"]), time, *knowledge.antenna)
    if rows := [(clock.last_seen.time, clock) for clock in knowledge.clocks if clock.last_seen]:
        entry["clock"] = [*rows, *(row for row in entry.get("clock", ()) if row[0] > rows[-1][0])]
    if knowledge.burn and knowledge.burn not in entry.get("burns", ()):
        entry["burns"] = sorted([*entry.get("burns", ()), knowledge.burn])
    return entry


def learn_window(memories: Mapping[str, Memory], window: Window, given: Catalogue, before: Catalogue) -> None:
    """Adds a window to the memories. `before` is what they have taught the `given` catalogue so far."""
    measurements = measure(window, before)
    after = absorb(before, window, measurements)
    held = {sat: memory.knowledge for sat, memory in memories.items() if memory.knowledge}
    holders = {sat: before.assignment(sat, knowledge.since)[1] for sat, knowledge in held.items()}
    for seen in measurements:
        if svn := after.assignment(seen.sat, seen.last)[1]:
            old = None
            for sat in (sat for sat, holder in holders.items() if holder == svn):  # knowledge follows the spacecraft
                old = held[sat]
                if memories[sat].knowledge is old:
                    memories[sat].knowledge = None
            memories[seen.sat].knowledge = _knowledge_after(old, svn, seen.labels[-1], given, before, after)


def _knowledge_after(
    old: Knowledge | None, svn: str, label: Label, given: Catalogue, before: Catalogue, after: Catalogue
) -> Knowledge:
    """What a window has added, between two catalogues, to the receiver's knowledge of a spacecraft."""
    was, now = before.table["satellites"].get(svn, {}), after.table["satellites"][svn]
    catalogued = svn in given.table["satellites"]
    since = after.assignment(label.sat, label.last)[0]
    knowledge = replace(old or Knowledge("", "", since), svn=svn if catalogued else "", since=since)
    knowledge = replace(knowledge, block="" if catalogued else now["block"])
    if now.get("radiation") is not was.get("radiation"):
        era, changed = now["radiation"][-1], len(now["radiation"]) > len(was.get("radiation", [None]))
        arcs = _compressed([*(() if changed else knowledge.arcs), era.recent[-1]], after, svn, era)
        knowledge = replace(knowledge, arcs=arcs, changed=knowledge.changed or changed, surprised=era.surprised)
    if now.get("antenna") is not was.get("antenna"):
        _, _, height, sigma = in_force(now["antenna"], label.last) or now["antenna"][0]
        knowledge = replace(knowledge, antenna=(height, sigma))
    if clocks := [prior for time, prior in now.get("clock", ()) if time <= label.last + DAY]:
        knowledge = replace(knowledge, clocks=tuple(clocks[-_CLOCKS:]))
    if now.get("burns") is not was.get("burns"):
        knowledge = replace(knowledge, burn=now["burns"][-1])
    return knowledge


def _compressed(arcs: Sequence[ArcRows], catalogue: Catalogue, svn: str, era: Era) -> tuple[ArcRows, ...]:
    """Arcs that no prediction's input can cover any more are merged. Each keeps its strongest rows alone."""
    newest = arcs[-1].last
    prior = catalogue.prior(svn, newest, newest).radiation
    usual = prior.widened(vector(era.spread.wander))
    old = [
        arc for k, arc in enumerate(arcs) if arc.last < newest - KEPT_APART + 2 * DAY or k < len(arcs) - _RECENT_ARCS
    ]
    kept = [replace(arc, rows=strongest(arc.rows, usual, _RECENT_ROWS)) for arc in arcs[len(old) :]]
    if old:
        last, wander = old[-1].last, vector(era.spread.wander) * np.sqrt(2 / YEAR / era.spread.wander_years)
        rows = np.vstack([blurred(arc.rows, wander * np.sqrt(last - arc.last)) for arc in old])
        kept.insert(0, ArcRows(old[0].first, last, strongest(rows, usual, _SETTLED_ROWS)))
    return tuple(_in_half_precision(arc, prior.mean) for arc in kept)


def _in_half_precision(arc: ArcRows, mean: np.ndarray) -> ArcRows:
    """As it will be stored. The right-hand side makes up for the rounding at the parameters' likely values."""
    design = arc.rows[:, :-1].astype(np.float16).astype(float)
    return replace(arc, rows=np.column_stack([design, arc.rows[:, -1] + (design - arc.rows[:, :-1]) @ mean]))


def thinned(sets: Sequence[Record], most: int) -> list[Record]:
    """At most so many, spaced ever wider into the past: the orbit needs the last fortnight, and the clock more."""
    kept = sorted(sets, key=lambda each: (each.toe, heard_at(each)))
    while len(kept) > most:
        toes = np.array([each.toe for each in kept])
        ages = toes[-1] - toes
        places = np.log(ages + _EVEN_SPACING)
        loss = places[:-2] - places[2:]
        if system_for(kept[0].sat).long_uploads:
            loss[toes[1:-1] != arc_centres(toes[1:-1])] *= _WORTH_OF_FRESH
        # Age is counted from the record before the newest, so that one misdated record cannot clear out the rest.
        beyond_use = ages[0] - ages[-2] > CLOCK_MEMORY or ages[1] - ages[-2] > _ORBIT_MEMORY
        del kept[0 if beyond_use else 1 + int(np.argmin(loss))]
    return kept
