"""What a receiver keeps between starts: a few sets a satellite, and what older ones have taught it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from predictor.catalogue import Catalogue, ClockPrior, SpacecraftPrior
from predictor.estimation.solution import Estimate
from predictor.navigation.records import Ephemeris
from predictor.screening.records import heard_at
from predictor.screening.selection import CLOCK_MEMORY
from predictor.time import DAY, HOUR

ARC = 7 * DAY
LEARNT = ("d0", "b0", "b_cos", "y0", "along")  # the radiation parameters that broadcasts say most about
_FORGETTING = 60 * DAY  # in which a lesson's weight falls to 1/e
_LEAST_AGEING_SIGMA = 0.04


@dataclass(frozen=True)
class Lesson:
    """Radiation parameters, in the order of `LEARNT`, then the antenna's height, as one arc showed them."""

    begun: float  # when the first version of this lesson was learnt
    until: float  # the newest toe behind it
    values: tuple[float, ...]
    sigmas: tuple[float, ...]


@dataclass
class Memory:
    """Of one satellite.

    A lesson may serve as a prior only once the sets behind it have left the arc, or they would count twice.
    So the newest lesson is revised for a week, waits until then, and takes the settled one's place.
    """

    sets: list[Ephemeris] = field(default_factory=list)
    settled: Lesson | None = None
    pending: Lesson | None = None
    clock: tuple[float, ClockPrior] | None = None  # and when it was learnt

    def learn(self, estimate: Estimate) -> None:
        craft, clock, newest = estimate.spacecraft, estimate.clock, estimate.satellite.last_heard
        if self.pending and self.pending.until > newest:
            return
        if self.pending and self.pending is self._lesson(newest):
            self.settled, self.pending = self.pending, None
        if self.pending is None or newest - self.pending.begun < ARC:
            values = (*(craft.radiation.get(name, 0.0) for name in LEARNT), craft.antenna[1])
            sigmas = (*(craft.radiation_sigma.get(name, 0.0) for name in LEARNT), craft.antenna_sigma)
            self.pending = Lesson(self.pending.begun if self.pending else newest, newest, values, sigmas)
        sigma = max(float(np.sqrt(clock.covariance[2, 2])), _LEAST_AGEING_SIGMA)
        prior = ClockPrior(clock.kind, clock.walks[0], clock.walks[1], clock.state[2], sigma)
        if self.clock is None or sigma < 2 * self.clock[1].ageing_sigma or clock.jumps:
            self.clock = (newest, prior)

    def inform(self, craft: SpacecraftPrior, time: float) -> SpacecraftPrior:
        """The catalogue's entry, moved toward what was learnt as far as that is still fresh."""
        if lesson := self._lesson(time):
            trust = np.exp(-(time - lesson.until) / _FORGETTING)
            usual = np.array([*(craft.radiation.get(name, 0.0) for name in LEARNT), craft.antenna[1]])
            sigmas = np.array([*(craft.radiation_sigma.get(name, 0.0) for name in LEARNT), craft.antenna_sigma])
            values = (usual + trust * (lesson.values - usual)).tolist()
            sigmas = np.sqrt(trust**2 * np.square(lesson.sigmas) + (1 - trust**2) * sigmas**2).tolist()
            craft = replace(
                craft,
                radiation={**craft.radiation, **dict(zip(LEARNT, values, strict=False))},
                radiation_sigma={**craft.radiation_sigma, **{n: s for n, s in zip(LEARNT, sigmas, strict=False) if s}},
                antenna=(craft.antenna[0], values[-1]),
                antenna_sigma=sigmas[-1],
            )
        # While the sets that showed the ageing are still kept, they speak for themselves.
        if self.clock and not any(each.toe <= self.clock[0] for each in self.sets) and self.clock[0] < time:
            craft = replace(craft, clock=self.clock[1].after(time - self.clock[0]))
        return craft

    def _lesson(self, time: float) -> Lesson | None:
        return next((each for each in (self.pending, self.settled) if each and each.until <= time - ARC), None)


@dataclass(frozen=True, eq=False)
class InformedCatalogue(Catalogue):
    memories: dict[str, Memory] = field(default_factory=dict)

    def prior(self, svn: str | None, sat: str, time: float, orbit: str) -> SpacecraftPrior:
        craft, memory = super().prior(svn, sat, time, orbit), self.memories[sat]
        learnt = memory.pending or memory.settled
        return memory.inform(craft, time) if learnt and self.svn(sat, learnt.until) == svn else craft


def thinned(sets: Sequence[Ephemeris], most: int) -> list[Ephemeris]:
    """At most so many, spaced ever wider into the past: the orbit needs recent sets, and ageing old ones."""
    kept = sorted(sets, key=lambda each: (each.toe, heard_at(each)))
    while len(kept) > most:
        ages = kept[-1].toe - np.array([each.toe for each in kept])
        places = np.log(ages + 8 * HOUR)
        # Age is counted from the set before the newest, so that one misdated set cannot clear out the rest.
        del kept[0 if ages[0] - ages[-2] > CLOCK_MEMORY else 1 + int(np.argmin(places[:-2] - places[2:]))]
    return kept
