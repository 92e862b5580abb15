"""Trials of the error models and of the radiation priors, on orbits that are linearised once."""

import tomllib
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby

import numpy as np

from predictor.catalogue import SpacecraftPrior
from predictor.catalogue.identities import identify
from predictor.catalogue.pooling import spread_kind
from predictor.dynamics import PARAMETERS, propagate, propagate_positions
from predictor.dynamics.geometry import antenna_offset
from predictor.estimation.arc import fit_arcs
from predictor.estimation.arc_equations import Arc, Frames
from predictor.estimation.estimate import Settings, surroundings
from predictor.estimation.least_squares import Iterate
from predictor.estimation.observations import Observations, observe
from predictor.estimation.solution import orbits_of
from predictor.estimation.square_root import fold_in
from predictor.flow import Flow
from predictor.screening.selection import select
from predictor.time import DAY
from predictor.tuning import SHIPPED, trying, tuning
from tuning_trials.study import HORIZON, LONG_INPUT, Study, Trial, robust_loss

_USUAL_ERRORS = {"MEO": (2.0, 5.0), "IGSO": (5.0, 15.0), "GEO": (15.0, 60.0)}  # metres at days 3 and 7
_ERROR_KNOBS = (
    ("white",),
    ("along", "drift"),
    ("acceleration",),
    ("eccentricity", "eccentricity_rate"),
    ("plane", "plane_rate", "pole", "cross"),
    ("radial", "lasting_radial"),
    ("lasting_along",),
    ("lasting_eccentricity",),
    ("lasting_plane", "lasting_pole", "lasting_cross"),
)
# Beyond these a simulator's records pass for real, and 2014 and 2015 are predicted worse.
_MOST = {"G": {"white": 0.05, "acceleration": 0.17}}
_ECLIPSE = ("along_dark", "along_dark_side", "y_dark", "x_dark", "noon_turn", "midnight_turn", "turn_side")
_SEASONAL = ("along", "along_beta", "along_beta2", "y_season")
_RADIATION_KNOBS = (
    *(("block", names) for names in (_ECLIPSE, _SEASONAL)),
    *(("spacecraft", names) for names in (("other",), _SEASONAL, ("b_lag", "y_cos2", "y_cos"))),
    *(("wander", (name,)) for name in ("y0", "along", "d0")),
    *(
        ("arc", names)
        for names in (("y0", "along", "b_lag"), ("along_dark",), ("other",), ("d0", "d_top", "b0", "b_cos"))
    ),
)


@dataclass(eq=False)
class Case:
    """One satellite at one start. The Earth's orientation is held at what the long input shows."""

    start: float
    fit: Iterate
    observed: list[Observations]
    frames: Frames
    orbit: np.ndarray  # (times, 3, 1 + unknowns), at the frames' times
    miss: np.ndarray  # (2, 3, 3): Earth-fixed, at the judged times
    partials: np.ndarray  # of that, by the unknowns
    prior: SpacecraftPrior
    rows: tuple[np.ndarray, ...] = ()  # what a day of input says, and what the whole arc does

    def weigh(self) -> None:
        arc, kept = Arc(self.fit.arc.satellite, self.observed), self.fit.kept
        kept = kept & (arc.block_times > self.start - tuning().arc_days[arc.satellite.kind] * DAY)
        rows = arc.equations(kept, self.frames, self.orbit, self.fit.spacecraft.antenna)
        arc.whiten(rows, kept)
        first_day = arc.block_sizes[kept & (arc.block_times >= self.start - DAY)].sum()  # whitening runs backward
        self.rows = (fold_in(None, rows[:first_day]), fold_in(None, rows))

    def errors(self) -> np.ndarray:
        """Shape (2 inputs, 2 days, 3 times), in units of the usual error."""
        found, prior = [], self.fit.prior(self.prior)
        for rows in self.rows:
            root = fold_in(rows, prior)[: len(self.fit.values)]
            step = np.linalg.solve(root[:, :-1], root[:, -1])
            found.append(np.linalg.norm(self.miss + self.partials @ step[:-1], axis=-1))
        return np.array(found) / np.array(_USUAL_ERRORS[self.fit.arc.satellite.orbit])[:, None]


def _cases(study: Study) -> list[Case]:
    longest = tomllib.loads(SHIPPED.read_text("utf-8"))
    longest["arc_days"] = dict.fromkeys(longest["arc_days"], LONG_INPUT)
    cases = []
    for start, catalogue in zip(study.starts, study.catalogues(study.starts, clocks=False), strict=True):
        with trying(longest):
            satellites = select(study.input(start, LONG_INPUT), start, "GRECJ", catalogue).satellites
            environment, prior = surroundings(satellites, start, start + HORIZON, Settings())
            fits, epoch, environment = fit_arcs(satellites, environment, prior)
        judged = study.judged_times(start)
        rotation = environment.tables.rotation(judged.ravel(), environment.orientation)
        sun = np.matvec(rotation, environment.tables.sun_and_moon(judged.ravel())[0])
        usable = [fit.found for fit in fits if fit.moved < 300 and _last_day_is_whole(fit.found, start)]
        for _, group in groupby(usable, lambda fit: fit.arc.satellite.sat[0]):
            own = list(group)
            times = np.unique(np.concatenate([fit.arc.times(fit.kept) for fit in own]))
            frames = Frames.at(times, environment, prior)
            frames = replace(frames, orientation_partials=frames.orientation_partials[..., :0].copy())
            orbits = orbits_of(epoch, [fit.values[:6] for fit in own], [fit.spacecraft for fit in own])
            past, future = (propagate_positions(environment, orbits, t, PARAMETERS) for t in (times, judged.ravel()))
            for fit, behind, ahead in zip(own, past, rotation @ future, strict=True):
                antenna = ahead[..., 0] + antenna_offset(ahead[..., 0], sun, fit.spacecraft.antenna)
                truth = study.truth.states(fit.arc.satellite.sat, judged, strict=False).position_ecef
                miss, partials = antenna.reshape(truth.shape) - truth, ahead[..., 1:].reshape(*truth.shape, -1)
                observed = observe(fit.arc.satellite)
                if np.isfinite(miss).any():
                    seen = np.unique(fit.arc.times(fit.kept))
                    orbit = behind[np.searchsorted(times, seen)]
                    cases.append(Case(start, fit, observed, frames.part(seen), orbit, miss, partials, fit.priors[0]))
    return cases


