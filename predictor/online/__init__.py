"""The public `predict`, which also takes `igs` and URLs. It stands above `learning`, to keep a catalogue current."""

from __future__ import annotations

import os
from functools import wraps
from inspect import signature
from typing import Any

from predictor import flow
from predictor.forecast import read
from predictor.forecast.prediction import Prediction
from predictor.library import as_typed, catalogue_of
from predictor.navigation import Navigation

_from_files = as_typed(flow.predict)
_GATHERING = 0.7  # of the work


def is_online(source: object) -> bool:
    """Whether it is `igs` or a URL. A file or folder of that very name goes first."""
    return isinstance(source, str) and (source == "igs" or "://" in source) and not os.path.lexists(source)


@wraps(flow.predict, assigned=("__doc__",))
def predict(navigation: Any, **options: Any) -> Prediction:
    named = navigation if isinstance(navigation, list | tuple) else [navigation]
    if not (sources := list(filter(is_online, named))):
        return _from_files(navigation, **options)
    from predictor.online.gathering import gather
    from predictor.sources.mirror import share_of

    bound = signature(flow.predict).bind(navigation, **options)
    bound.apply_defaults()
    given, progress = bound.arguments, bound.arguments["progress"]
    flow.check_options(**{name: given[name] for name in ("days", "method", "systems", "eop")})
    start = None if given["start"] is None else flow.one_moment(given["start"])
    local = [each if isinstance(each, Navigation) else read(each, near=start) for each in named if not is_online(each)]
    found = gather(
        sources,
        local,
        start,
        flow.letters_of(given["systems"]),
        catalogue_of(given["catalogue"]),
        share_of(progress, 0.0, _GATHERING),
    )
    options |= {"start": found.start, "catalogue": found.catalogue, "progress": share_of(progress, _GATHERING, 1.0)}
    return _from_files(found.navigation, **options)
