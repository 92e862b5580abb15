"""The one way to the `current` link. Whatever goes there is first held against the broadcasts and the holds."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from predictor.errors import DataError
from predictor.forecast.prediction import Prediction
from predictor.formats import encode, read
from predictor.navigation import RecordTable, table_of
from predictor.service.jobs import checks, drafts
from predictor.service.jobs.drafts import Draft
from predictor.service.jobs.learning import CatalogueFile, Learner
from predictor.service.jobs.predicting import HISTORY_DAYS, predict_from
from predictor.service.jobs.vetting import Evidence, Verdict
from predictor.service.storage import manifest
from predictor.service.storage.archive import Archive, ArchivedFile
from predictor.service.storage.controls import Controls
from predictor.service.storage.events import EventLog
from predictor.service.storage.store import Publication, Store
from predictor.time import DAY, HOUR, to_seconds

_ALARMING_SHARE, _ALARMING_COUNT = 0.25, 3  # of the satellites, found wrong at once


@dataclass
class Publisher:
    """For one run, which holds the store's lock."""

    store: Store
    archive: Archive | None  # without it, only the holds are applied
    day: int  # the last whose broadcasts count. The archive of a replay also holds later ones
    warnings: list[str] = field(default_factory=list)
    heard_until: float = 0.0

    def __post_init__(self) -> None:
        self.controls = Controls.read(self.store)
        self.learner = Learner(self.store, self.controls, self.warnings)
        self.day = max(self.day, self.controls.refreshed_day)
        try:
            self.log = EventLog(self.store)
        except DataError as error:
            self.store.events.replace(self.store.events.with_suffix(".damaged"))
            self.warnings.append(f"{error}: it is kept as events.damaged, and the log begins anew")
            self.log = EventLog(self.store)

    def publish(self, prediction: Prediction, provenance: Mapping[str, Any], warnings: list[str]) -> None:
        """`DataError` if it fails its checks."""
        written = table_of(read(encode(prediction, "rinex3", partial=True)))  # as a user would read it
        evidence = self._evidence(provenance)
        checks.check_written(written, table_of(prediction), evidence)
        seed, of_seed = manifest.seed_of(prediction)
        draft = Draft.of(prediction, provenance, [*warnings, *of_seed], seed)
        draft = draft.without(self._verdicts(draft.about, written, evidence))
        # Until more is heard, a second prediction would only repeat this one.
        has_heard_more = self.heard_until >= to_seconds(draft.about["start"]) + HOUR
        if has_heard_more and (returning := self._returning(draft.about, evidence)):
            draft = draft.with_satellites(*returning)
        self._write(draft)

    def review(self, publication: Publication) -> bool:
        """Make it current, or a revision of it if satellites must go or may return. Whether `current` changed."""
        about = publication.manifest
        evidence = self._evidence(about)
        written = table_of(read(publication.content("predicted.rnx"))) if about["files"] else RecordTable.of(())
        verdicts = self._verdicts(about, written, evidence)
        returning = self._returning(about, evidence)
        if verdicts or returning:
            draft = Draft.revising(publication).without(verdicts)
            self._write(draft.with_satellites(*returning) if returning else draft)
        elif publication.id != self.store.current_id():
            self._log_changes(about)
            self.store.make_current(publication.id)
        else:
            return False
        return True

    def recipe(self, publication: Publication) -> str:
        """A digest of everything that a review depends on."""
        files = [each.sha256 for each in self._recent_files(publication.manifest)]
        return hashlib.sha256(repr([publication.id, files, self.controls.holds]).encode()).hexdigest()

    def _write(self, draft: Draft) -> None:
        self._log_changes(draft.about)
        self.store.publish(draft.manifest, draft.files)
        self.warnings += draft.encoded[1]

    def _log_changes(self, about: Mapping[str, Any]) -> None:
        """Before they are made: after a kill the next run makes them again, and the log knows them."""
        if current := self.store.current():
            self.log.add(drafts.changes(current.manifest, about))

    def _recent_files(self, about: Mapping[str, Any]) -> list[ArchivedFile]:
        first, last = (int(to_seconds(about[key]) // DAY) for key in ("start", "end"))
        files = self.archive.files(first - 1, min(max(self.day, first - 1), last)) if self.archive else []
        return [each for each in files if each.records]

    def _evidence(self, about: Mapping[str, Any]) -> Evidence:
        files = self._recent_files(about)
        records = table_of(self.archive.load(files, systems=about["systems"])) if self.archive else RecordTable.of(())
        evidence = Evidence(records)
        self.heard_until = max(evidence.heard_until, to_seconds(about["start"]))
        return evidence

    def _held(self, about: Mapping[str, Any]) -> dict[str, Verdict]:
        holds = [hold for hold in self.controls.holds if hold.applies(self.heard_until, to_seconds(about["end"]))]
        return {hold.sat: Verdict("withheld", self.heard_until, str(hold)) for hold in holds}

    def _verdicts(self, about: Mapping[str, Any], written: RecordTable, evidence: Evidence) -> dict[str, Verdict]:
        offered = drafts.starts(about)
        wrong = evidence.verdicts(written, offered)
        if len(wrong) >= max(_ALARMING_SHARE * len(offered), _ALARMING_COUNT):
            self.warnings.append(f"{len(wrong)} of {len(offered)} satellites are withdrawn at once: check the source")
        return {sat: each for sat, each in self._held(about).items() if sat in offered} | wrong

    def _returning(self, about: Mapping[str, Any], evidence: Evidence) -> tuple[Prediction, list[str]] | None:
        """A prediction from the last whole hour, and the satellites that can be taken back from it."""
        start, end = self.heard_until // HOUR * HOUR, to_seconds(about["end"])
        held = self._held(about)
        settled = [sat for sat in about["left_out"] if sat not in held and _may_return(sat, about, evidence)]
        if not settled or self.archive is None or start >= end:
            return None
        day = int((start - 1) // DAY)
        files = self.archive.files(day - HISTORY_DAYS + 1, day)
        try:
            catalogue = (self.learner.kept(day) or CatalogueFile.read()).catalogue
            prediction, events = predict_from(self.archive, files, start, end, about["systems"], catalogue)
        except DataError as error:  # which must not keep another satellite from being withdrawn
            self.warnings.append(f"{', '.join(settled)} could not be predicted anew: {error}")
            return None
        self.log.add(events)
        wrong = evidence.verdicts(table_of(prediction), dict.fromkeys(prediction.reports, start))
        sats = [sat for sat in settled if sat in prediction.reports and sat not in wrong]
        return (prediction, sats) if sats else None


def _may_return(sat: str, about: Mapping[str, Any], evidence: Evidence) -> bool:
    withdrawal = about.get("withdrawn", {}).get(sat, {"state": "left out", "since": about["start"]})
    return withdrawal["state"] == "withheld" or evidence.has_settled(sat, to_seconds(withdrawal["since"]))
