"""One satellite's screened data, matched with the catalogue: what the estimators take."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from predictor.catalogue import Catalogue, SpacecraftPrior, orbit_class
from predictor.catalogue.fingerprints import Fingerprint
from predictor.catalogue.identities import Label, identify
from predictor.dynamics.geometry import inertial_velocity
from predictor.navigation import broadcast, interpolation
from predictor.navigation.records import Track
from predictor.navigation.systems import SYSTEMS
from predictor.screening.histories import History
from predictor.screening.records import flagged_for_eccentricity
from predictor.time import DAY
from predictor.tuning import tuning

_ODDS_WITHIN_TABLES, _ODDS_BEYOND_TABLES = 1e-4, 1e-2  # that a catalogue entry is wrong


@dataclass(frozen=True, eq=False)
class Satellite:
    sat: str
    orbit: str  # "MEO", "IGSO" or "GEO"
    kind: str  # the name under which the tuned constants of its broadcasts and forces are found
    history: History | None
    track: Track | None
    labels: tuple[Label, ...]
    fingerprint: Fingerprint | None
    arc_start: float  # older positions say nothing that the force model's errors have not erased
    last_heard: float  # the last toe, or the end of the track
    priors: tuple[SpacecraftPrior, ...]  # hypotheses of which spacecraft it is and how it behaves, the likeliest first
    prior_odds: float  # of each hypothesis against the one before


def match(sat: str, history: History | None, track: Track | None, catalogue: Catalogue, since: float) -> Satellite:
    """It needs a history or a track. Its arc begins no earlier than `since`."""
    times = np.concatenate([history.records.toe if history else [], track.times if track else []])
    first_heard, last_heard = float(times.min()), float(times.max())
    newest = history.records[-1:] if history else None
    if newest is not None:
        found = broadcast.states(newest, newest.toe)
        position, velocity = found.position_ecef[0, 0], found.velocity_ecef[0, 0]
    else:
        position, velocity = np.split(state_on(track)[1], 2)
    orbit = orbit_class(position, inertial_velocity(position, velocity))

    labels = history.labels if history else (Label(sat, first_heard, last_heard),)
    fingerprint = None if newest is None else Fingerprint.of(newest)
    svn = identify(catalogue, labels, orbit, fingerprint)
    block = catalogue.table["satellites"][svn]["block"] if svn else ""
    kind = _kind(sat[0], orbit, block, newest is not None and bool(flagged_for_eccentricity(newest)[0]))
    arc_start = max(since, last_heard - tuning().arc_days[kind] * DAY)

    priors: tuple[SpacecraftPrior, ...] = (catalogue.wide_prior(sat[0], last_heard, orbit),)
    if svn:
        known = catalogue.prior(svn, max(arc_start, first_heard), last_heard)
        priors = (known, known.changed(), *priors)
    odds = _ODDS_WITHIN_TABLES if catalogue.vouches_for(sat, last_heard) else _ODDS_BEYOND_TABLES
    return Satellite(sat, orbit, kind, history, track, labels, fingerprint, arc_start, last_heard, priors, odds)


def state_on(track: Track | None, until: float = np.inf) -> tuple[float, np.ndarray]:
    """A time shortly before `until` and the Earth-fixed state then, or else the track's latest."""
    for part in (track.part(track.times <= until), track) if track else ():
        if latest := interpolation.latest_state(part):
            return latest
    raise ValueError("a satellite needs records, or a precise orbit that can be interpolated")


def _kind(system: str, orbit: str, block: str, eccentric: bool) -> str:
    known = tuning().force_noise
    generation = block.partition("-")[2][:1]
    own = (f"{system}-{orbit}", f"{system}-eccentric" if eccentric else f"{system}-{generation}")
    # A class of orbit that the system has never flown borrows the constants of one that has.
    borrowed = (f"{other}-{orbit}" for other in SYSTEMS)
    return next(name for name in (*own, *borrowed, system) if name in known)
