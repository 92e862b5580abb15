"""Trials of the allowance in stated accuracy, on whole predictions."""

import tomllib
from functools import partial

import numpy as np

from predictor.evaluation import evaluate
from predictor.flow import Flow, prediction_of
from predictor.forecast.accuracy import AccuracyModel, with_allowance
from predictor.navigation.systems import SYSTEMS
from predictor.time import DAY, HOUR
from predictor.tuning import SHIPPED, Allowance, trying, tuning
from tuning_trials.study import HORIZON, Study, Trial

_WITHIN = 0.96  # the share of errors that twice the stated accuracy should hold
_MISHAP = 500.0  # metres. Larger errors are manoeuvres and resets, which no allowance can hold
_NONE = {"floor": 0.0, "growth": 0.0, "factor": 1.0}
_INPUTS = (1, 30)  # days


def _samples(study: Study) -> dict[str, list[np.ndarray]]:
    """For each system, rows of the start, the days ahead, the variance that the models give, and the range error."""
    bare = tomllib.loads(SHIPPED.read_text("utf-8"))
    bare["allowance"] = dict.fromkeys(bare["allowance"], _NONE)
    samples = {system: [] for system in study.systems}
    for k, (start, catalogue) in enumerate(zip(study.starts, study.catalogues(study.starts), strict=True)):
        for days in _INPUTS if not study.validates(start) else [_INPUTS[k % 2]]:
            flow = Flow(study.input(start, days), start, HORIZON / DAY, study.systems, catalogue)
            found = evaluate(prediction_of(flow), study.input(flow.end + DAY, 9), step=3 * HOUR)._samples
            with trying(bare):
                model = AccuracyModel(flow.solution, start, flow.end)
                times, sigmas = model.times, model.stated(flow.solution.estimates, flow.solution.orbits)
            for estimate, sigma in zip(flow.solution.estimates, sigmas, strict=True):
                own = found[(found["sat"] == estimate.sat) & (found["range"] < _MISHAP) & (found["age"] > DAY / 2)]
                ahead = (start + own["age"] - estimate.last_seen) / DAY
                variance = np.interp(start + own["age"], times, sigma) ** 2 / with_allowance(
                    1.0, ahead, Allowance(**_NONE)
                )
                samples[estimate.sat[0]].append(np.column_stack([0 * ahead + start, ahead, variance, own["range"]]))
    return samples


def trials(study: Study) -> list[Trial]:
    def loss(system: str, rows: np.ndarray, validating: bool) -> float:
        """The quantile loss, on a logarithmic scale so that every day ahead counts alike."""
        _, days, variance, error = rows[study.validates(rows[:, 0]) == validating].T
        sigma, scale = (
            np.sqrt(with_allowance(variance, days, tuning().allowance[system])),
            SYSTEMS[system].accuracy_scale,
        )
        stated = np.maximum(sigma, np.take(scale, np.searchsorted(scale, sigma), mode="clip"))
        excess = np.log(error / (2 * stated))
        return float(np.mean(np.maximum(_WITHIN * excess, (_WITHIN - 1) * excess)))

    def knobs(system: str, values: dict) -> list:
        return [[(values["allowance"][system], name)] for name in ("factor", "growth", "floor")]

    return [
        Trial(
            f"accuracy of {system}", partial(loss, system, np.concatenate(rows)), partial(knobs, system), 1.2, rounds=3
        )
        for system, rows in study.kept("accuracy", partial(_samples, study)).items()
    ]
