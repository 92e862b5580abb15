"""Days of broadcasts made from the shipped sample, so that these tests also run without the real data."""

import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

from predictor import Navigation, predict, read, write
from predictor.time import DAY, iso, to_seconds

ROOT = Path(__file__).resolve().parents[2]
START = to_seconds("2025-02-08")
SATS = ("G03", "G05", "G07", "G09", "G12", "G15", "G18", "G24")


@cache
def prediction():
    sample = read(ROOT / "data" / "sample.rnx")
    return predict(Navigation(tuple(each for each in sample.sets if each.sat in SATS)), start=START, days=6)


def day(k, sats=SATS, hours=24):
    """The broadcasts of day k, where 0 is 2025-02-08."""
    begins = START + k * DAY
    sets = (each for each in prediction().sets if begins <= each.toe < begins + hours * 3600 and each.sat in sats)
    return Navigation(tuple(replace(as_broadcast(each), accuracy=2.0) for each in sets))


def as_broadcast(each):
    """Without the flag of a prediction, or the transmission time by which an unmarked one is recognised."""
    return replace(each, predicted=False, sent=each.sent + 18)


def date(k):
    return iso(START + k * DAY)[:10]


def save_days(folder, *numbers):
    folder.mkdir(parents=True, exist_ok=True)
    for k in numbers:
        write(folder / f"{date(k)}.rnx", day(k))
    return folder


def changed(navigation, sat, since=0.0, **steps):
    """With something added to fields of one satellite's sets, from a time on."""

    def change(each):
        return replace(each, **{name: getattr(each, name) + step for name, step in steps.items()})

    return Navigation(tuple(change(s) if s.sat.startswith(sat) and s.toe >= since else s for s in navigation.sets))


def command_line(*arguments):
    return [sys.executable, "-c", "from predictor.cli import main; main()", *map(str, arguments)]


def ephemcast(*arguments):
    done = subprocess.run(command_line(*arguments), capture_output=True, text=True, timeout=300)
    assert "Traceback" not in done.stderr, done.stderr
    return done
