"""Adds the measurements of one window to a catalogue."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from predictor.catalogue import Catalogue
from predictor.catalogue.identities import identify
from predictor.catalogue.pooling import ArcRows, spread_kind
from predictor.catalogue.radiation import Gaussian
from predictor.catalogue.table import in_force
from predictor.estimation.upsets import joined
from predictor.learning import clocks, identities, radiation
from predictor.learning.measurements import Measurement
from predictor.learning.windows import Window, is_learnt, with_span
from predictor.time import DAY

_BURNS_KEPT = _UPSETS_KEPT = 8


def absorb(catalogue: Catalogue, window: Window, measurements: Sequence[Measurement]) -> Catalogue:
    """A new catalogue. It shares with the old one whatever has not changed."""
    table = {key: dict(value) if isinstance(value, dict) else value for key, value in catalogue.table.items()}
    names = [identify(catalogue, seen.labels, seen.orbit, seen.fingerprint) for seen in measurements]
    named = {}
    for svn, seen in zip(names, measurements, strict=True):
        if svn is None and seen.rows is not None:
            svn = identities.new_entry(table, Catalogue(table), seen)
        if svn is not None and names.count(svn) <= 1:
            named[svn] = seen

    before = Catalogue(table | {"satellites": dict(table["satellites"])})
    for svn, seen in named.items():
        identities.record_labels(table, svn, seen.labels)
    for svn, seen in named.items():
        table["satellites"][svn] = _entry(before, svn, seen, _counted_already(catalogue, window, seen.sat[0]))
    for block in {table["satellites"][svn]["block"] for svn, seen in named.items() if not seen.precise}:
        table["blocks"][block] = _with_members_antenna(table, block, window.end_day * DAY)
    for system in window.systems:
        learnt = table["learnt"].get(system, {})
        spans = with_span(learnt.get(window.source, []), window.first_day, window.end_day)
        table["learnt"][system] = learnt | {window.source: spans}
    return Catalogue(table)


def _counted_already(catalogue: Catalogue, window: Window, system: str) -> bool:
    """Precise orbits and broadcasts of the same days show the same forces."""
    spans = [span for own in catalogue.table["learnt"].get(system, {}).values() for span in own]
    return 2 * sum(is_learnt(spans, day) for day in window.days) > len(window.days)


def _entry(catalogue: Catalogue, svn: str, seen: Measurement, counted: bool) -> dict[str, Any]:
    own, system = dict(catalogue.table["satellites"][svn]), seen.sat[0]
    if seen.rows is not None:
        prior, kind = catalogue.prior(svn, seen.last, seen.last), spread_kind(system, seen.orbit)
        if not counted:
            arc = ArcRows(seen.first, seen.last, radiation.radiation_rows(seen.rows, prior, kind))
            arc_noise = np.diag(catalogue.pool(own["block"]).arc_noise ** 2)
            expected = Gaussian(prior.radiation.mean, prior.radiation.covariance - arc_noise)
            own["radiation"] = radiation.with_arc(own.get("radiation", []), kind, arc, expected, seen.precise)
        if not seen.precise:
            rows = own.get("antenna") or catalogue.block_of(svn)["antenna"]
            own["antenna"] = with_height(rows, seen.last, *radiation.antenna_height(seen.rows, prior))
    if len(seen.readings):
        own["clock"] = clocks.with_readings(own.get("clock", []), seen.readings, system)
    if seen.burn and all(abs(burn.time - seen.burn.time) > 2 * DAY for burn in own.get("burns", ())):
        own["burns"] = sorted([*own.get("burns", ()), seen.burn])[-_BURNS_KEPT:]
    if seen.upsets:
        own["upsets"] = joined(own.get("upsets", ()), seen.upsets)[-_UPSETS_KEPT:]
    if seen.fingerprint and seen.fingerprint.time > own.get("fingerprint", (0.0,))[0]:
        own["fingerprint"] = seen.fingerprint
    return own


def with_height(rows: list[list[Any]], time: float, height: float, sigma: float) -> list[list[Any]]:
    """Rows of since, x, z and z's sigma, with the one in force at a time replaced."""
    current = in_force(rows, time) or rows[0]
    return [[*row[:2], height, sigma] if row is current else row for row in rows]


def _with_members_antenna(table: dict[str, Any], name: str, time: float) -> dict[str, Any]:
    """A block whose antenna height, which its new members begin with, is that of those that were heard."""
    block = table["blocks"][name]
    heard = [own for own in table["satellites"].values() if own["block"] == name and "fingerprint" in own]
    heights = [(in_force(own["antenna"], time) or own["antenna"][0])[2] for own in heard if "antenna" in own]
    if not heights:
        return block
    sigma = float(np.hypot(np.std(heights), 0.3 / len(heights)))
    return block | {"antenna": with_height(block["antenna"], time, float(np.median(heights)), sigma)}
