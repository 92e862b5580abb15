"""Try `check_fix` on a station's real observations and predicted sets, as they are and with one satellite spoilt.

    python -m scripts.trials.exclusion OBSERVATIONS BROADCASTS... [--systems G] [--step 1] [--metres 1000]

RTKLIB reads the observations. Each epoch spoils the clock of the next satellite in turn, however low it stands.
"""

from __future__ import annotations

import argparse
import gzip
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import hatanaka
import numpy as np
import pyrtklib as rtk

from predictor import Navigation, predict, read
from predictor.navigation.records import LIGHT_SPEED
from predictor.receiver import check_fix
from predictor.time import DAY

_UNIX_TO_GPS = 315_964_800
Epoch = tuple[float, dict[str, float]]


def observations(path: Path, step: int = 1) -> tuple[np.ndarray, list[Epoch]]:
    """The header's position, and every so many epochs' pseudoranges on the first frequency."""
    text = gzip.decompress(path.read_bytes())
    text = hatanaka.crx2rnx(text) if ".crx" in path.name else text
    found, station = rtk.obs_t(), rtk.sta_t()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "station.obs").write_bytes(text)
        rtk.readrnx(str(Path(folder, "station.obs")), 1, "", found, rtk.nav_t(), station)
    rows = (found.data[k] for k in range(found.n))
    epochs = groupby(rows, lambda row: row.time.time - _UNIX_TO_GPS + row.time.sec)
    kept = [(time, dict(_ranges(group))) for k, (time, group) in enumerate(epochs) if k % step == 0]
    return np.array([station.pos[k] for k in range(3)]), kept


def _ranges(rows: Iterator) -> Iterator[tuple[str, float]]:
    letters = {rtk.SYS_GPS: "G", rtk.SYS_GLO: "R", rtk.SYS_GAL: "E", rtk.SYS_CMP: "C"}
    prn = rtk.Arr1Dint(1)
    for row in rows:
        if (letter := letters.get(rtk.satsys(row.sat, prn))) and row.P[0]:
            yield f"{letter}{prn[0]:02d}", row.P[0]


def trial(prediction: Navigation, place: np.ndarray, epochs: list[Epoch], metres: float = 1000.0) -> dict[str, float]:
    """Shares of the epochs, and the position error with a spoilt satellite."""
    rows = []
    for number, (time, ranges) in enumerate(epochs):
        held = prediction.at(time)
        sets = {each.sat: each for each in (*held.sets, *held.glonass) if each.sat in ranges}
        sat = sorted(sets)[number % len(sets)]
        clean = check_fix(ranges, sets, time)
        spoilt = check_fix(ranges, sets | {sat: replace(sets[sat], af0=sets[sat].af0 + metres / LIGHT_SPEED)}, time)
        miss = np.linalg.norm(spoilt.position_ecef - place) if spoilt.verified else np.nan
        rows.append(
            (sat in spoilt.excluded, bool({*spoilt.excluded} - {sat}), bool(clean.excluded), clean.verified, miss)
        )
    names = "excluded", "another_excluded", "unspoilt_excluded", "unspoilt_verified"
    *flags, misses = np.array(rows, float).T
    shares = {name: float(flag.mean()) for name, flag in zip(names, flags, strict=True)}
    return {"epochs": len(rows), **shares, "error_p95_m": float(np.nanpercentile(misses, 95))}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("observations", type=Path)
    parser.add_argument("broadcasts", nargs="+")
    parser.add_argument("--systems", default="G")
    parser.add_argument("--step", type=int, default=1, help="take every so many epochs")
    parser.add_argument("--metres", type=float, default=1000.0)
    options = parser.parse_args()
    place, epochs = observations(options.observations, options.step)
    midnight = epochs[0][0] // DAY * DAY
    prediction = predict(read(*options.broadcasts), start=midnight, days=1, systems=options.systems)
    for name, value in trial(prediction, place, epochs, options.metres).items():
        print(f"{name:<20}{value:10.5g}")


if __name__ == "__main__":
    main()
