"""One satellite's least-squares equations, whitened by the errors of its sources and of the force model."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import block_diag, cholesky, solve_triangular

from predictor.dynamics import World
from predictor.dynamics.geometry import antenna_offset
from predictor.dynamics.gravity import GM_EARTH
from predictor.dynamics.sky import EARTH_RATE
from predictor.estimation.error_model import ForceNoise, force_factor, model_for, source_covariance
from predictor.estimation.observations import Observations, observe_sets, observe_track
from predictor.estimation.rotation_prior import RotationPrior
from predictor.estimation.subject import Subject
from predictor.time import DAY

ARC = 7 * DAY  # older positions say nothing that the force model's errors have not erased
FORCE_NOISE = {"MEO": ForceNoise(), "IGSO": ForceNoise().scaled(4), "GEO": ForceNoise().scaled(15)}


@dataclass(frozen=True, eq=False)
class Frames:
    """What the satellites' equations share, at every time that any of them is observed."""

    times: np.ndarray
    rotation: np.ndarray
    sun_ecef: np.ndarray
    orientation_factor: np.ndarray

    @classmethod
    def at(cls, times: np.ndarray, world: World, prior: RotationPrior) -> Frames:
        rotation = world.sky.rotation(times, world.orientation)
        sun = (rotation @ world.sky.sun_and_moon(times)[0][..., None])[..., 0]
        return cls(times, rotation, sun, prior.factor_at(times))


@dataclass(eq=False)
class Arc:
    """A satellite's observations, newest first: broadcasts, then a precise track that ends before them."""

    subject: Subject
    sources: list[Observations]
    _root: np.ndarray | None = field(default=None, repr=False)

    @classmethod
    def of(cls, subject: Subject) -> Arc:
        sources, ends = [], -np.inf
        if subject.track is not None:
            ends = subject.track.times[-1]
        newest = max(ends, subject.sets[-1].toe if subject.sets else ends)
        if sets := [each for each in subject.sets if each.toe > max(ends, newest - ARC)]:
            sources.append(observe_sets(sets))
        if subject.track is not None and ends > newest - ARC + DAY / 2:
            sources.append(observe_track(subject.track, newest - ARC))
        return cls(subject, [each for each in sources if len(each)])

    def __getitem__(self, chosen: np.ndarray) -> Arc:
        """The blocks that a mask keeps."""
        masks = np.split(chosen, np.cumsum([len(each) for each in self.sources])[:-1])
        return Arc(self.subject, [each[mask] for each, mask in zip(self.sources, masks, strict=True) if mask.any()])

    @property
    def times(self) -> np.ndarray:
        return np.concatenate([each.times.ravel() for each in self.sources])

    @property
    def block_times(self) -> np.ndarray:
        return np.concatenate([each.times.mean(axis=1) for each in self.sources])

    @property
    def block_sets(self) -> np.ndarray:
        return np.concatenate([each.sets for each in self.sources])

    @property
    def block_sizes(self) -> np.ndarray:
        return np.concatenate([np.full(len(each), each.reduction.shape[1]) for each in self.sources])

    def equations(self, frames: Frames, position: np.ndarray, partials: np.ndarray, antenna: np.ndarray) -> np.ndarray:
        """Rows of partials by the orbit's unknowns, the antenna's height and the orientation's, then the residual.

        `position` and `partials` are inertial, at the frames' times. Whitening goes from the newest block to the
        oldest, so the first rows are always the equations of the newest blocks alone.
        """
        rows = []
        for source in self.sources:
            at = np.searchsorted(frames.times, source.times)
            rotation = frames.rotation[at]
            centre = (rotation @ position[at, :, None])[..., 0]
            is_antenna = 0.0 if source.precise else 1.0
            residual = source.position_ecef - centre - antenna_offset(centre, frames.sun_ecef[at], is_antenna * antenna)
            x, y, z = np.moveaxis(centre, -1, 0)
            turns = np.array([[z, 0 * z, EARTH_RATE * y], [0 * z, -z, -EARTH_RATE * x], [-x, y, 0 * z]])
            turns = turns.transpose(2, 3, 0, 1)  # by x and y of the pole, and by UT1
            height = -is_antenna * source.axes[..., 0, :, None]
            columns = [rotation @ partials[at], height, turns @ frames.orientation_factor[at], residual[..., None]]
            rows.append(source.reduce(source.axes @ np.concatenate(columns, axis=-1)))
        return solve_triangular(self._covariance_root(), np.vstack(rows), lower=True, check_finite=False)

    def _covariance_root(self) -> np.ndarray:
        if self._root is None:
            subject, times = self.subject, self.times
            sets = subject.sets
            axis = sets[-1].sqrt_a ** 2 if sets else np.linalg.norm(self.sources[0].position_ecef, axis=-1).mean()
            rate = float(np.sqrt(GM_EARTH / axis**3))
            models = [model_for(each, subject.crafts[0].block, subject.orbit) for each in self.sources]
            covariance = block_diag(*map(source_covariance, self.sources, models, [rate] * len(models)))
            noise = FORCE_NOISE[subject.orbit]
            forces = np.vstack([force_factor(each, noise, rate, times.max(), times.min()) for each in self.sources])
            self._root = cholesky(covariance + forces @ forces.T, lower=True, check_finite=False)
        return self._root
