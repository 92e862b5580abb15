"""The constants that were fitted to data, and not taken from a specification.

`constants.toml` holds their values, the classes here their meaning and units, and `scripts/tuning/tune` refits them.
docs/reference/methods.md has the equations.
"""

from __future__ import annotations

import math
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

SHIPPED = Path(__file__).with_name("constants.toml")


@dataclass(frozen=True)
class OrbitErrors:
    """How the positions from one kind of source are wrong. Sigmas in metres, reached after a day where they grow."""

    # Each upload's own errors.
    along: float  # ahead or behind
    drift: float  # along the track, from a wrong semi-major axis
    acceleration: float  # along the track, growing with the square of the age
    eccentricity: float
    eccentricity_rate: float
    plane: float
    plane_rate: float
    pole: float  # the pole that the source assumed
    radial: float
    cross: float
    # Those that pass from one upload to the next, and fade.
    lasting_along: float
    lasting_eccentricity: float
    lasting_plane: float
    lasting_pole: float
    lasting_radial: float
    lasting_cross: float
    white: float


@dataclass(frozen=True)
class ForceNoise:
    """What the force model misses, as random walks. Sigmas in metres after one day."""

    drift: float  # along the track, from a walk of the semi-major axis
    acceleration: float  # along the track, from a walk of the along-track acceleration
    eccentricity: float
    plane: float


@dataclass(frozen=True)
class RadiationSpread:
    """How radiation parameters vary. Sigmas in nm/s², by the parameter's name or for any "other"."""

    block: Mapping[str, float]  # from block to block
    block_trend: Mapping[str, float]  # a year
    spacecraft: Mapping[str, float]  # within a block
    spacecraft_trend: Mapping[str, float]
    wander: Mapping[str, float]  # of one spacecraft, about its trend
    wander_years: float  # the time constant of that
    arc: Mapping[str, float]  # from one arc to the next
    outgassing: Mapping[str, float] = field(default_factory=dict)  # of a new spacecraft, when it is first heard


@dataclass(frozen=True)
class ClockErrors:
    """How wrong a source's own view of a clock is. Sigmas."""

    phase: float  # m
    frequency: float = 0.0  # m/day
    ageing: float = 0.0  # m/day²


@dataclass(frozen=True)
class ClockType:
    """One hypothesis for a clock that is not catalogued."""

    kind: str
    phase_walk: float  # m after a day: white frequency noise
    frequency_walk: float  # m/day after a day
    ageing_sigma: float  # m/day²
    share: Mapping[str, float]  # of each system's clocks


@dataclass(frozen=True)
class ClockFilter:
    ageing_walk: float  # m/day² after a day
    yearly_ageing_walk: float  # m/day² after a year, for a rubidium clock that is not heard
    retuning_years: float  # between changes of a clock, or of its ageing
    swapped: float  # the chance that a catalogued clock has given way to another, beside that of a retuning
    retuned_ageing_sigma: float  # m/day²
    steering: float  # mean ageing per metre of phase, 1/day², where af0 is kept in range by tuning the ageing
    # On the catalogue's three random walks, which are fitted to the next reading and not to the next week.
    phase_factor: float
    frequency_factor: float
    ageing_factor: float
    leaning: float  # the power of the hypotheses' probabilities in their mean


@dataclass(frozen=True)
class Allowance:
    """What no covariance holds, in one system's stated accuracy."""

    floor: float  # m: the refit, antenna, group delays, and the clock's swing with the orbit
    growth: float  # m/day: clocks that change their frequency unannounced
    factor: float  # on the whole, reached gradually. GPS's is small, since its coarse scale rounds up
    late: float = 0.0  # by which that factor grows for each day beyond the fourteenth, as errors' tails lengthen


@dataclass(frozen=True)
class OrbitClass:
    floor: float  # m of range: errors that all broadcasts of a satellite share, which no fit can see
    drift: float  # m a day: what those errors make of the prediction
    two_point_factor: float  # on the two-point method's errors


