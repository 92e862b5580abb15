"""A receiver that is told each ephemeris as it is heard, and asked at any time what it would use."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Literal

from predictor import results
from predictor.catalogue import Catalogue
from predictor.errors import DataError, UsageError
from predictor.estimation.estimate import Settings
from predictor.estimation.solution import FEWEST_FOR_POLE, Solution
from predictor.flow import Flow, check_options, one_moment
from predictor.formats.common.atomic import write_atomically
from predictor.formats.messages.subframes import check_parity
from predictor.formats.stream import StreamDecoder
from predictor.learning.windows import Days
from predictor.navigation import Navigation, RecordTable, is_healthy
from predictor.navigation.records import Record, Rejection
from predictor.navigation.systems import ALL_SYSTEMS
from predictor.receiver.acquisition import Sighting, Uncertainty, sighting
from predictor.receiver.checks import check_range
from predictor.receiver.memory import Memory, learn_window, taught, thinned
from predictor.receiver.packing import as_stored
from predictor.receiver.site import Site
from predictor.receiver.state import State, decode_state, encode_state
from predictor.screening.records import heard_at, impossible, times_heard
from predictor.screening.satellite import Satellite
from predictor.screening.selection import OLDEST
from predictor.time import DAY, TimeLike, iso

_TOO_OLD = f"last heard over {OLDEST / DAY:g} days ago"
_SETS_IN_MEMORY = 200  # a satellite; saving keeps fewer
_LOOK_AHEAD = DAY / 2  # predicted at once, so that a run of questions costs one estimate


@dataclass(frozen=True)
class Offer:
    """A satellite's best set at one time, or the reason why there is none."""

    sat: str
    source: Literal["broadcast", "prediction", "none"]
    ephemeris: Record | None = None
    age: float | None = None  # seconds since the newest broadcast behind it was sent
    reason: str | None = None

    __repr__ = results.brief

    @property
    def accuracy(self) -> float | None:
        """The range error that the set states, in metres."""
        return None if self.ephemeris is None else self.ephemeris.accuracy


