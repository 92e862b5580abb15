"""The catalogue, and look-ups in it. docs/reference/catalogue.md describes its content."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from predictor.catalogue import storage
from predictor.catalogue.fingerprints import Fingerprint
from predictor.catalogue.pooling import Pool, spread_kind
from predictor.catalogue.priors import Antenna, SpacecraftPrior, Upset
from predictor.catalogue.radiation import vector
from predictor.formats.common.atomic import write_atomically
from predictor.time import DAY, iso, to_seconds
from predictor.tuning import tuning

_SHIPPED = Path(__file__).with_name("catalogue.json")
_UNKNOWN_ANTENNA_SIGMA = 0.8
_OUTGASSING_TIME = 120 * DAY
_LEARNING_LAG = 15 * DAY  # an entry is a mean over weeks


@dataclass(frozen=True, eq=False)
class Catalogue:
    """Spacecraft's identities, radiation pressure, antenna offsets, clocks and manoeuvres."""

    table: dict[str, Any]  # never changed: learning makes a new one
    _pools: dict[str, Pool] = field(default_factory=dict, repr=False)
    _wide_priors: dict[tuple[str, float, str], SpacecraftPrior] = field(default_factory=dict, repr=False)

    @classmethod
    def load(cls, path: str | PathLike[str] | None = None) -> Catalogue:
        """From a file that `ephemcast calibrate` wrote, by default the one that is shipped."""
        if path is None:
            return _shipped()
        with storage.faults_of(str(path)):
            catalogue = cls(storage.decode(Path(path).read_bytes(), str(path)))
            for rows in catalogue.table["prns"].values():
                for since, svn in rows:
                    time = to_seconds(since)
                    if svn and rows[-1][0] == since:
                        catalogue.prior(svn, time, time)
                    elif svn:
                        catalogue.block_of(svn)
        return catalogue

    def encode(self) -> bytes:
        """JSON with one entry a line, so that a recalibration gives a readable diff."""
        return storage.encode(self.table)

    def save(self, path: str | PathLike[str]) -> None:
        """Replace a file atomically. It may be the one that this catalogue grew from."""
        write_atomically(path, self.encode())

    def __repr__(self) -> str:
        until = max(self.table["known_until"].values(), default="no date")[:10]
        return f"<Catalogue: {len(self.table['satellites'])} spacecraft, to {until}>"

    def __getstate__(self) -> dict[str, Any]:
        return {"table": self.table, "_pools": {}, "_wide_priors": {}}

    def assignment(self, sat: str, time: float) -> tuple[float, str | None]:
        """Since when a PRN had been the spacecraft's that had it at a time, and that spacecraft."""
        row = in_force(self.table["prns"].get(sat, ()), time)
        return (to_seconds(row[0]), row[1]) if row else (0.0, None)

    def vouches_for(self, sat: str, time: float) -> bool:
        """Whether the table of PRNs reaches as far as this time."""
        return iso(time) <= self.table["known_until"].get(sat[0], "")

    def learnt_until(self, system: str) -> float | None:
        """The end of the last day of a system that was learnt."""
        ends = [spans[-1][1] for spans in self.table["learnt"].get(system, {}).values() if spans]
        return max(ends) * DAY if ends else None

    def block_of(self, svn: str) -> dict[str, Any]:
        return self.table["blocks"][self.table["satellites"][svn]["block"]]

    def blocks_of(self, system: str, orbit: str) -> list[str]:
        return [
            name for name, block in self.table["blocks"].items() if (block["system"], block["orbit"]) == (system, orbit)
        ]

    def spacecraft_of(self, system: str, orbit: str) -> list[str]:
        blocks = self.blocks_of(system, orbit)
        return [svn for svn, own in self.table["satellites"].items() if own["block"] in blocks]

    def fingerprint(self, svn: str) -> Fingerprint | None:
        return self.table["satellites"][svn].get("fingerprint")

    def pool(self, block: str) -> Pool:
        if block not in self._pools:
            satellites, entry = self.table["satellites"].items(), self.table["blocks"][block]
            members = {svn: own["radiation"] for svn, own in satellites if own["block"] == block and "radiation" in own}
            self._pools[block] = Pool(spread_kind(entry["system"], entry["orbit"]), members, entry.get("radiation"))
        return self._pools[block]

    def prior(self, svn: str, first: float, last: float) -> SpacecraftPrior:
        """For an arc of a spacecraft from `first` to `last`."""
        own = self.table["satellites"][svn]
        prior, block = self._from_block(own["block"], svn, own, first, last), self.block_of(svn)
        if outgassing := tuning().radiation[spread_kind(block["system"], block["orbit"])].outgassing:
            return replace(prior, radiation=prior.radiation.widened(self._gas_shed(svn, last) * vector(outgassing)))
        return prior

    def _gas_shed(self, svn: str, time: float) -> float:
        """A new spacecraft outgasses for months. The share of that force by which its entry may be off at a time."""
        launched = to_seconds(self._first_assigned.get(svn) or time)
        eras = self.table["satellites"][svn].get("radiation")
        learnt = eras[-1].last - _LEARNING_LAG if eras else np.inf
        then, now = np.exp(-np.maximum([learnt - launched, time - launched], 0.0) / _OUTGASSING_TIME)
        return float(abs(then - now))

    @cached_property
    def _first_assigned(self) -> dict[str, str]:
        assignments = sorted((since, svn) for rows in self.table["prns"].values() for since, svn in rows if svn)
        return {svn: since for since, svn in reversed(assignments)}

    def wide_prior(self, system: str, time: float, orbit: str) -> SpacecraftPrior:
        """For an unknown spacecraft: around the system's newest block, which is what a new one most resembles."""
        key = (system, time // DAY * DAY, orbit)
        if key not in self._wide_priors:
            self._wide_priors[key] = self._around_newest_block(*key)
        return self._wide_priors[key]

    def _around_newest_block(self, system: str, time: float, orbit: str) -> SpacecraftPrior:
        launched = sorted((self.table["blocks"][name]["launched"], name) for name in self.blocks_of(system, orbit))
        flying = [name for date, name in reversed(launched) if date <= iso(time)]
        newest = next((name for name in (*flying, *(name for _, name in launched)) if self.pool(name).learnt), None)
        if newest is None:
            radiation = Pool(spread_kind(system, orbit), {}).radiation(None, time, time)
            return SpacecraftPrior(None, "unknown", radiation, 0.0, (0.0, 1.0), 2.0, 1.0)
        usual = self._from_block(newest, None, {}, time, time)
        radiation = usual.radiation.widened(vector(tuning().radiation_changes["unknown"]))
        return replace(usual, block="unknown", radiation=radiation, antenna_sigma=_UNKNOWN_ANTENNA_SIGMA)

    def prior_at(self, sat: str, time: float, orbit: str) -> SpacecraftPrior:
        """For the spacecraft that the table gives a PRN at a time."""
        svn = self._holder(sat, time, orbit)
        return self.prior(svn, time, time) if svn else self.wide_prior(sat[0], time, orbit)

    def antenna_at(self, sat: str, time: float, orbit: str) -> Antenna:
        """That of `prior_at`, without the work of pooling radiation pressure."""
        if svn := self._holder(sat, time, orbit):
            entry = self.block_of(svn) | self.table["satellites"][svn]
            _, sideways, height, _ = in_force(entry["antenna"], time) or entry["antenna"][0]
            return Antenna(sideways, height, entry["precise_antenna"])
        prior = self.wide_prior(sat[0], time, orbit)
        return Antenna(*prior.antenna, prior.precise_antenna)

    def _holder(self, sat: str, time: float, orbit: str) -> str | None:
        _, svn = self.assignment(sat, time)
        return svn if svn and self.block_of(svn)["orbit"] == orbit else None

    def _from_block(
        self, name: str, svn: str | None, own: dict[str, Any], first: float, last: float
    ) -> SpacecraftPrior:
        entry, pool = self.table["blocks"][name] | own, self.pool(name)
        _, sideways, height, height_sigma = in_force(entry["antenna"], last) or entry["antenna"][0]
        new = [Upset(to_seconds(self._first_assigned[svn]), "new")] if svn in self._first_assigned else []
        return SpacecraftPrior(
            svn=svn,
            block=name,
            radiation=pool.radiation(svn, first, last).widened(pool.arc_noise),
            normal_below=float(np.radians(entry["normal_below_deg"])),
            antenna=(sideways, height),
            antenna_sigma=height_sigma,
            precise_antenna=entry["precise_antenna"],
            clocks=tuple(own.get("clock", ())),
            burns=tuple(burn for burn in own.get("burns", ()) if burn.time <= last),
            upsets=tuple(upset for upset in (*new, *own.get("upsets", ())) if upset.time <= last),
        )


def in_force(rows: Any, time: float) -> Any:
    """The last row whose first item, an ISO time, is not after `time`."""
    moment = iso(time)
    return next((row for row in reversed(rows) if row[0] <= moment), None)


@cache
def _shipped() -> Catalogue:
    return Catalogue(storage.decode(_SHIPPED.read_bytes(), _SHIPPED.name))
