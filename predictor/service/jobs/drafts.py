"""A publication before it is written: its orbits, its manifest, and the changes that a revision makes to them."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from predictor.errors import DataError
from predictor.forecast.prediction import Prediction
from predictor.forecast.seed import layout
from predictor.formats.common.merge import merge
from predictor.navigation import Navigation, table_of
from predictor.service.jobs.vetting import Verdict
from predictor.service.storage import manifest
from predictor.service.storage.events import Event
from predictor.service.storage.store import Publication
from predictor.time import iso, to_seconds


@dataclass(frozen=True, eq=False)
class Draft:
    navigation: Navigation
    about: Mapping[str, Any]  # the manifest, but for the list of files
    seed: bytes | None  # only a prediction can make one, so revisions hand it on

    @classmethod
    def of(
        cls, prediction: Prediction, provenance: Mapping[str, Any], warnings: list[str], seed: bytes | None
    ) -> Draft:
        left_out = {each.sat: each.reason for each in prediction.rejected if each.toe is None}
        results = {"satellites": manifest.satellites(prediction), "left_out": left_out, "withdrawn": {}}
        return cls(prediction, {**provenance, **results, "warnings": warnings}, seed)

    @classmethod
    def revising(cls, publication: Publication) -> Draft:
        about = {key: value for key, value in publication.manifest.items() if key not in ("files", "sets")}
        revision = {"revises": publication.origin, "revision": about.get("revision", 0) + 1}
        seed = None
        with suppress(DataError):  # a seed that is absent or damaged must hold up no withdrawal
            seed = publication.content(manifest.SEED) if manifest.SEED in publication.manifest["files"] else None
        return cls(publication.navigation(), {"withdrawn": {}, **about, **revision}, seed)

    @cached_property
    def encoded(self) -> tuple[dict[str, bytes], list[str]]:
        """The files by name, and warnings of those that could not be made."""
        files, warnings = manifest.encode_all(self.navigation)
        return files | ({manifest.SEED: self.seed} if self.seed else {}), warnings

    @property
    def files(self) -> dict[str, bytes]:
        return self.encoded[0]

    @property
    def manifest(self) -> dict[str, Any]:
        return {**self.about, "files": manifest.listing(self.files), "sets": len(table_of(self.navigation))}

    def without(self, verdicts: Mapping[str, Verdict]) -> Draft:
        """Not every format has a health flag, so a satellite that must not be used is taken out of them all."""
        if not verdicts:
            return self
        kept = {sat: each for sat, each in self.about["satellites"].items() if sat not in verdicts}
        reasons = {sat: each.reason for sat, each in verdicts.items()}
        states = {sat: {"state": each.state, "since": iso(round(each.since))} for sat, each in verdicts.items()}
        changes = {
            "satellites": kept,
            "left_out": _sorted(self.about["left_out"] | reasons),
            "withdrawn": _sorted(self.about["withdrawn"] | states),
        }
        return Draft(_only(self.navigation, kept), {**self.about, **changes}, self._seed_without(verdicts))

    def with_satellites(self, prediction: Prediction, sats: Collection[str]) -> Draft:
        """Those come from a later prediction. The others' ephemerides stay as receivers already have them.

        A seed's orbits all begin at one epoch, so it stays without these until the next night.
        """
        if not sats:
            return self
        entries = manifest.satellites(prediction)
        added = {sat: entries[sat] | {"start": iso(prediction.start)} for sat in sats}
        changes = {
            "satellites": _sorted(self.about["satellites"] | added),
            "left_out": {sat: each for sat, each in self.about["left_out"].items() if sat not in sats},
            "withdrawn": {sat: each for sat, each in self.about["withdrawn"].items() if sat not in sats},
        }
        returning = _only(prediction, sats)
        joined = merge([self.navigation, Navigation(table_of(returning), returning.tracks)])
        return Draft(joined, {**self.about, **changes}, self._seed_without(sats))

    def _seed_without(self, sats: Collection[str]) -> bytes | None:
        return self.seed and layout.without(manifest.SEED, self.seed, sats)


def changes(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[Event]:
    """The satellites that have gone and come between two manifests."""
    found = []
    for sat in sorted(before["satellites"].keys() - after["satellites"].keys()):
        since = after.get("withdrawn", {}).get(sat, {}).get("since", after["start"])
        found.append(Event(since, "withdrawn", sat, after["left_out"].get(sat, "it is not in the input")))
    for sat in sorted(after["satellites"].keys() & before["left_out"].keys()):
        found.append(Event(after["satellites"][sat].get("start", after["start"]), "restored", sat, ""))
    return found


def starts(about: Mapping[str, Any]) -> dict[str, float]:
    """From a manifest, when each satellite's prediction starts: later than the others, if it was taken back."""
    return {sat: to_seconds(each.get("start", about["start"])) for sat, each in about["satellites"].items()}


def _only(navigation: Navigation, sats: Collection[str]) -> Navigation:
    records = table_of(navigation)
    tracks = {sat: track for sat, track in navigation.tracks.items() if sat in sats}
    return Navigation(records[records.per_satellite(sats.__contains__, bool)], tracks, navigation.header)


def _sorted(by_satellite: Mapping[str, Any]) -> dict[str, Any]:
    return dict(sorted(by_satellite.items()))