class Receiver:
    """Hears sets in any order, with gaps and repeats. An answer for a time uses only sets sent by then."""

    def __init__(self, catalogue: Catalogue | None = None) -> None:
        self._given = self._catalogue = catalogue or Catalogue.load()
        self._state = State()
        self._last: tuple[tuple[Record, ...], float, Flow] | None = None  # what was known, and when it was asked
        self._unsaved = False  # it has heard something since it last learnt
        self._decoder = StreamDecoder()

    def __repr__(self) -> str:
        return f"<Receiver: {len(self._memories)} satellites heard>"

    def hear(self, ephemeris: Record) -> Rejection | None:
        """Take a set. One that no navigation satellite can have sent is refused, with the reason."""
        sat = ephemeris.sat
        try:
            if fault := _fault(ephemeris):
                raise ValueError(fault)
            ephemeris = as_stored(ephemeris)
        except ValueError as error:
            return Rejection(sat, ephemeris.toe, str(error), ephemeris.origin)
        memory = self._memories.setdefault(sat, Memory())
        if memory.failed is not None and ephemeris.toe + ephemeris.fit_interval / 2 >= memory.failed:
            memory.failed = None
        same = [
            each
            for each in memory.sets
            if each.toe == ephemeris.toe and replace(each, sent=ephemeris.sent) == ephemeris
        ]
        if not same or heard_at(ephemeris) < heard_at(same[0]):
            memory.sets = thinned([ephemeris, *(each for each in memory.sets if each not in same)], _SETS_IN_MEMORY)
            self._unsaved = True
        return None

    def hear_bytes(self, chunk: bytes, time: TimeLike | None = None) -> list[Record | Rejection]:
        """Take the next bytes of a UBX or RTCM 3 stream. Returns each set that they complete, or why it is refused.

        `time` is the present, within hours. Without it, sets wait until the stream has told the date.
        """
        if not isinstance(chunk, bytes | bytearray | memoryview):
            raise UsageError(f"a chunk must be bytes, not {type(chunk).__name__}")
        records = self._decoder.feed(bytes(chunk), None if time is None else one_moment(time))
        return [self.hear(each) or each for each in records]

    def hear_subframe(self, sat: str, words: Sequence[int], time: TimeLike) -> list[Record | Rejection]:
        """The same for an LNAV subframe of GPS or QZSS: its ten 30-bit words as received, in either polarity."""
        if not re.fullmatch(r"[GJ][0-9]{2}", sat):
            raise UsageError(f"LNAV comes from GPS and QZSS, such as G05 or J02, and not from {sat!r:.20}")
        if len(words) != 10 or not all(isinstance(word, Integral) and 0 <= int(word) < 1 << 30 for word in words):
            raise UsageError("a subframe is ten words of 30 bits")
        data = check_parity([int(word) for word in words])
        if data is None:
            return [Rejection(sat, None, "the subframe fails its parity check")]
        return [self.hear(each) or each for each in self._decoder.add_subframe(sat, data, one_moment(time))]

    def report_failure(self, sat: str, time: TimeLike) -> None:
        """A satellite's prediction failed a check. None is offered until a set valid then or later is heard."""
        if sat not in self._memories:
            raise UsageError(f"{sat!r:.20} was never heard, so it has no prediction")
        self._memories[sat].failed = one_moment(time)

    def best(self, time: TimeLike) -> dict[str, Offer]:
        """For each satellite ever heard: a live broadcast, else a prediction, else the reason why there is neither."""
        moment = one_moment(time)
        known = self._known(moment)
        if not (self._last and self._last[0] == known and 0 <= moment - self._last[1] <= _LOOK_AHEAD):
            self._last = known, moment, self._flow(known, moment, _LOOK_AHEAD / DAY)
        flow = self._last[2]
        usable = {each.sat: each for each in flow.selection.satellites} if known else {}
        offers = {sat: self._offer(sat, usable.get(sat), flow, moment) for sat in sorted(self._memories)}
        return offers

    def predict(self, start: TimeLike, days: float = 3) -> Navigation:
        """The whole series of predicted sets, which `write` takes."""
        check_options(days=days)
        moment = one_moment(start)
        flow = self._flow(self._known(moment), moment, days)
        if not self._known(moment) or not len(flow.forecast.records):
            raise DataError(f"no usable satellite was heard in the {OLDEST / DAY:g} days before {iso(moment)}")
        failed = {sat for sat, memory in self._memories.items() if memory.failed is not None}
        records = flow.forecast.records
        tracks = {sat: track for sat, track in flow.forecast.tracks.items() if sat not in failed}
        return Navigation(records[~records.per_satellite(failed.__contains__, bool)], tracks)

    def in_view(
        self,
        site: Site,
        time: TimeLike,
        *,
        mask_deg: float = 5.0,
        position_error: float = 30_000.0,
        time_error: float = 2.0,
        speed: float = 0.0,
        frequency_error_ppm: float = 0.5,
    ) -> list[Sighting]:
        """Acquisition aid: the satellites that may be above the mask, highest first, with their Doppler shifts.

        The errors, and the receiver's speed, are the most that they may be: metres, seconds and metres a second.
        """
        check_range("mask_deg", mask_deg, -90, 90)
        check_range("position_error", position_error, 0, 3e6, "m")
        check_range("time_error", time_error, 0, 600, "s")
        check_range("speed", speed, 0, 1e4, "m/s")
        check_range("frequency_error_ppm", frequency_error_ppm, 0, 1000)
        unsure = Uncertainty(position=position_error, time=time_error, speed=speed, frequency_ppm=frequency_error_ppm)
        moment = one_moment(time)
        offers = self.best(moment)
        # A satellite with no offer is the one most worth hearing, so its last set serves as an almanac.
        last = {each.sat: each for each in self._known(moment)}
        almanac = {sat: each for sat, each in last.items() if is_healthy(each) and moment - each.toe <= OLDEST}
        records = almanac | {sat: offer.ephemeris for sat, offer in offers.items() if offer.ephemeris}
        found = (sighting(record, site, moment, mask_deg, unsure) for record in records.values())
        return sorted(filter(None, found), key=lambda each: -each.elevation_deg)

    def to_bytes(self) -> bytes:
        """The state, under 1 kB a satellite. It first learns what it can from the sets that will not be kept."""
        if self._unsaved:
            newest = sorted(max(each.toe for each in memory.sets) for memory in self._memories.values() if memory.sets)
            last = newest[(len(newest) - 1) // 2]  # of the median satellite, which no misdated set can move
            self._learn(last)
            with suppress(DataError):  # the sets must be saved even if nothing can be learnt from them
                self._note_pole(self._flow(self._known(last + DAY), last + DAY, 0.0).solution)
            self._unsaved = False
        return encode_state(self._state)

    @classmethod
    def from_bytes(cls, content: bytes, catalogue: Catalogue | None = None, *, source: str = "<bytes>") -> Receiver:
        """`ParseError` if the state is damaged."""
        receiver = cls(catalogue)
        receiver._state = decode_state(content, source)
        receiver._catalogue = taught(receiver._given, receiver._memories)
        return receiver

    def save(self, path: str | PathLike[str]) -> None:
        """If the power fails meanwhile, the file holds the earlier state."""
        write_atomically(path, self.to_bytes())

    @classmethod
    def load(cls, path: str | PathLike[str], catalogue: Catalogue | None = None) -> Receiver:
        return cls.from_bytes(Path(path).read_bytes(), catalogue, source=str(path))

    @property
    def _memories(self) -> dict[str, Memory]:
        return self._state.memories

    def _known(self, time: float) -> tuple[Record, ...]:
        return tuple(
            each for _, memory in sorted(self._memories.items()) for each in memory.sets if heard_at(each) <= time
        )

    def _flow(self, known: tuple[Record, ...], start: float, days: float) -> Flow:
        # A pole that came from these very records would only count them twice.
        pole = self._state.pole
        settings = Settings(known_pole=pole if pole and any(each.toe > pole[0] for each in known) else None)
        return Flow(Navigation(RecordTable.of(known)), start, days, ALL_SYSTEMS, self._catalogue, settings)

    def _note_pole(self, solution: Solution) -> None:
        pole = self._state.pole
        if len(solution.estimates) >= FEWEST_FOR_POLE and (pole is None or solution.epoch > pole[0]):
            self._state.pole = (solution.epoch, *solution.environment.orientation.pole_arcsec(solution.epoch))

    def _learn(self, time: float) -> None:
        """Each whole week that it has not learnt, up to a time."""
        heard = Navigation(RecordTable.of(self._known(time + DAY)))
        learnt = {system: {"broadcast": [[0, self._state.learnt_until]]} for system in ALL_SYSTEMS}
        for window in Days([heard]).windows(learnt, time + DAY / 8, whole_weeks=True):
            with suppress(DataError):
                learn_window(self._memories, window, self._given, self._catalogue)
                self._catalogue, self._last = taught(self._given, self._memories), None
            self._state.learnt_until = max(self._state.learnt_until, window.end_day)

    def _offer(self, sat: str, satellite: Satellite | None, flow: Flow, time: float) -> Offer:
        """The estimator runs only if a prediction is needed."""
        if satellite is None or satellite.history is None:
            own = [heard_at(each) for each in self._memories[sat].sets if heard_at(each) <= time]
            if not own:
                return Offer(sat, "none", reason=f"not heard by {iso(time)}")
            stale = time - max(own) > OLDEST + DAY / 8
            return Offer(sat, "none", age=time - max(own), reason=_TOO_OLD if stale else _why_not(sat, flow))
        heard = satellite.history.current
        heard, last = heard[heard.sat == sat], heard.row(-1)
        age = time - float(times_heard(heard).max())
        if not is_healthy(last):
            return Offer(sat, "none", age=age, reason=f"flagged unhealthy ({last.health})")
        if len(satellite.history.disputed) and sat not in flow.forecast.tracks:
            return Offer(sat, "none", age=age, reason=_why_not(sat, flow))
        if live := _valid(heard, time):
            return Offer(sat, "broadcast", live, time - heard_at(live))
        if time - last.toe > OLDEST:
            return Offer(sat, "none", age=age, reason=_TOO_OLD)
        if (failed := self._memories[sat].failed) is not None:
            return Offer(sat, "none", age=age, reason=f"its prediction failed at {iso(failed)}; not heard since")
        predicted = flow.forecast.records
        if chosen := _valid(predicted[predicted.sat == sat], time):
            return Offer(sat, "prediction", chosen, age)
        return Offer(sat, "none", age=age, reason=_why_not(sat, flow))


def _fault(ephemeris: Record) -> str | None:
    sat = ephemeris.sat
    if len(sat) != 3 or sat[0] not in ALL_SYSTEMS or not sat[1:].isdigit() or len(getattr(ephemeris, "extra", "")):
        return "not a broadcast set of a system that is predicted"
    if ephemeris.predicted:
        return "a prediction, which no satellite sent"
    return next((reason for reason, found in impossible(RecordTable.of([ephemeris])).items() if found[0]), None)


def _why_not(sat: str, flow: Flow) -> str:
    reasons = [each.reason for each in flow.rejected if each.sat == sat]
    return "; ".join(dict.fromkeys(reasons[-2:]))


def _valid(records: RecordTable, time: float) -> Record | None:
    """Of those whose fit interval holds the time, the nearest, and of two uploads the later."""
    valid = records[abs(time - records.toe) <= records.fit_interval / 2].rows()
    return min(valid, key=lambda each: (abs(time - each.toe) // 60, -heard_at(each)), default=None)
