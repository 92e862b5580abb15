"""A publication's files, in each format that the operator has chosen."""

from __future__ import annotations

import gzip
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from predictor.errors import DataError, UsageError
from predictor.forecast.prediction import Prediction
from predictor.forecast.seed import layout, model
from predictor.forecast.seed.accuracy import ending_knots
from predictor.formats import FORMATS, convert, encode, format_for
from predictor.formats.common import caution, withdrawals
from predictor.formats.common.withdrawals import Withdrawal
from predictor.navigation import Navigation
from predictor.navigation.orbits import risks_of, table_of
from predictor.service.storage.store import PACKED

SEED = "predicted.seed"
# A format that holds only one moment's sets is no file: the server makes it on request.
PUBLISHABLE = [name for name, each in FORMATS.items() if each.span != "moment"]


def formats_among(names: str | Iterable[str] | None) -> list[str]:
    """From text such as "epo,ubx", or a list of names. None is all."""
    if names is None:
        return PUBLISHABLE
    words = (names if isinstance(names, str) else ",".join(names)).split(",")
    chosen = {format_for("", word.strip()) for word in words}
    if momentary := chosen.difference(PUBLISHABLE):
        raise UsageError(
            f"{min(momentary)} holds the sets of one moment, so it is no file: `serve` makes it on request"
        )
    return [name for name in PUBLISHABLE if name in chosen]


def dangers(navigation: Navigation) -> tuple[Withdrawal, ...]:
    """Judged once, so that all files and routes agree. GPS is judged alone, since several formats hold nothing else."""
    table, risks = table_of(navigation), risks_of(navigation)
    is_gps = table.in_systems("G")
    found = caution.dangers(table[is_gps], risks)
    if not is_gps.all():
        found += (each for each in caution.dangers(table, risks) if each.sat[0] != "G")
    return withdrawals.earliest(found, table, {})


def encode_all(
    whole: Navigation, for_devices: Navigation, formats: Sequence[str]
) -> tuple[dict[str, bytes], list[str]]:
    """The files by name, but for the seed, and warnings. One that can hold none of the systems is absent."""
    systems = {sat[0] for sat in table_of(whole).satellites}
    files, warnings = {}, []
    for name in formats:
        kind = FORMATS[name]
        if name == "seed" or not systems & set(kind.systems or systems):
            continue
        file = f"predicted{kind.ending}"
        try:
            files[file] = encode(for_devices if kind.for_devices else whole, name, partial=True, cautious=False)
        except DataError as error:  # which must hold up neither the other files nor a withdrawal
            if name in ("rinex3", "json"):  # later runs and the server read these
                raise
            warnings.append(f"{file} is not published: {error}")
    if systems and "json" not in formats:
        needed = Navigation(table_of(whole), whole.tracks if "sp3" in formats else {}, whole.header)
        files[PACKED] = gzip.compress(encode(needed, "json", partial=True), compresslevel=6, mtime=0)
    return files, warnings


def seed_of(prediction: Prediction, formats: Sequence[str]) -> tuple[bytes | None, list[str]]:
    """The seed, if it is wanted and can hold any of the prediction's systems, and notes for the manifest."""
    systems = "".join(sorted({sat[0] for sat in prediction.reports}.intersection(layout.SYSTEMS)))
    if not systems or "seed" not in formats:
        return None, []
    try:
        conversion = convert(prediction, "seed", systems=systems, cautious=False)
    except DataError as error:
        return None, [f"{SEED} is not published: {error}"]
    return conversion.content, list(conversion.warnings)


def seed_ending(content: bytes, ends: Iterable[Withdrawal]) -> bytes | None:
    """A seed in which these satellites end, the others unchanged. None if nothing is left."""
    seed = layout.decode(SEED, content)
    times = np.arange(seed.epoch, seed.expiry + 1, layout.GRID)
    since = {each.sat: each.since for each in sorted(ends, reverse=True)}
    ended = {each.sat: each.since for each in model.withdrawals(seed)}
    kept = []
    for sat, fields, metres in zip(seed.sats, seed.satellites, model.accuracies(seed, times), strict=True):
        end = since.get(sat, math.inf)
        if end >= ended.get(sat, seed.expiry):
            kept.append(fields)
        elif end > seed.start:
            kept.append({**fields, **ending_knots(metres[times <= end])})
    return layout.encode(replace(seed, satellites=kept)) if kept else None
