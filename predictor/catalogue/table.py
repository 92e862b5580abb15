"""The catalogue's stored form, a JSON file that docs/catalogue.md describes, and look-ups in it."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from predictor.catalogue.priors import ClockPrior, SpacecraftPrior, widest
from predictor.errors import ParseError
from predictor.time import YEAR, iso, to_seconds

VERSION = 1
_SHIPPED = Path(__file__).with_name("catalogue.json")
_STRANGER_SIGMA = {"d0": 25.0, "y0": 0.6, "b0": 1.0, "b_cos": 2.0, "d_cos2": 2.0, "b_lag": 0.5, "along": 0.1}
_STRANGER_ANTENNA_SIGMA = 0.8
_UNKNOWN_CLOCK = ClockPrior("unknown", 0.0, 0.0, 0.0, 0.0)
_TREND_YEARS = 2.0  # for which a trend is followed beyond the calibrated dates
_Y_WANDER = 0.012  # nm/s² in a year's root, beyond them


@dataclass(frozen=True, eq=False)
class Catalogue:
    """Satellites' identities, radiation pressure, antenna offsets and clocks."""

    table: dict[str, Any]

    @classmethod
    def load(cls, path: str | PathLike[str] | None = None) -> Catalogue:
        """From a file that `scripts/calibrate` wrote, by default the one that is shipped."""
        if path is None:
            return _shipped()
        try:
            table = json.loads(Path(path).read_bytes())
            if table["version"] != VERSION:
                raise ParseError(str(path), f"catalogue version {table['version']}, where {VERSION} is understood")
            catalogue = cls(table)
            for sat, rows in table["prns"].items():
                for since, svn in rows:
                    orbit = table["blocks"][table["satellites"][svn]["block"]]["orbit"] if svn else "MEO"
                    catalogue.prior_at(sat, to_seconds(since), orbit)
        except json.JSONDecodeError as error:
            raise ParseError(str(path), f"not a catalogue: {error.msg}", error.lineno) from None
        except (KeyError, TypeError, ValueError, AttributeError, IndexError) as error:
            raise ParseError(str(path), f"not a catalogue: {error} is missing or malformed") from None
        return catalogue

    def encode(self) -> bytes:
        """JSON with one entry a line, so that a recalibration gives a readable diff."""
        parts = [
            f'"{key}": {{\n' + ",\n".join(f' "{k}": {json.dumps(v)}' for k, v in sorted(value.items())) + "\n}"
            if isinstance(value, dict)
            else f'"{key}": {json.dumps(value)}'
            for key, value in self.table.items()
        ]
        return ("{\n" + ",\n".join(parts) + "\n}\n").encode()

    def assignment(self, sat: str, time: float) -> tuple[float, str | None]:
        """Since when a PRN had been the spacecraft's that had it at a time, and that spacecraft."""
        row = _in_force(self.table["prns"].get(sat, ()), time)
        return (to_seconds(row[0]), row[1]) if row else (0.0, None)

    def svn(self, sat: str, time: float) -> str | None:
        return self.assignment(sat, time)[1]

    def vouches_for(self, sat: str, time: float) -> bool:
        """Whether the tables reach as far as this time."""
        return iso(time) <= self.table["known_until"].get(sat[0], "")

    def prior_at(self, sat: str, time: float, orbit: str) -> SpacecraftPrior:
        """The satellite that used a PRN at a time, or a stranger if none that flies this class of orbit did."""
        return self.prior(self.svn(sat, time), sat, time, orbit)

    def prior(self, svn: str | None, sat: str, time: float, orbit: str) -> SpacecraftPrior:
        own = self.table["satellites"].get(svn)
        if own is None or self.table["blocks"][own["block"]]["orbit"] != orbit:
            return self.wide_prior(sat, time, orbit)
        craft = self._from_block(own["block"], own, time)
        if not craft.radiation:
            wide = self.wide_prior(sat, time, orbit)
            craft = replace(craft, radiation=wide.radiation, radiation_sigma=wide.radiation_sigma)
        return replace(craft, svn=svn)

    def wide_prior(self, sat: str, time: float, orbit: str) -> SpacecraftPrior:
        """Wide priors around the system's newest block, which is what a new satellite most resembles."""
        known = [(name, block) for name, block in self.table["blocks"].items() if block.get("radiation")]
        alike = [(b["launched"], name) for name, b in known if (b["system"], b["orbit"]) == (sat[0], orbit)]
        if not alike:
            normal_below = np.pi if orbit == "GEO" else 0.0
            sigma = _STRANGER_SIGMA | {"d0": 50.0}
            return SpacecraftPrior(
                None, "unknown", {"d0": -120.0}, sigma, normal_below, (0.0, 1.0), 2.0, 1.0, _UNKNOWN_CLOCK
            )
        newest = max((each for each in alike if each[0] <= iso(time)), default=min(alike))[1]
        craft = self._from_block(newest, {}, time)
        return replace(
            craft,
            block="unknown",
            radiation_sigma=widest(craft.radiation_sigma, _STRANGER_SIGMA),
            antenna_sigma=_STRANGER_ANTENNA_SIGMA,
            clock=_UNKNOWN_CLOCK,
        )

    def _from_block(self, name: str, own: dict[str, Any], time: float) -> SpacecraftPrior:
        block = self.table["blocks"][name]
        radiation, sigma = dict(block.get("radiation", {})), dict(block.get("sigma", {}))
        spread = own.get("sigma", block.get("spread", {}))
        sigma |= {key: float(np.hypot(sigma.get(key, 0.0), value)) for key, value in spread.items()}
        if "calibrated" in own:
            first, last = to_seconds(own["calibrated"]) / YEAR
            followed = np.clip(time / YEAR, first - _TREND_YEARS, last + _TREND_YEARS) - (first + last) / 2
            for key, value in own["radiation"].items():
                radiation[key] += value + own["trend"].get(key, 0.0) * followed
            beyond = max(first - time / YEAR, time / YEAR - last, 0.0)
            sigma["y0"] = float(np.sqrt(sigma["y0"] ** 2 + _Y_WANDER**2 * beyond))
        antennas = own.get("antenna", block["antenna"])
        _, x, z, z_sigma = _in_force(antennas, time) or antennas[0]
        normal_below = np.radians(own.get("normal_below_deg", block["normal_below_deg"]))
        precise = own.get("precise_antenna", block["precise_antenna"])
        return SpacecraftPrior(None, name, radiation, sigma, normal_below, (x, z), z_sigma, precise, _clock(own, time))


def _clock(own: dict[str, Any], time: float) -> ClockPrior:
    """A row comes into force only after the data that it was made from."""
    row = _in_force(own.get("clock", ()), time)
    if row is None:
        return _UNKNOWN_CLOCK
    _, kind, phase_walk, frequency_walk, ageing, sigma, measured, phase, frequency = row
    seen = (to_seconds(measured), phase, frequency)
    return ClockPrior(kind, phase_walk, frequency_walk, ageing, sigma, last_seen=seen).after(time - seen[0])


def _in_force(rows: Any, time: float) -> Any:
    """The last row whose first item, an ISO time, is not after `time`."""
    moment = iso(time)
    return next((row for row in reversed(rows) if row[0] <= moment), None)


@cache
def _shipped() -> Catalogue:
    return Catalogue(json.loads(_SHIPPED.read_bytes()))
