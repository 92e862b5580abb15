"""The page frame that every report shares. Pages are self-contained, and every value in them is escaped."""

from predictor.html.figures import inline_svg, new_figure
from predictor.html.pages import render

__all__ = ["inline_svg", "new_figure", "render"]
