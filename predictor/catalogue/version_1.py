"""Reads catalogues of version 1, which held means and sigmas where version 2 holds square-root information."""

from __future__ import annotations

from typing import Any

import numpy as np

from predictor.catalogue.pooling import Era, spread_kind
from predictor.catalogue.priors import ClockPrior, ClockState
from predictor.catalogue.radiation import (
    CONSTANT,
    COUNT,
    TRENDING,
    UNKNOWNS,
    Information,
    design_at,
    triangular,
    vector,
)
from predictor.time import DAY, to_seconds
from predictor.tuning import tuning

_HELD_SIGMA = 0.01  # nm/s², for the parameters that version 1 held fixed
_TREND_SIGMA = {"d0": 0.02, "y0": 0.002}
_STATE_SIGMAS = (5.0, 0.5)  # of a clock: metres, and metres a day


def migrate(stored: dict[str, Any]) -> dict[str, Any]:
    """The parts of a table of version 2."""
    blocks = {name: _block(block) for name, block in stored["blocks"].items()}
    satellites, learnt = {}, dict[str, Any]()
    for svn, old in stored["satellites"].items():
        block = stored["blocks"][old["block"]]
        own = {key: old[key] for key in ("block", "antenna", "precise_antenna", "normal_below_deg") if key in old}
        if "clock" in old:
            own["clock"] = [_clock(row) for row in old["clock"]]
        if "calibrated" in old:
            own["radiation"] = [era := _era(old, block)]
            # Which days it learnt is not known. The last is marked, so that the catalogue's age is.
            spans = learnt.setdefault(block["system"], {"precise": [[0, 0]]})["precise"]
            spans[0] = max(spans[0], [int(era.last // DAY), int(era.last // DAY) + 1])
        satellites[svn] = own
    parts = {"known_until": dict(stored["known_until"]), "prns": dict(stored["prns"]), "learnt": learnt}
    return parts | {"blocks": blocks, "satellites": satellites}


def _block(old: dict[str, Any]) -> dict[str, Any]:
    block = {key: old[key] for key in ("system", "orbit", "launched", "normal_below_deg", "antenna", "precise_antenna")}
    if old.get("radiation"):
        weights = np.diag(1 / vector(old["spread"] | {"other": _HELD_SIGMA}))
        block["radiation"] = np.column_stack(
            [weights, np.zeros((COUNT, len(TRENDING))), weights @ vector(old["radiation"])]
        )
    return block


def _era(old: dict[str, Any], block: dict[str, Any]) -> Era:
    kind = spread_kind(block["system"], block["orbit"])
    first, last = to_seconds(old["calibrated"]).tolist()
    means = np.append(vector(block["radiation"]) + vector(old["radiation"]), vector(old["trend"], TRENDING))
    sigmas = np.append(vector(old["sigma"] | {"other": _HELD_SIGMA}), vector(_TREND_SIGMA, TRENDING))
    design = np.vstack([design_at((first + last) / 2), np.eye(UNKNOWNS)[COUNT + CONSTANT.start :]])
    design[:, : CONSTANT.start] = 0.0  # these are means over years, in which the wander has averaged out
    rows = np.column_stack([design, means]) / np.maximum(sigmas, 1e-3)[:, None]
    return Era(
        kind,
        first,
        last,
        Information(last, triangular(np.vstack([Information.none(tuning().radiation[kind]).rows, rows]))),
    )


def _clock(row: list[Any]) -> tuple[float, ClockPrior]:
    since, kind, phase_walk, frequency_walk, ageing, sigma, seen, phase, frequency = row
    walks = (float(phase_walk), float(frequency_walk), tuning().clock_filter.ageing_walk)
    state = ClockState(to_seconds(seen), float(phase), float(frequency), *_STATE_SIGMAS)
    return to_seconds(since), ClockPrior(str(kind), walks, float(ageing), float(sigma), state)
