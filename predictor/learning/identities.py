"""Keeps the table of PRNs up with what was heard, and gives an entry to a spacecraft that no table names."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np

from predictor.catalogue import Catalogue
from predictor.catalogue.identities import Label
from predictor.catalogue.pooling import spread_kind
from predictor.catalogue.table import in_force
from predictor.learning.measurements import Measurement
from predictor.learning.radiation import radiation_rows
from predictor.time import iso

_MISFIT = 60.0  # a χ², beyond twice its expected value, under which no block is the spacecraft's


def new_entry(table: dict[str, Any], catalogue: Catalogue, seen: Measurement) -> str:
    """Adds the spacecraft to its likeliest block, or if none fits to one of its own. Returns its name."""
    system = seen.sat[0]
    svn = next(name for number in count(1) if (name := f"{system}-new-{number}") not in table["satellites"])
    block = None if seen.rows is None else _likeliest_block(catalogue, seen, seen.rows)
    if block is None:
        block, guess = svn, catalogue.wide_prior(system, seen.last, seen.orbit)
        table["blocks"][block] = {
            "system": system,
            "orbit": seen.orbit,
            "launched": iso(seen.first)[:10],
            "normal_below_deg": float(np.degrees(guess.normal_below)),
            "antenna": [["1980-01-06", *guess.antenna, guess.antenna_sigma]],
            "precise_antenna": guess.precise_antenna,
        }
    table["satellites"][svn] = {"block": block}
    return svn


def _likeliest_block(catalogue: Catalogue, seen: Measurement, measured: np.ndarray) -> str | None:
    system, fits = seen.sat[0], {}
    for name in catalogue.blocks_of(system, seen.orbit):
        pool = catalogue.pool(name)
        if pool.learnt and catalogue.table["blocks"][name]["launched"] <= iso(seen.last):
            antenna = catalogue.wide_prior(system, seen.last, seen.orbit)
            rows = radiation_rows(measured, antenna, spread_kind(system, seen.orbit))
            chi_squared, directions, log_likelihood = pool.radiation(None, seen.first, seen.last).surprise(rows)
            if chi_squared < _MISFIT + 2 * directions:
                fits[name] = log_likelihood
    return max(fits, key=lambda name: fits[name], default=None)


def record_labels(table: dict[str, Any], svn: str, labels: Sequence[Label]) -> None:
    """The spacecraft has each label from when it was first heard under it, and no other label then."""
    prns = table["prns"]
    for label in labels:
        row = in_force(prns.get(label.sat, ()), label.last if label is labels[-1] else (label.first + label.last) / 2)
        if row and row[1] == svn:
            continue
        since = iso(round(label.first))
        for sat, rows in prns.items():
            held = in_force(rows, label.first)
            if sat != label.sat and held and held[1] == svn:
                prns[sat] = _with_row(rows, since, None)
        # Rows that fall within the time in which it was heard are contradicted.
        kept = [each for each in prns.get(label.sat, ()) if not since <= each[0] <= iso(label.last)]
        prns[label.sat] = _with_row(kept, since, svn)
    system = labels[-1].sat[0]
    table["known_until"][system] = max(table["known_until"].get(system, ""), iso(round(labels[-1].last)))


def _with_row(rows: list[list[Any]], since: str, svn: str | None) -> list[list[Any]]:
    return sorted([*(row for row in rows if row[0] != since), [since, svn]], key=lambda row: row[0])