def _last_day_is_whole(fit: Iterate, start: float) -> bool:
    ages = start - fit.arc.block_times[fit.kept]
    return bool(fit.priors[0].svn and ages.min() < DAY / 4 and np.count_nonzero(ages < DAY) > 5 and ages.max() > DAY)


def _grouped(study: Study, key) -> dict[str, list[Case]]:
    if not hasattr(study, "cases"):
        study.cases = study.kept("orbits", partial(_cases, study))
    groups: dict[str, list[Case]] = {}
    for case in study.cases:
        if case.fit.arc.satellite.sat[0] in study.systems:
            groups.setdefault(key(case.fit.arc.satellite), []).append(case)
    # Fewer cases than these would only fit their own noise.
    return {name: own for name, own in groups.items() if sum(not study.validates(each.start) for each in own) >= 15}


def error_trials(study: Study) -> list[Trial]:
    def loss(cases: list[Case], validating: bool) -> float:
        kind = cases[0].fit.arc.satellite.kind
        too_loose = any(getattr(tuning().orbit_errors[kind], name) > most for name, most in _MOST.get(kind, {}).items())
        if too_loose or tuning().arc_days[kind] > LONG_INPUT:
            return np.inf
        chosen = [case for case in cases if study.validates(case.start) == validating]
        for case in chosen:
            case.weigh()
        return robust_loss(np.array([case.errors() for case in chosen]))

    def knobs(kind: str, values: dict) -> list:
        errors, noise = values["orbit_errors"][kind], values["force_noise"][kind]
        forces = [[(noise, name)] for name in noise]
        return [*forces, *([(errors, name) for name in names] for names in _ERROR_KNOBS)]

    groups = _grouped(study, lambda satellite: satellite.kind)
    return [
        trial
        for kind, own in groups.items()
        for trial in (
            Trial(f"errors of {kind}", partial(loss, own), partial(knobs, kind), rounds=2),
            Trial(f"arc of {kind}", partial(loss, own), lambda values, kind=kind: [[(values["arc_days"], kind)]], 1.4),
        )
    ]


def radiation_trials(study: Study) -> list[Trial]:
    def loss(cases: list[Case], validating: bool) -> float:
        chosen = [case for case in cases if study.validates(case.start) == validating]
        starts, systems = sorted({case.start for case in chosen}), {case.fit.arc.satellite.sat[0] for case in chosen}
        catalogues = dict(zip(starts, study.catalogues(starts, tuple(systems), clocks=False), strict=True))
        for case in chosen:
            satellite, catalogue = case.fit.arc.satellite, catalogues[case.start]
            if svn := identify(catalogue, satellite.labels, satellite.orbit, satellite.fingerprint):
                case.prior = catalogue.prior(svn, case.start, case.start)
        return robust_loss(np.array([case.errors() for case in chosen]))

    def knobs(kind: str, values: dict) -> list:
        spread = values["radiation"][kind]
        return [[(spread[part], name) for name in names] for part, names in _RADIATION_KNOBS]

    groups = _grouped(study, lambda satellite: spread_kind(satellite.sat[0], satellite.orbit))
    for case in (case for own in groups.values() for case in own):
        case.weigh()
    return [Trial(f"radiation of {kind}", partial(loss, own), partial(knobs, kind)) for kind, own in groups.items()]


def scepticism_trials(study: Study) -> list[Trial]:
    """On whole estimates from one day, where the choice among hypotheses matters most."""
    catalogues = dict(zip(study.starts, study.catalogues(study.starts, clocks=False), strict=True))

    def loss(system: str, validating: bool) -> float:
        errors = []
        for start in (start for start in study.starts if study.validates(start) == validating):
            solution = Flow(study.input(start, 1), start, HORIZON / DAY, system, catalogues[start]).solution
            environment, judged = solution.environment, study.judged_times(start)
            rotation = environment.tables.rotation(judged.ravel(), environment.orientation)
            positions = np.matvec(rotation, propagate(environment, solution.orbits, judged.ravel())[..., :3])
            for estimate, position in zip(solution.estimates, positions, strict=True):
                truth = study.truth.states(estimate.sat, judged, strict=False).position_ecef
                miss = np.linalg.norm(position.reshape(truth.shape) - truth, axis=-1)
                errors.append(miss / np.array(_USUAL_ERRORS[estimate.satellite.orbit])[:, None])
        return robust_loss(np.array(errors))

    def knobs(system: str, values: dict) -> list:
        return [[(values["scepticism"], system)]]

    systems = [system for system in study.systems if system in tuning().scepticism]
    return [Trial(f"scepticism of {each}", partial(loss, each), partial(knobs, each), rounds=2) for each in systems]
