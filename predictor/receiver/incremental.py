"""A receiver that is told each ephemeris as it is heard, and asked at any time what it would use."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Literal

from predictor.catalogue import Catalogue
from predictor.errors import DataError
from predictor.estimation.estimate import Settings
from predictor.estimation.solution import FEWEST_FOR_POLE
from predictor.flow import Flow, check_options, one_moment
from predictor.formats.atomic import write_atomically
from predictor.navigation import Navigation, RecordTable, is_healthy
from predictor.navigation.records import Ephemeris, Rejection
from predictor.navigation.systems import DEFAULT_SYSTEMS
from predictor.receiver import state
from predictor.receiver.memory import InformedCatalogue, Memory, thinned
from predictor.screening.records import heard_at, impossible, times_heard
from predictor.screening.selection import OLDEST, Satellite
from predictor.time import DAY, TimeLike, iso

_TOO_OLD = f"last heard over {OLDEST / DAY:g} days ago"
_SETS_IN_MEMORY = 200  # a satellite; saving keeps fewer
_LOOK_AHEAD = DAY / 2  # predicted at once, so that a run of questions costs one estimate


@dataclass(frozen=True)
class Offer:
    """A satellite's best set at one time, or the reason why there is none."""

    sat: str
    source: Literal["broadcast", "prediction", "none"]
    ephemeris: Ephemeris | None = None
    age: float | None = None  # seconds since the newest broadcast behind it was sent
    reason: str | None = None

    @property
    def accuracy(self) -> float | None:
        """The range error that the set states, in metres."""
        return None if self.ephemeris is None else self.ephemeris.accuracy


