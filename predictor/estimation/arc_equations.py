"""One satellite's observation equations."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from predictor.dynamics import Environment
from predictor.dynamics.geometry import antenna_offset, unit
from predictor.dynamics.gravity import GM_EARTH
from predictor.dynamics.tables import EARTH_RATE
from predictor.estimation import error_model
from predictor.estimation.observations import Observations
from predictor.estimation.orientation_prior import OrientationPrior
from predictor.estimation.whitening import whiten
from predictor.screening.satellite import Satellite
from predictor.tuning import tuning

# How an Earth-fixed position changes with x and y of the pole and with UT1: [position, change, parameter].
_TURNS = np.zeros((3, 3, 3))
_TURNS[2, 0, 0], _TURNS[0, 2, 0] = 1.0, -1.0
_TURNS[1, 2, 1], _TURNS[2, 1, 1] = 1.0, -1.0
_TURNS[1, 0, 2], _TURNS[0, 1, 2] = EARTH_RATE, -EARTH_RATE


@dataclass(frozen=True, eq=False)
class Frames:
    """What satellites' equations share, at every time that any of them is observed."""

    times: np.ndarray
    rotation: np.ndarray  # (times, 3, 3), inertial to Earth-fixed
    sun_ecef: np.ndarray
    orientation_partials: np.ndarray  # (times, 3, unknowns): of the pole and UT1

    @classmethod
    def at(cls, times: np.ndarray, environment: Environment, prior: OrientationPrior) -> Frames:
        rotation = environment.tables.rotation(times, environment.orientation)
        sun, _ = environment.tables.sun_and_moon(times)
        return cls(times, rotation, np.matvec(rotation, sun), prior.factor_at(times))

    def part(self, times: np.ndarray) -> Frames:
        at = np.searchsorted(self.times, times)
        return Frames(times, self.rotation[at], self.sun_ecef[at], self.orientation_partials[at])


class Arc:
    """A satellite's observations in blocks, newest first: broadcasts, then a precise track that ends before them."""

    def __init__(self, satellite: Satellite, sources: list[Observations]) -> None:
        self.satellite = satellite
        self.block_times = np.concatenate([each.times.mean(axis=1) for each in sources])
        self.block_rows = np.concatenate([each.rows for each in sources])
        self.block_sizes = np.concatenate([np.full(len(each), each.reduction.shape[1]) for each in sources])
        self._uploads = np.concatenate([each.upload for each in sources])
        # A unit is believed or rejected as a whole: a record, or one sample of a track.
        self.block_units = np.where(self.block_rows < 0, -1 - np.arange(len(self.block_rows)), self.block_rows)

        if satellite.history:
            semi_major_axis = satellite.history.records.element("sqrt_a")[-1] ** 2
        else:
            semi_major_axis = np.linalg.norm(sources[0].position_ecef, axis=-1).mean()
        mean_motion = float(np.sqrt(GM_EARTH / semi_major_axis**3))

        kind, constants = satellite.kind, tuning()
        self._force_noise, self._sources, effects = constants.force_noise[kind], [], []
        for observed in sources:
            errors = constants.orbit_errors["SP3" if observed.precise else kind]
            normaliser = error_model.normaliser(observed, errors)
            shapes = error_model.state_effects(observed, errors, mean_motion, self.block_times[0])
            effects.append((normaliser @ shapes).reshape(-1, error_model.STATES))
            self._sources.append(_Source.of(observed, normaliser))
        self._effects = np.concatenate(effects)

    def times(self, kept: np.ndarray) -> np.ndarray:
        """Of every position in the blocks that a mask keeps."""
        return np.concatenate([source.times[mask].ravel() for source, mask in self._by_source(kept)])

    def equations(
        self, kept: np.ndarray, frames: Frames, orbit: np.ndarray, antenna: tuple[float, float]
    ) -> np.ndarray:
        """Rows of partials by the orbit's unknowns, the antenna's height and the orientation's, then the residual.

        `orbit` (times, 3, 1 + unknowns) is the inertial position and its partials, at the frames' times.
        """
        parts = [source.equations(mask, frames, orbit, antenna) for source, mask in self._by_source(kept) if mask.any()]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def whiten(self, rows: np.ndarray, kept: np.ndarray) -> None:
        """The equations of the kept blocks, in place."""
        precise = self.block_rows[kept] < 0
        steps = error_model.transitions(self.block_times[kept], self._uploads[kept], precise, self._force_noise)
        effects = self._effects[np.repeat(kept, self.block_sizes)]
        whiten(rows, effects, np.cumsum(self.block_sizes[kept]), steps)

    def _by_source(self, kept: np.ndarray) -> list[tuple[_Source, np.ndarray]]:
        first = len(self._sources[0].times)
        return list(zip(self._sources, (kept[:first], kept[first:]), strict=False))


@dataclass(frozen=True, eq=False)
class _Source:
    precise: bool
    times: np.ndarray  # (b, m)
    position_ecef: np.ndarray  # (b, m, 3)
    operator: np.ndarray  # (b, d, 3 m): from Earth-fixed errors to the block's normalised numbers

    @classmethod
    def of(cls, observed: Observations, normaliser: np.ndarray) -> _Source:
        blocks, samples = observed.times.shape
        by_sample = normaliser.reshape(blocks, -1, samples, 3).transpose(0, 2, 1, 3) @ observed.axes
        operator = by_sample.transpose(0, 2, 1, 3).reshape(normaliser.shape)
        return cls(observed.precise, observed.times, observed.position_ecef, operator)

    def equations(
        self, kept: np.ndarray, frames: Frames, orbit: np.ndarray, antenna: tuple[float, float]
    ) -> np.ndarray:
        at = np.searchsorted(frames.times, self.times[kept])
        unknowns = orbit.shape[-1] - 1
        columns = np.empty((*at.shape, 3, unknowns + 1 + frames.orientation_partials.shape[-1] + 1))
        by_orbit, by_height = columns[..., :unknowns], columns[..., unknowns]
        by_orientation, residual = columns[..., unknowns + 1 : -1], columns[..., -1]

        rotation, own = frames.rotation[at], orbit[at]
        centre = np.matvec(rotation, own[..., 0])
        np.matmul(rotation, own[..., 1:], out=by_orbit)
        by_turn = (centre @ _TURNS.reshape(3, 9)).reshape(*at.shape, 3, 3)
        np.matmul(by_turn, frames.orientation_partials[at], out=by_orientation)
        residual[:], by_height[:] = self.position_ecef[kept] - centre, 0.0
        if not self.precise:  # a broadcast describes the antenna, and a precise orbit the centre of mass
            residual -= antenna_offset(centre, frames.sun_ecef[at], antenna)
            by_height -= unit(centre)
        width = columns.shape[-1]
        return (self.operator[kept] @ columns.reshape(len(at), -1, width)).reshape(-1, width)
