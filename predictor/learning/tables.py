"""The part of the catalogue that is looked up and not measured: PRNs, blocks, attitude modes, antenna offsets."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from predictor.catalogue import Catalogue
from predictor.catalogue.storage import empty_table
from predictor.learning.references import Antenna, read_antex, read_metadata
from predictor.navigation.systems import SYSTEMS
from predictor.time import DAY, iso, to_seconds

# GPS broadcasts used the makers' antenna offsets, then those of IGS14, then those of IGS20. Broadcasts put the
# second change between 2023-12-26 and 2024-04-01, no closer. It moved GPS III by 0.85 m, and the others by 0.07 m.
_GPS_ADOPTED_IGS14, _GPS_ADOPTED_IGS20 = "2021-03-28", "2024-03-04"
_GPS_MAKERS = {"GPS-IIR-A": 1.58, "GPS-IIR-B": 0.0, "GPS-IIR-M": 0.0, "GPS-IIF": 1.09}
_GPS_EARLY = 0.92
_BEIDOU_LEFT_CENTRE = "2017-01-17"  # until then its broadcasts described the centre of mass
_ALWAYS = "1980-01-06"
# Geostationary satellites are orbit-normal too, but the radiation model predicts them better in its steered frame.
_NORMAL_BELOW_DEG = {"QZS-1": 20.0, "BDS-2I": 4.0, "BDS-2M": 4.0}
_ALWAYS_STEERED = ("C017", "C019")  # the last two BeiDou-2 IGSO satellites


def from_tables(metadata: Path, antex: Sequence[Path]) -> Catalogue:
    """A catalogue that has learnt nothing. ANTEX files go oldest first, and may reach beyond the metadata."""
    block_of, assignments = read_metadata(metadata)
    antennas = [antenna for path in antex for antenna in read_antex(path)]
    listed_until = max(since for _, since, _ in assignments)
    known_until = dict.fromkeys(SYSTEMS, iso(listed_until))
    for antenna in antennas:
        if antenna.since > listed_until:
            block_of.setdefault(antenna.svn, antenna.block)
            assignments.append((antenna.sat, antenna.since, antenna.svn))
            known_until[antenna.sat[0]] = max(known_until[antenna.sat[0]], iso(antenna.since))

    prns: dict[str, list[Any]] = {}
    satellites: dict[str, Any] = {}
    blocks: dict[str, Any] = {}
    for sat, since, svn in sorted(set(assignments), key=lambda row: row[1:]):
        rows = prns.setdefault(sat, [])
        if rows and rows[-1][1] is None and since - to_seconds(rows[-1][0]) < DAY:
            rows.pop()
        rows.append([iso(since), svn or None])
        if not svn:
            continue
        name = block_of[svn]
        own = satellites.setdefault(svn, {"block": name})
        if name not in blocks:
            orbit = _orbit(name)
            blocks[name] = {"system": sat[0], "orbit": orbit, "launched": iso(since)[:10]}
            blocks[name]["normal_below_deg"] = _NORMAL_BELOW_DEG.get(name, 0.0)
            blocks[name] |= {"antenna": [[_ALWAYS, 0.0, 1.0, 1.0]], "precise_antenna": 1.0}
        if svn in _ALWAYS_STEERED:
            own["normal_below_deg"] = 0.0
        if entries := [antenna for antenna in antennas if antenna.svn == svn]:
            own |= _antenna(name, entries)
            blocks[name] |= _antenna(name, entries)
    parts = {"known_until": known_until, "prns": prns, "blocks": blocks, "satellites": satellites}
    return Catalogue(empty_table() | parts)


def _orbit(block: str) -> str:
    kind = block.partition("-")[2].partition("-")[0]
    if block.startswith(("GPS", "GLO", "GAL")) or kind.endswith("M"):
        return "MEO"
    return "GEO" if kind.endswith("G") else "IGSO"


def _antenna(block: str, entries: Sequence[Antenna]) -> dict[str, Any]:
    """Rows of since, x, z and z's sigma. They are a first guess, which learning corrects from broadcasts."""
    x, z = _ionosphere_free(entries[0])
    if block.startswith("GPS"):
        z = entries[0].offsets["G01"][1]  # the same on all frequencies but for GPS III, whose broadcasts are nearer L1
        before = z if block == "GPS-IIIA" else _GPS_MAKERS.get(block, _GPS_EARLY)
        rows = [[_ALWAYS, x, before, 0.1], [_GPS_ADOPTED_IGS14, x, round(z, 3), 0.1]]
        rows.append([_GPS_ADOPTED_IGS20, x, _ionosphere_free(entries[-1])[1], 0.1])
    elif block.startswith("BDS"):
        rows = [[_ALWAYS, 0.0, 0.0, 0.3], [_BEIDOU_LEFT_CENTRE, 0.0, 1.1, 0.4]]
    else:
        rows = [[_ALWAYS, x, z, 0.15 if block.startswith("GAL") else 1.0]]
    return {"antenna": rows, "precise_antenna": _ionosphere_free(entries[-1])[1]}


def _ionosphere_free(antenna: Antenna) -> tuple[float, float]:
    (first, f1), (second, f2) = SYSTEMS[antenna.sat[0]].precise_signals
    one = antenna.offsets.get(first) or next(iter(antenna.offsets.values()))
    other = antenna.offsets.get(second, one)
    x, z = (round((a * f1**2 - b * f2**2) / (f1**2 - f2**2), 3) for a, b in zip(one, other, strict=True))
    return x, z