@dataclass(frozen=True)
class StationKeeping:
    """The habits of those who keep one class of satellites in a box. Degrees and days."""

    orbits_a_day: int  # where the box is for the ground track; 0 where it is for the slot in the constellation
    box: float  # its width
    spread: float  # the logistic scale of where in it a burn comes
    burn_speed: float = 0.0  # m/s that the stated accuracy allows for. A receiver of GPS alone can spare no satellite
    due: float = 0.15  # the chance of a burn from which it does so
    least_pull: float = 0.0  # under which a track's drift no longer tells where it is in the box
    least_rate: float = 0.0  # by which a slot's drift is uncertain


@dataclass(frozen=True)
class Mishaps:
    """How often one class of satellites goes grossly wrong, beside its station-keeping."""

    daily: float  # with no sign beforehand
    life: float = math.inf  # years. The age at which wear has doubled that rate
    clock_limit: float = 1.0  # seconds of offset at which the operator steers a clock back
    clock_spread: float = 1e-3  # the logistic scale of that


@dataclass(frozen=True)
class Aftermath:
    """What follows one kind of upset."""

    mishaps: float  # expected in all
    days: float  # the time constant in which they come


@dataclass(frozen=True)
class Accuracy:
    orientation_drift: float  # radians a day by which the Earth's orientation leaves its prediction
    two_point: Mapping[str, list[float]]  # the radial, along and cross errors of that method: m, m/day and m/day²


@dataclass(frozen=True)
class Tuning:
    arc_days: Mapping[str, float]  # by the kind of source, as `orbit_errors`
    orbit_errors: Mapping[str, OrbitErrors]
    force_noise: Mapping[str, ForceNoise]  # by the kind of source
    radiation: Mapping[str, RadiationSpread]  # by class of orbit, or for medium ones by system
    scepticism: Mapping[str, float]  # by system: divides the log evidence that a spacecraft is not as catalogued
    radiation_changes: Mapping[str, Mapping[str, float]]  # sigmas in nm/s²: if "reconfigured", and if "unknown"
    clock_errors: Mapping[str, ClockErrors]  # by system, and "SP3"
    clock_types: Mapping[str, ClockType]
    clock_filter: ClockFilter
    allowance: Mapping[str, Allowance]  # by system
    orbit_classes: Mapping[str, OrbitClass]
    station_keeping: Mapping[str, StationKeeping]
    mishaps: Mapping[str, Mishaps]  # these two by class of orbit, or for medium ones by system
    upsets: Mapping[str, Aftermath]  # after a clock's "reset", an "outage", and when a spacecraft is "new"
    accuracy: Accuracy

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Tuning:
        """From the tables of `constants.toml`."""

        def each(section: str, kind: type) -> dict[str, Any]:
            return {name: kind(**fields) for name, fields in values[section].items()}

        return cls(
            arc_days=values["arc_days"],
            scepticism=values["scepticism"],
            orbit_errors=each("orbit_errors", OrbitErrors),
            force_noise=each("force_noise", ForceNoise),
            radiation=each("radiation", RadiationSpread),
            radiation_changes=values["radiation_changes"],
            station_keeping=each("station_keeping", StationKeeping),
            mishaps=each("mishaps", Mishaps),
            upsets=each("upsets", Aftermath),
            clock_errors=each("clock_errors", ClockErrors),
            clock_types=each("clock_types", ClockType),
            clock_filter=ClockFilter(**values["clock_filter"]),
            allowance=each("allowance", Allowance),
            orbit_classes=each("orbit_classes", OrbitClass),
            accuracy=Accuracy(**values["accuracy"]),
        )


_in_force = [Tuning.of(tomllib.loads(SHIPPED.read_text("utf-8")))]


def tuning() -> Tuning:
    return _in_force[-1]


@contextmanager
def trying(values: Mapping[str, Any]) -> Iterator[None]:
    """Puts other values in force for a while, in the whole process."""
    _in_force.append(Tuning.of(values))
    try:
        yield
    finally:
        _in_force.pop()
