"""The moment for which a receiver's file is made."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Moment:
    time: float  # GPS seconds
    accuracy: float | None = None  # seconds within which the receiver will get the file then, if the user vouches so
    known: frozenset[str] = frozenset()  # the satellites of which the input tells, whether they are offered or not
    unusable: frozenset[str] = frozenset()  # those that have flagged themselves, or are within an announced outage