class Receiver:
    """Hears sets in any order, with gaps and repeats. An answer for a time uses only sets sent by then."""

    def __init__(self, catalogue: Catalogue | None = None) -> None:
        self._table = (catalogue or Catalogue.load()).table
        self._memories: dict[str, Memory] = {}
        self._pole: state.Pole | None = None
        self._last: tuple[tuple[Ephemeris, ...], float, Flow] | None = None  # what was known, and when it was asked
        self._unlearnt = False

    def hear(self, ephemeris: Ephemeris) -> Rejection | None:
        """Take a set. One that no GPS, Galileo, BeiDou or QZSS satellite can have sent is refused, with the reason."""
        sat = ephemeris.sat
        try:
            if fault := _fault(ephemeris):
                raise ValueError(fault)
            ephemeris = state.as_stored(ephemeris)
        except ValueError as error:
            return Rejection(sat, ephemeris.toe, str(error), ephemeris.origin)
        memory = self._memories.setdefault(sat, Memory())
        same = [
            each
            for each in memory.sets
            if each.toe == ephemeris.toe and replace(each, sent=ephemeris.sent) == ephemeris
        ]
        if not same or heard_at(ephemeris) < heard_at(same[0]):
            memory.sets = thinned([ephemeris, *(each for each in memory.sets if each not in same)], _SETS_IN_MEMORY)
            self._unlearnt = True
        return None

    def best(self, time: TimeLike) -> dict[str, Offer]:
        """For each satellite ever heard: a live broadcast, else a prediction, else the reason why there is neither."""
        moment = one_moment(time)
        known = self._known(moment)
        if not (self._last and self._last[0] == known and 0 <= moment - self._last[1] <= _LOOK_AHEAD):
            self._last = known, moment, self._flow(known, moment, _LOOK_AHEAD / DAY)
        flow = self._last[2]
        usable = {each.sat: each for each in flow.selection.satellites} if known else {}
        offers = {sat: self._offer(sat, usable.get(sat), flow, moment) for sat in sorted(self._memories)}
        self._learn(flow)
        return offers

    def predict(self, start: TimeLike, days: float = 3) -> Navigation:
        """The whole series of predicted sets, which `write` takes."""
        check_options(days=days)
        moment = one_moment(start)
        flow = self._flow(self._known(moment), moment, days)
        if not flow.navigation.sets or not len(flow.forecast.records):
            raise DataError(f"no usable satellite was heard in the {OLDEST / DAY:g} days before {iso(moment)}")
        self._learn(flow)
        return Navigation(flow.forecast.records, flow.forecast.tracks)

    def to_bytes(self) -> bytes:
        """The state, under 1 kB a satellite. It first learns what it can from the sets that will not be kept."""
        if self._unlearnt:
            last = max(max(each.toe, heard_at(each)) for memory in self._memories.values() for each in memory.sets)
            with suppress(DataError):  # the sets must be saved even if nothing can be learnt from them
                flow = self._flow(self._known(last), last, 0.0)
                if flow.solution.estimates:
                    self._learn(flow)
        return state.encode_state(self._memories, self._pole)

    @classmethod
    def from_bytes(cls, content: bytes, catalogue: Catalogue | None = None, *, source: str = "<bytes>") -> Receiver:
        """`ParseError` if the state is damaged."""
        receiver = cls(catalogue)
        receiver._memories, receiver._pole = state.decode_state(content, source)
        return receiver

    def save(self, path: str | PathLike[str]) -> None:
        """If the power fails meanwhile, the file holds the earlier state."""
        write_atomically(path, self.to_bytes())

    @classmethod
    def load(cls, path: str | PathLike[str], catalogue: Catalogue | None = None) -> Receiver:
        return cls.from_bytes(Path(path).read_bytes(), catalogue, source=str(path))

    def _known(self, time: float) -> tuple[Ephemeris, ...]:
        return tuple(
            each for _, memory in sorted(self._memories.items()) for each in memory.sets if heard_at(each) <= time
        )

    def _flow(self, known: tuple[Ephemeris, ...], start: float, days: float) -> Flow:
        # A pole that came from these very records would only count them twice.
        pole = self._pole if self._pole and any(each.toe > self._pole[0] for each in known) else None
        catalogue = InformedCatalogue(self._table, self._memories)
        return Flow(Navigation(known), start, days, catalogue=catalogue, settings=Settings(known_pole=pole))

    def _learn(self, flow: Flow) -> None:
        if "solution" not in vars(flow):
            return
        solution = flow.solution
        for found in solution.estimates:
            self._memories[found.sat].learn(found)
        if len(solution.estimates) >= FEWEST_FOR_POLE and (self._pole is None or solution.epoch > self._pole[0]):
            self._pole = (solution.epoch, *solution.environment.orientation.pole_arcsec(solution.epoch))
        self._unlearnt &= len(flow.navigation.sets) < sum(len(memory.sets) for memory in self._memories.values())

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
        predicted = flow.forecast.records
        if chosen := _valid(predicted[predicted.sat == sat], time):
            return Offer(sat, "prediction", chosen, age)
        return Offer(sat, "none", age=age, reason=_why_not(sat, flow))


def _fault(ephemeris: Ephemeris) -> str | None:
    sat = ephemeris.sat
    if len(sat) != 3 or sat[0] not in DEFAULT_SYSTEMS or not sat[1:].isdigit() or ephemeris.extra:
        return "not a broadcast set of a system that is predicted"
    if ephemeris.predicted:
        return "a prediction, which no satellite sent"
    return next((reason for reason, found in impossible(RecordTable.of([ephemeris])).items() if found[0]), None)


def _why_not(sat: str, flow: Flow) -> str:
    reasons = [each.reason for each in flow.rejected if each.sat == sat]
    return "; ".join(dict.fromkeys(reasons[-2:]))


def _valid(records: RecordTable, time: float) -> Ephemeris | None:
    """Of those whose fit interval holds the time, the nearest, and of two uploads the later."""
    valid = records[abs(time - records.toe) <= records.fit_interval / 2].kepler_rows()
    return min(valid, key=lambda each: (abs(time - each.toe) // 60, -heard_at(each)), default=None)
