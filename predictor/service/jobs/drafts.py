"""A publication before it is written: its orbits, its manifest, and the changes that a revision makes to them."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from predictor.errors import DataError
from predictor.forecast.prediction import Prediction
from predictor.forecast.seed import layout
from predictor.formats.common.merge import merge
from predictor.formats.common.withdrawals import Withdrawal
from predictor.navigation import Navigation, table_of
from predictor.navigation.header import Header
from predictor.service.jobs import files
from predictor.service.jobs.vetting import Verdict
from predictor.service.storage import endings, manifest
from predictor.service.storage.events import Event
from predictor.service.storage.store import Publication
from predictor.time import iso, to_seconds

# What a manifest of an earlier release may lack.
_IMPLIED = {"withdrawn": {}, "outages": {}, "cautious": False, "formats": files.PUBLISHABLE}


@dataclass(frozen=True, eq=False)
class Draft:
    navigation: Navigation
    about: Mapping[str, Any]  # the manifest, but for what follows from the orbits
    seed: bytes | None  # only a prediction can make one, so revisions hand it on

    @classmethod
    def of(cls, prediction: Prediction, provenance: Mapping[str, Any], warnings: list[str]) -> Draft:
        seed, of_seed = files.seed_of(prediction, provenance["formats"])
        left_out = {each.sat: each.reason for each in prediction.rejected if each.toe is None}
        results = {"satellites": manifest.satellites(prediction), "left_out": left_out, "withdrawn": {}, "outages": {}}
        about = {**provenance, **results, "warnings": [*warnings, *of_seed]}
        return cls(_only(prediction, prediction.reports), about, seed).ending(prediction.withdrawn)

    @classmethod
    def revising(cls, publication: Publication) -> Draft:
        about = {key: value for key, value in publication.manifest.items() if key not in ("caution", "files", "sets")}
        revision = {"revises": publication.origin, "revision": about.get("revision", 0) + 1}
        seed = None
        with suppress(DataError):  # a seed that is absent or damaged must hold up no withdrawal
            seed = publication.content(files.SEED) if files.SEED in publication.manifest["files"] else None
        return cls(publication.navigation(), {**_IMPLIED, **about, **revision}, seed)

    def encoded(self) -> tuple[dict[str, Any], dict[str, bytes], list[str]]:
        """The whole manifest, the files by name, and warnings of those that could not be made."""
        dangers = files.dangers(self.navigation) if self.about["cautious"] else ()
        made, warnings = files.encode_all(
            self.navigation, endings.applied(dangers, self.navigation), self.about["formats"]
        )
        # A seed's orbits all begin at one epoch, so it lacks those that were taken back from a later one.
        later = [sat for sat, each in self.about["satellites"].items() if "start" in each]
        seed = self.seed and layout.without(files.SEED, self.seed, [*self.about["left_out"], *later])
        if seed := seed and files.seed_ending(seed, [*dangers, *endings.listed(self.about, "outages")]):
            made[files.SEED] = seed
        derived = {"caution": endings.entries(dangers), "files": manifest.listing(made)}
        return {**self.about, **derived, "sets": len(table_of(self.navigation))}, made, warnings

    def ending(self, outages: Sequence[Withdrawal]) -> Draft:
        """Each satellite is offered until its announced outage begins."""
        start = to_seconds(self.about["start"])
        gone = {each.sat: Verdict("announced", start, each.reason) for each in outages if each.since == -math.inf}
        rest = self.without(gone)
        about = {**rest.about, "outages": _sorted(rest.about["outages"] | endings.entries(outages))}
        return Draft(endings.applied(outages, rest.navigation), about, self.seed)

    def without(self, verdicts: Mapping[str, Verdict]) -> Draft:
        """Not every format has a health flag, so a satellite that must not be used is taken out of them all."""
        if not verdicts:
            return self
        kept = _but(self.about["satellites"], verdicts)
        reasons = {sat: each.reason for sat, each in verdicts.items()}
        states = {sat: {"state": each.state, "since": iso(round(each.since))} for sat, each in verdicts.items()}
        changes = {
            "satellites": kept,
            "left_out": _sorted(self.about["left_out"] | reasons),
            "withdrawn": _sorted(self.about["withdrawn"] | states),
            "outages": _but(self.about["outages"], verdicts),
        }
        return Draft(_only(self.navigation, kept), {**self.about, **changes}, self.seed)

    def with_satellites(self, prediction: Prediction, sats: Collection[str]) -> Draft:
        """Those come from a new prediction. The others' ephemerides stay as receivers already have them."""
        start = iso(prediction.start)
        if start == self.about["start"]:
            own_start, seed = {}, files.seed_of(prediction, self.about["formats"])[0]
        else:
            own_start, seed = {"start": start}, self.seed
        others = _but(self.about["satellites"], sats)
        added = {sat: each | own_start for sat, each in manifest.satellites(prediction).items() if sat in sats}
        changes = {key: _but(self.about[key], sats) for key in ("left_out", "withdrawn", "outages")}
        about = {**self.about, **changes, "satellites": _sorted(others | added)}
        kept, returning = _only(self.navigation, others), _only(prediction, sats)
        risks = Header(risks=returning.header.risks)
        joined = merge([kept, Navigation(table_of(returning), returning.tracks, risks)])
        return Draft(joined, about, seed).ending([each for each in prediction.withdrawn if each.sat in sats])


def changes(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[Event]:
    """The satellites that have gone and come between two manifests."""
    found, was_ending, ending = [], before.get("outages", {}), after.get("outages", {})
    for sat in sorted(before["satellites"].keys() - after["satellites"].keys()):
        since = after.get("withdrawn", {}).get(sat, {}).get("since", after["start"])
        found.append(Event(since, "withdrawn", sat, after["left_out"].get(sat, "it is not in the input")))
    for sat, each in after["satellites"].items():
        if sat in before["left_out"] or (sat in was_ending and sat not in ending):
            found.append(Event(each.get("start", after["start"]), "restored", sat, ""))
        if sat in ending and ending[sat] != was_ending.get(sat):
            found.append(Event(ending[sat]["since"], "outage", sat, ending[sat]["reason"]))
    return found


def starts(about: Mapping[str, Any]) -> dict[str, float]:
    """From a manifest, when each satellite's prediction starts: later than the others, if it was taken back."""
    return {sat: to_seconds(each.get("start", about["start"])) for sat, each in about["satellites"].items()}


def _only(navigation: Navigation, sats: Collection[str]) -> Navigation:
    """Without the notices, which the manifest has taken the place of."""
    records = table_of(navigation)
    header = replace(navigation.header, notices=(), risks=tuple(r for r in navigation.header.risks if r.sat in sats))
    tracks = {sat: track for sat, track in navigation.tracks.items() if sat in sats}
    return Navigation(records[records.per_satellite(sats.__contains__, bool)], tracks, header)


def _but(by_satellite: Mapping[str, Any], sats: Collection[str]) -> dict[str, Any]:
    return {sat: each for sat, each in by_satellite.items() if sat not in sats}


def _sorted(by_satellite: Mapping[str, Any]) -> dict[str, Any]:
    return dict(sorted(by_satellite.items()))
