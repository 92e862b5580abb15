"""A seed to the broadcast sets that it stands for."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from predictor.errors import ParseError
from predictor.forecast import refit
from predictor.forecast.seed import layout, model
from predictor.formats.common.withdrawals import records_before
from predictor.navigation import Navigation, RecordTable
from predictor.navigation.systems import system_for

_LOWEST, _HIGHEST = 1e7, 6e7  # metres from the Earth's centre, between which the model and its step serve


def expand(name: str, content: bytes) -> Navigation:
    """The sets of a prediction, marked as such. `name` is the file's, for messages."""
    seed = layout.decode(name, content)
    times = refit.sample_times({sat[0] for sat in seed.sats}, seed.start, seed.end)
    with np.errstate(all="ignore"):
        antennas = model.antennas_ecef(seed, times)
        radii = np.linalg.norm(antennas, axis=-1)
    for sat, radius in zip(seed.sats, radii, strict=True):
        if not ((radius > _LOWEST) & (radius < _HIGHEST)).all():
            raise ParseError(name, f"is a seed in which {sat} is in no navigation satellite's orbit")

    clocks, accuracies = model.clocks(seed, times), model.accuracies(seed, times)
    fitted = refit.fit_prediction(_templates(seed), seed.start, seed.end, times, antennas, clocks, times, accuracies)
    good = np.ones(len(fitted.records), bool)
    good[list(fitted.problems)] = False
    records = records_before(model.withdrawals(seed), fitted.records[good])
    failures = Counter(fitted.records.sat[~good].tolist())
    return Navigation(
        replace(records, source=np.full(len(records), name, object)),
        record_counts=Counter(sat[0] for sat in records.sat.tolist()),
        warnings=tuple(f"{name}: no set fits {sat} at {count} of its times" for sat, count in failures.items()),
    )


def _templates(seed: layout.Seed) -> RecordTable:
    steps = np.array([system_for(sat).group_delay_step for sat in seed.sats])
    tgd, tgd2 = seed.columns("tgd", "tgd2").T * steps
    health, codes, l2p_flag = seed.columns("health", "codes", "l2p_flag").T.astype(np.int64)
    templates = refit.blank_templates(seed.sats)
    return templates.with_columns(tgd=tgd, tgd2=tgd2, health=health, codes=codes, l2p_flag=l2p_flag)
