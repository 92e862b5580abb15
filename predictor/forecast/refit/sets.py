"""Fitted records as objects, for users."""

from __future__ import annotations

from dataclasses import dataclass

from predictor.forecast.refit.records import FittedRecords
from predictor.navigation.records import Record
from predictor.results import brief


@dataclass(frozen=True, slots=True)
class FittedSet:
    """A set and how well it fits its samples. One with a `problem` is flagged unhealthy, and may hold NaN."""

    ephemeris: Record
    ure_rms: float  # the orbit's range error in metres, quantisation included
    ure_max: float
    clock_rms: float  # metres; NaN where no clock was fitted
    iterations: int
    converged: bool
    problem: str | None

    __repr__ = brief


def sets_of(fitted: FittedRecords) -> list[FittedSet]:
    quality = (fitted.ure_rms, fitted.ure_max, fitted.clock_rms, fitted.iterations, fitted.converged)
    problems = map(fitted.problems.get, range(len(fitted.records)))
    return list(map(FittedSet, fitted.records.rows(), *(column.tolist() for column in quality), problems))
