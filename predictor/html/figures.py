"""Matplotlib figures inside a page."""

from __future__ import annotations

import io
from typing import Any

from predictor.errors import require

_WIDTH = 4.4


def new_figure(height: float = 3.4) -> Any:
    """A `Figure` so many inches high, made without pyplot so that it needs no display and leaves no global state.

    It is narrow enough to be read on a phone, and a wider page sets two side by side.
    """
    return require("matplotlib.figure", "report").Figure(figsize=(_WIDTH, height), layout="constrained")


def inline_svg(figure: Any) -> str:
    """The figure as an `<svg>` element that templates do not escape. Equal figures give equal text."""
    stream = io.StringIO()
    with require("matplotlib", "report").rc_context({"svg.fonttype": "none", "svg.hashsalt": "ephemcast"}):
        figure.savefig(stream, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    text = stream.getvalue()
    return require("markupsafe", "report").Markup(text[text.index("<svg") :])
