"""Fit broadcast records to the predicted orbits and clocks of whole constellations."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

import fitting
from predictor.forecast.refit.cadence import schedule
from predictor.forecast.refit.records import FittedRecords, fit_records
from predictor.forecast.refit.state_records import fit_state_records
from predictor.formats.common import issues
from predictor.navigation.records import Track
from predictor.navigation.systems import system_for
from predictor.navigation.table import RecordTable
from predictor.parallel import in_threads
from predictor.time import HOUR

_BATCH_SAMPLES = 40_000  # enough to hide the cost of calling numpy, and only a few megabytes
_ACCURACY_AFTER_TOE = HOUR


def fit_prediction(
    templates: RecordTable,
    start: float,
    end: float,
    times: np.ndarray,
    antenna_ecef: np.ndarray,
    clocks: np.ndarray,
    accuracy_times: np.ndarray,
    accuracies: np.ndarray,
) -> FittedRecords:
    """Records that cover `start` to `end`, by satellite in the templates' order and then by toe.

    `templates` has a row for each satellite, whose group delays, codes and health are carried over. `times` is
    `sample_times`' grid, `antenna_ecef` (satellites, times, 3) is in metres and `clocks` (satellites, times) in
    seconds, without the relativistic term. `accuracies` (satellites, accuracy_times), in metres, is read an hour
    after each toe. A GLONASS template gives its frequency number, Δτ and health, and gets state vectors.
    """

    def fit_batch(batch: np.ndarray) -> FittedRecords:
        sat = str(templates.sat[batch[0]])
        toes, samples = schedule(sat[0], start, end)
        accuracy = [np.interp(toes + _ACCURACY_AFTER_TOE, accuracy_times, accuracies[k]) for k in batch]
        if system_for(sat).state_vectors:
            (row,) = batch
            return fit_state_records(
                templates[batch], toes, Track(sat, times, antenna_ecef[row], clocks[row]), accuracy[0]
            )
        columns = np.searchsorted(times, samples)
        return fit_records(
            templates[np.repeat(batch, len(toes))],
            np.tile(toes, len(batch)),
            np.tile(samples, (len(batch), 1)),
            np.concatenate(antenna_ecef[batch].take(columns, axis=1)),
            np.concatenate(clocks[batch].take(columns, axis=1)),
            np.concatenate(accuracy),
        )

    fitted = FittedRecords.join(list(in_threads(fit_batch, _batches(templates, len(times)))))
    records = issues.numbered(fitted.records, start).with_columns(predicted=np.ones(len(fitted.records), bool))
    return replace(fitted, records=records)


def _batches(templates: RecordTable, time_count: int) -> Iterator[np.ndarray]:
    """Runs of neighbouring templates that share a user algorithm. State vectors go a satellite at a time."""
    size = max(1, _BATCH_SAMPLES // (2 * time_count))  # arcs overlap by half
    sats = templates.sat.tolist()
    kinds = [sat if system_for(sat).state_vectors else fitting.system_of(sat) for sat in sats]
    for _, run in groupby(range(len(sats)), kinds.__getitem__):
        rows = np.array(list(run))
        yield from np.array_split(rows, -(-len(rows) // size))
