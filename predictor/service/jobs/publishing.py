"""The one way to the `current` link. Whatever goes there is held against broadcasts, notices and holds."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from predictor.errors import DataError
from predictor.forecast.prediction import Prediction
from predictor.formats import encode, read
from predictor.formats.common.withdrawals import Withdrawal, announced, earliest
from predictor.navigation import RecordTable, table_of
from predictor.navigation.notices import Notice
from predictor.service.jobs import checks, drafts
from predictor.service.jobs.drafts import Draft
from predictor.service.jobs.learning import CatalogueFile, Learner
from predictor.service.jobs.predicting import predict_from
from predictor.service.jobs.vetting import Evidence, Verdict
from predictor.service.storage import endings, notices
from predictor.service.storage.archive import Archive, ArchivedFile
from predictor.service.storage.controls import Controls
from predictor.service.storage.events import EventLog
from predictor.service.storage.store import Publication, Store
from predictor.sources.dates import HISTORY_DAYS
from predictor.time import DAY, HOUR, now, to_seconds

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
        self._notices_until = min((self.day + 1) * DAY, now())
        self.log = self.store.or_anew(self.store.events, EventLog, self.warnings)

    @cached_property
    def notices(self) -> list[Notice]:
        """Those issued by the night's start, or by the moment of a refresh since."""
        with suppress(DataError):  # the next intake tells of that, and no outage is forgotten meanwhile
            return [each for each in notices.stored(self.store) if each.issued <= self._notices_until]
        return []

    def publish(self, prediction: Prediction, provenance: Mapping[str, Any], warnings: list[str]) -> None:
        """`DataError` if it fails its checks."""
        written = table_of(read(encode(prediction, "rinex3", partial=True)))  # as a user would read it
        evidence = self._evidence(provenance)
        checks.check_written(written, table_of(prediction), evidence)
        draft = Draft.of(prediction, provenance, warnings)
        draft = draft.without(self._verdicts(draft.about, written, evidence))
        # Until more is heard, a second prediction would only repeat this one.
        if self.heard_until >= prediction.start + HOUR:
            for returning in self._returning(draft.about, evidence):
                draft = draft.with_satellites(*returning)
        self._write(draft)

    def review(self, publication: Publication) -> bool:
        """Make it current, or a revision of it if satellites must go or may return. Whether `current` changed."""
        about = publication.manifest
        evidence = self._evidence(about)
        written = publication.records()
        outages, verdicts = self._new_outages(about, written), self._verdicts(about, written, evidence)
        returning = list(self._returning(about, evidence))
        if outages or verdicts or returning:
            draft = Draft.revising(publication).ending(outages).without(verdicts)
            for each in returning:
                draft = draft.with_satellites(*each)
            self._write(draft)
        elif publication.id != self.store.current_id():
            self._log_changes(about)
            self.store.make_current(publication.id)
        else:
            return False
        return True

    def recipe(self, publication: Publication) -> str:
        """A digest of everything that a review depends on."""
        files = [each.sha256 for each in self._recent_files(publication.manifest)]
        return hashlib.sha256(repr([publication.id, files, self.controls.holds, self.notices]).encode()).hexdigest()

    def _write(self, draft: Draft) -> None:
        about, files, warnings = draft.encoded()
        self._log_changes(about)
        self.store.publish(about, files)
        self.warnings += warnings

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

    def _new_outages(self, about: Mapping[str, Any], written: RecordTable) -> tuple[Withdrawal, ...]:
        starts = drafts.starts(about)
        heard = {sat: min(to_seconds(each["last_heard"]), starts[sat]) for sat, each in about["satellites"].items()}
        return earliest(announced(self.notices, heard), written, {})

    def _returning(self, about: Mapping[str, Any], evidence: Evidence) -> Iterator[tuple[Prediction, list[str]]]:
        """New predictions, each with the satellites that can be taken back from it."""
        settled = self._settled(about, evidence)
        starts = dict.fromkeys(settled, self.heard_until // HOUR * HOUR)
        for sat in self._reannounced(about):
            starts.setdefault(sat, drafts.starts(about).get(sat, to_seconds(about["start"])))
        held, end = self._held(about), to_seconds(about["end"])
        for start in sorted(set(starts.values())):
            sats = [sat for sat in starts if starts[sat] == start and sat not in held]
            if not (sats and start < end and (prediction := self._predicted(sats, start, end, about["systems"]))):
                continue
            wrong = evidence.verdicts(table_of(prediction), dict.fromkeys(prediction.reports, start))
            known = {*prediction.reports, *(each.sat for each in prediction.withdrawn if each.sat not in settled)}
            if sats := [sat for sat in sats if sat in known and sat not in wrong]:
                yield prediction, sats

    def _settled(self, about: Mapping[str, Any], evidence: Evidence) -> list[str]:
        """Those that were left out or have ended, and can be predicted from the last whole hour."""
        left_out = {sat: {"since": about["start"]} for sat in about["left_out"]}
        absences = about.get("outages", {}) | left_out | about.get("withdrawn", {})
        outages = announced(self.notices, dict.fromkeys(absences, self.heard_until))
        under_way = {each.sat for each in outages if each.since <= self.heard_until}
        return [
            sat
            for sat, each in absences.items()
            if each.get("state") == "withheld"
            or (sat not in under_way and evidence.has_settled(sat, to_seconds(each["since"])))
        ]

    def _reannounced(self, about: Mapping[str, Any]) -> list[str]:
        """Those that end at an outage which a later notice has cancelled or changed. A reason names its notice."""
        ending = endings.listed(about, "outages")
        standing = {(each.sat, each.reason) for each in announced(self.notices, {e.sat: -math.inf for e in ending})}
        return [
            sat
            for sat, _, reason in ending
            if (sat, reason) not in standing and any(each.name in reason for each in self.notices)
        ]

    def _predicted(self, sats: list[str], start: float, end: float, systems: str) -> Prediction | None:
        if self.archive is None:
            return None
        day = int((start - 1) // DAY)
        files = self.archive.files(day - HISTORY_DAYS + 1, day)
        try:
            catalogue = (self.learner.kept(day) or CatalogueFile.read()).catalogue
            prediction, events = predict_from(self.archive, files, start, end, systems, catalogue, self.notices)
        except DataError as error:  # which must not keep another satellite from being withdrawn
            self.warnings.append(f"{', '.join(sats)} could not be predicted anew: {error}")
            return None
        self.log.add(events)
        return prediction
