"""A plot of fit errors, in the manner of Xie's Figure 2."""

from __future__ import annotations

import io
import os
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import fitting
from predictor.errors import UsageError
from predictor.forecast.refit.result import FitResult
from predictor.formats.common.atomic import write_atomically
from predictor.navigation import broadcast
from predictor.navigation.records import Record, Track
from predictor.time import HOUR, iso

_KINDS = ("png", "svg", "pdf")
_LABELS = ("Radial", "Along-track", "Cross-track", "Range")
_COLOURS, _DASHES, _LEGEND_ROWS = 10, ("-", "--", ":", "-."), 32


def plot_kind(path: str | os.PathLike[str]) -> str:
    """The image format for this path. Raises `UsageError` if no plot could be written there."""
    kind = Path(path).suffix[1:].lower()
    if kind not in _KINDS:
        raise UsageError(f"a plot's name must end in .png, .svg or .pdf, and {os.fspath(path)} does not")
    if not find_spec("matplotlib"):
        raise UsageError("plots need matplotlib: pip install 'ephemcast[report]'")
    return kind


def plot_errors(result: FitResult, path: str | os.PathLike[str]) -> None:
    """Draw each set's error against every sample of the precise orbit in its fit interval."""
    kind = plot_kind(path)
    from matplotlib.figure import Figure

    by_sat: dict[str, list[Record]] = {}
    for each in result.sets:
        by_sat.setdefault(each.ephemeris.sat, []).append(each.ephemeris)
    origin = min(sets[0].toe - sets[0].fit_interval / 2 for sets in by_sat.values()) // HOUR * HOUR
    figure = Figure(figsize=(10, 8), layout="constrained")
    panels = figure.subplots(len(_LABELS), sharex=True)
    for number, (sat, sets) in enumerate(by_sat.items()):
        style = {"color": f"C{number % _COLOURS}", "linestyle": _DASHES[number // _COLOURS % len(_DASHES)]}
        times, errors = _errors(sets, result.source.tracks[sat])
        for panel, error in zip(panels, errors, strict=True):
            panel.plot((times.ravel() - origin) / HOUR, 100 * error.ravel(), linewidth=0.6, label=sat, **style)
    for panel, label in zip(panels, _LABELS, strict=True):
        panel.set_ylabel(f"{label} (cm)")
        panel.grid(alpha=0.3)
    panels[-1].set_xlabel(f"Hours from {iso(origin)} GPS time")
    panels[0].set_title(f"Fit error of {len(result.sets)} sets")
    columns = -(-len(by_sat) // _LEGEND_ROWS)
    legend = figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper", ncols=columns, fontsize=9)
    for line in legend.get_lines():
        line.set_linewidth(1.5)
    image = io.BytesIO()
    figure.savefig(image, format=kind, dpi=120)
    write_atomically(path, image.getvalue())


def _errors(sets: list[Record], track: Track) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    """A row for each set, ending in NaN so that the line breaks there."""
    toes, reach = np.array([(each.toe, each.fit_interval / 2) for each in sets]).T
    starts, stops = np.searchsorted(track.times, toes - reach), np.searchsorted(track.times, toes + reach, "right")
    rows = starts[:, None] + np.arange((stops - starts).max() + 1)
    inside, rows = rows < stops[:, None], np.minimum(rows, len(track.times) - 1)
    times = np.where(inside, track.times[rows], np.nan)
    ours = broadcast.states(sets, times)
    return times, fitting.split_error(ours.position_ecef, ours.velocity_ecef, track.position_ecef[rows])
