"""Filling a package's template, which extends `base.html`."""

from __future__ import annotations

import math
from functools import cache
from importlib.metadata import version
from typing import Any

from predictor.errors import require


def render(package: str, template: str, **values: Any) -> str:
    """The page from `templates/<template>` in a package, such as "predictor.evaluation".

    The value `about`, a mapping of titles to text, names the inputs and settings at the page's end.
    """
    return _environment(package).get_template(template).render(**values)


@cache
def _environment(package: str) -> Any:
    jinja2 = require("jinja2", "report")
    loader = jinja2.ChoiceLoader([jinja2.PackageLoader(package), jinja2.PackageLoader("predictor.html")])
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.globals |= {"about": {}, "version": version("ephemcast")}
    environment.filters |= {"figure": figure, "percent": percent}
    return environment


def figure(value: float | None) -> str:
    """A measured number to about three digits, or a dash where there is none."""
    if value is None or not math.isfinite(value):
        return "–"
    return f"{value:,.{2 if abs(value) < 10 else 1 if abs(value) < 100 else 0}f}"


def percent(share: float | None) -> str:
    return "–" if share is None or not math.isfinite(share) else f"{100 * share:.0f}%"
