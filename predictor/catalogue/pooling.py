"""A spacecraft's radiation pressure, from what was learnt of it and of the other members of its block."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from predictor.catalogue.radiation import COUNT, Gaussian, Information, any_block, between_spacecraft, design_at, vector
from predictor.time import DAY, YEAR
from predictor.tuning import RadiationSpread, tuning

_TREND_REACH = 2 * YEAR  # for which a trend is followed beyond the days that were learnt


@dataclass(frozen=True, eq=False)
class ArcRows:
    """What one arc showed: rows (any, parameters + 1), which allow for the arc's own noise."""

    first: float
    last: float
    rows: np.ndarray


@dataclass(frozen=True, eq=False)
class Era:
    """What was learnt of a spacecraft, up to a change of its heaters, panels or attitude.

    The newest arcs are kept apart. A prediction whose own input covers one of them leaves it out.
    """

    kind: str  # of `RadiationSpread`
    first: float
    last: float
    settled: Information
    recent: tuple[ArcRows, ...] = ()
    surprised: bool = False  # by the last arc
    reconfigured: bool = False  # it began with a change, and may be that much further from its block

    @property
    def spread(self) -> RadiationSpread:
        return tuning().radiation[self.kind]

    @property
    def between(self) -> np.ndarray:
        """The sigmas by which its constant unknowns may differ from its block's."""
        sigmas = between_spacecraft(self.spread)
        if self.reconfigured:
            sigmas[:COUNT] = np.hypot(sigmas[:COUNT], vector(tuning().radiation_changes["reconfigured"]))
        return sigmas

    def without(self, first: float, last: float) -> Information:
        """All but the recent arcs that reach into a span."""
        kept = [arc for arc in self.recent if min(arc.last, last) - max(arc.first, first) < DAY / 4]
        return self.whole if len(kept) == len(self.recent) else self._with(kept)

    def settled_before(self, time: float) -> Era:
        old = [arc for arc in self.recent if arc.last < time]
        return replace(self, settled=self._with(old), recent=tuple(arc for arc in self.recent if arc.last >= time))

    @cached_property
    def whole(self) -> Information:
        return self._with(list(self.recent))

    @cached_property
    def on_block(self) -> np.ndarray:
        """Normal equations, so that the members' can be summed."""
        rows = self.whole.on_block(self.between)
        return rows.T @ rows

    def _with(self, arcs: list[ArcRows]) -> Information:
        information = self.settled
        for arc in arcs:
            information = information.with_arc(arc.last, arc.rows, self.spread)
        return information


class Pool:
    """One block's members."""

    def __init__(self, kind: str, members: Mapping[str, list[Era]], prior: np.ndarray | None = None) -> None:
        """`prior` is rows on the block's constant unknowns, beside what its members say."""
        self._spread, self._members = tuning().radiation[kind], members
        rows = any_block(self._spread).rows if prior is None else np.vstack([any_block(self._spread).rows, prior])
        self._normal = sum((eras[-1].on_block for eras in members.values()), rows.T @ rows)
        self._first = min((eras[0].first for eras in members.values()), default=None)
        self._last = max((eras[-1].last for eras in members.values()), default=None)
        self.learnt = bool(members) or prior is not None

    def radiation(self, svn: str | None, first: float, last: float) -> Gaussian:
        """The prior for an arc of one spacecraft, or of a new member, without the arc's own noise."""
        normal, own, between = self._normal, Information.none(self._spread), between_spacecraft(self._spread)
        if eras := self._members.get(svn or ""):
            normal = normal - eras[-1].on_block
            era = next((era for era in eras if last <= era.last), eras[-1])
            own, between = era.without(first, last), era.between
        covariance = np.linalg.inv(normal[:-1, :-1])
        others = Gaussian(covariance @ normal[:-1, -1], covariance)
        followed = last
        if self._first is not None and self._last is not None:
            followed = min(max(last, self._first - _TREND_REACH), self._last + _TREND_REACH)
        return own.at(last, self._spread).joined(others, between).through(design_at(followed))

    @property
    def arc_noise(self) -> np.ndarray:
        return vector(self._spread.arc)


def spread_kind(system: str, orbit: str) -> str:
    """The name of the `RadiationSpread` for a block."""
    known = tuning().radiation
    return orbit if orbit in known else system if system in known else next(iter(known))
