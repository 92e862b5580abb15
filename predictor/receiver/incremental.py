"""A receiver that is told each ephemeris as it is heard, and asked at any time what it would use."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Literal

from predictor.catalogue import Catalogue
from predictor.dynamics import load_gravity
from predictor.errors import DataError
from predictor.estimation.estimate import Settings, estimate
from predictor.estimation.selection import OLDEST, select
from predictor.estimation.subject import FEWEST_FOR_POLE
from predictor.flow import ALL_SYSTEMS, check_options, one_moment
from predictor.forecast.forecasting import Forecast, forecast
from predictor.formats.atomic import write_atomically
from predictor.navigation import Navigation, is_healthy
from predictor.navigation.records import Ephemeris, Rejection
from predictor.receiver import state
from predictor.receiver.memory import InformedCatalogue, Memory, thinned
from predictor.screening.screening import heard_at, implausible, screen
from predictor.time import DAY, TimeLike, iso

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
        self._ahead: tuple[tuple[Ephemeris, ...], float, Forecast] | None = None
        self._unlearnt = False

    def hear(self, ephemeris: Ephemeris) -> Rejection | None:
        """Take a set. One that no GPS, Galileo, BeiDou or QZSS satellite can have sent is refused, with the reason."""
        sat = ephemeris.sat
        foreign = len(sat) != 3 or sat[0] not in ALL_SYSTEMS or not sat[1:].isdigit() or ephemeris.extra
        try:
            if fault := "not a broadcast set of a system that is predicted" if foreign else implausible(ephemeris):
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
        histories, _ = screen(known)
        offers = {}
        for sat in sorted(self._memories):
            if sat not in histories:
                offers[sat] = Offer(sat, "none", reason=self._why_not(sat, known, moment))
                continue
            heard = histories[sat].current
            age = moment - max(map(heard_at, heard))
            if not is_healthy(heard[-1]):
                offers[sat] = Offer(sat, "none", age=age, reason=f"flagged unhealthy ({heard[-1].health})")
            elif live := _valid(heard, moment):
                offers[sat] = Offer(sat, "broadcast", live, moment - heard_at(live))
            elif moment - heard[-1].toe > OLDEST:
                offers[sat] = Offer(sat, "none", age=age, reason=f"last heard over {OLDEST / DAY:g} days ago")
            elif predicted := _valid([each for each in self._forecast(known, moment).sets if each.sat == sat], moment):
                offers[sat] = Offer(sat, "prediction", predicted, age)
            else:
                offers[sat] = Offer(sat, "none", age=age, reason=self._why_not(sat, known, moment))
        return offers

    def predict(self, start: TimeLike, days: float = 3) -> Navigation:
        """The whole series of predicted sets, which `write` takes."""
        check_options(days=days)
        moment = one_moment(start)
        known = self._known(moment)
        ahead = self._run(known, moment, moment + days * DAY)
        if not ahead.sets:
            raise DataError(f"no usable satellite was heard in the {OLDEST / DAY:g} days before {iso(moment)}")
        return Navigation(tuple(ahead.sets), ahead.tracks)

    def to_bytes(self) -> bytes:
        """The state, under 1 kB a satellite. It first learns what it can from the sets that will not be kept."""
        if self._unlearnt:
            last = max(max(each.toe, heard_at(each)) for memory in self._memories.values() for each in memory.sets)
            with suppress(DataError):  # the sets must be saved even if nothing can be learnt from them
                self._run(self._known(last), last, None)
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

    def _forecast(self, known: tuple[Ephemeris, ...], time: float) -> Forecast:
        if not (self._ahead and self._ahead[0] == known and 0 <= time - self._ahead[1] <= _LOOK_AHEAD):
            self._ahead = known, time, self._run(known, time, time + _LOOK_AHEAD)
        return self._ahead[2]

    def _run(self, known: tuple[Ephemeris, ...], start: float, end: float | None) -> Forecast:
        """Estimate and learn, and unless there is no `end`, predict."""
        if not known:
            return Forecast([], {}, [], 0.0)
        selection = select(Navigation(known), start, ALL_SYSTEMS, InformedCatalogue(self._table, self._memories))
        # A pole that came from these very sets would only count them twice.
        pole = self._pole if self._pole and any(each.toe > self._pole[0] for each in known) else None
        solution, clocks = estimate(
            selection, end or start, Settings("arc", "estimate", load_gravity(), known_pole=pole)
        )
        for found, clock in zip(solution.estimates, clocks, strict=True):
            self._memories[found.subject.sat].learn(found, clock)
        if len(solution.estimates) >= FEWEST_FOR_POLE and (self._pole is None or solution.epoch > self._pole[0]):
            self._pole = (solution.epoch, *solution.world.orientation.pole_arcsec(solution.epoch))
        self._unlearnt &= len(known) < sum(len(memory.sets) for memory in self._memories.values())
        ahead = forecast(solution, clocks if end else [], start, end or start)
        return replace(ahead, rejected=solution.rejected + ahead.rejected)

    def _why_not(self, sat: str, known: tuple[Ephemeris, ...], time: float) -> str:
        reasons = [each.reason for each in self._forecast(known, time).rejected if each.sat == sat]
        return "; ".join(dict.fromkeys(reasons[-2:])) or f"not heard by {iso(time)}"


def _valid(sets: list[Ephemeris], time: float) -> Ephemeris | None:
    """Of those whose fit interval holds the time, the nearest, and of two uploads the later."""
    valid = [each for each in sets if abs(time - each.toe) <= each.fit_interval / 2]
    return min(valid, key=lambda each: (abs(time - each.toe) // 60, -heard_at(each)), default=None)
