"""Which predicted satellites endanger a receiver that checks nothing, and from when. docs/reference/risk.md.

One satellite that is kilometres out spoils every fix that sees it. But each one less makes the other ranges' errors
count for more, so a satellite that the sky depends on goes only when that costs fewer fixes than it saves.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from fitting import system_of
from predictor.formats.common.withdrawals import Withdrawal, valid_until
from predictor.navigation.risk import CAUSES, Risk
from predictor.navigation.sites import EARTH_RADIUS, MASK, WRONG_FIX, even_sites
from predictor.navigation.table import RecordTable
from predictor.time import DAY, HOUR

_STEP = 6 * HOUR
_TOLERATED, _TOLERATED_DAILY = 0.005, 0.0005  # a chance of being wrong; and its growth, since every satellite's grows
_POOR, _POOR_TIMES_USUAL = 10.0, 4.0  # metres of stated accuracy, and times the median, beyond both of which it is poor
_FEWEST_ALONE = 24  # GPS satellites. With so many, GPS must do alone, since some receivers hear nothing else
_SKY_TIMES = np.arange(24) * HOUR
_FEWEST_IN_VIEW = 4


def dangers(table: RecordTable, risks: Iterable[Risk]) -> list[Withdrawal]:
    """A satellite counts as predicted if its last record is."""
    rows_of = {sat: rows[np.argsort(table.toe[rows])] for sat, rows in table.by_satellite()}
    rows_of = {sat: rows for sat, rows in rows_of.items() if table.healthy[rows[-1]] and table.predicted[rows[-1]]}
    if not rows_of:
        return []
    sats, newest = list(rows_of), {risk.sat: risk for risk in risks}
    ends = valid_until(table)[[rows[-1] for rows in rows_of.values()]]
    toes = table.toe[table.predicted]
    steps = np.arange(toes.min() // _STEP, toes.max() // _STEP + 1) * _STEP
    start = max((risk.start for risk in newest.values()), default=steps[0])

    judged = steps + _STEP
    stated = np.array([np.interp(judged, table.toe[rows], table.accuracy[rows]) for rows in rows_of.values()])
    is_gps = np.array([sat[0] == "G" for sat in sats])
    needed = is_gps if is_gps.sum() >= _FEWEST_ALONE else np.ones(len(sats), bool)
    usual = np.maximum(np.median(stated[needed], axis=0), 1.0)
    tolerated = _TOLERATED + _TOLERATED_DAILY * np.maximum(judged - start, 0.0) / DAY
    risk = np.array([newest[sat].at(judged) if sat in newest else np.zeros(len(steps)) for sat in sats])
    inaccuracy = np.minimum(tolerated * (stated / np.maximum(_POOR, _POOR_TIMES_USUAL * usual)) ** 2, 1.0)
    excess = np.maximum(risk, inaccuracy) - tolerated
    if not (excess > 0).any():
        return []

    sky = _Sky(table[[rows[0] for rows in rows_of.values()]], np.flatnonzero(needed).tolist())
    offered, withdrawals = set(range(len(sats))), []
    for step, time in enumerate(steps.tolist()):
        offered = {k for k in offered if ends[k] > time}
        for k in sorted((k for k in offered if excess[k, step] > 0), key=lambda k: -excess[k, step]):
            if not needed[k] or excess[k, step] > sky.cost_of_losing(k, offered, usual[step]):
                offered.remove(k)
                by_risk = risk[k, step] > tolerated[step]
                reason = CAUSES[newest[sats[k]].cause] if by_risk else "its stated accuracy is poor"
                withdrawals.append(Withdrawal(sats[k], time if step else -np.inf, reason))
    return withdrawals


class _Sky:
    """Some satellites as they are seen all over the Earth in one day, which is much like any other."""

    def __init__(self, records: RecordTable, members: list[int]) -> None:
        self._members = members
        up = even_sites()
        sight = _on_circles(records[members])[:, :, None] - EARTH_RADIUS * up
        sight /= np.linalg.norm(sight, axis=-1, keepdims=True)
        self._seen = (np.vecdot(sight, up) > np.sin(MASK)).reshape(len(members), -1)
        design = np.append(sight, np.ones((*sight.shape[:-1], 1)), axis=-1).reshape(len(members), -1, 4)
        self._normals = self._seen[..., None, None] * design[..., None] * design[..., None, :]
        self._dilutions: dict[frozenset[int], np.ndarray] = {}

    def cost_of_losing(self, satellite: int, offered: set[int], sigma: float) -> float:
        """The share of the fixes that see it which go wrong without it, if the others' ranges have this sigma."""
        seen = self._seen[self._members.index(satellite)]
        before, after = self._dilution(offered), self._dilution(offered - {satellite})
        if np.isfinite(before).all() and not np.isfinite(after).all():
            return np.inf

        def wrong(dilution: np.ndarray) -> np.ndarray:
            """The chance, by a log-logistic law, since real errors have long tails."""
            return 1 - 1 / (1 + (dilution * sigma / WRONG_FIX) ** 3)

        return float(np.sum(wrong(after) - wrong(before)) / max(seen.sum(), 1))

    def _dilution(self, offered: set[int]) -> np.ndarray:
        """PDOP at each place and time: infinite where too few are in view."""
        key = frozenset(offered.intersection(self._members))
        if key not in self._dilutions:
            used = np.isin(self._members, list(key))
            covariance = np.linalg.inv(np.tensordot(used.astype(float), self._normals, 1) + 1e-9 * np.eye(4))
            dilution = np.sqrt(np.abs(np.trace(covariance[:, :3, :3], axis1=1, axis2=2)))
            self._dilutions[key] = np.where(self._seen[used].sum(axis=0) < _FEWEST_IN_VIEW, np.inf, dilution)
        return self._dilutions[key]


def _on_circles(records: RecordTable) -> np.ndarray:
    """Earth-fixed positions (records, `_SKY_TIMES`, 3), to a degree or two. The user algorithm would need compiling."""
    gps, radius = system_of("G01"), records.element("sqrt_a")[:, None] ** 2
    node = records.element("node") - gps.earth_rate * (records.toe % (7 * DAY))
    latitude, tilt = records.element("m0") + records.element("perigee"), records.element("i0")
    to_node = np.column_stack([np.cos(node), np.sin(node), np.zeros(len(node))])
    to_apex = np.column_stack([-np.sin(node) * np.cos(tilt), np.cos(node) * np.cos(tilt), np.sin(tilt)])
    outward = np.cos(latitude)[:, None] * to_node + np.sin(latitude)[:, None] * to_apex
    onward = np.cos(latitude)[:, None] * to_apex - np.sin(latitude)[:, None] * to_node
    position, velocity = np.hsplit(records.state[records.is_state, :6], 2)
    for direction, vector in ((outward, position), (onward, velocity + np.cross([0, 0, gps.earth_rate], position))):
        direction[records.is_state] = vector / np.linalg.norm(vector, axis=1, keepdims=True)

    ages = records.toe.min() + _SKY_TIMES - records.toe[:, None]
    flown = (np.sqrt(gps.gm / radius**3) * ages)[..., None]
    x, y, z = np.moveaxis(np.cos(flown) * outward[:, None] + np.sin(flown) * onward[:, None], -1, 0)
    turned = (x + 1j * y) * np.exp(-1j * gps.earth_rate * ages)
    return radius[..., None] * np.stack([turned.real, turned.imag, z], axis=-1)
