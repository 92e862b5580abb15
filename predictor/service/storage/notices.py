"""The notices that runs have taken in. They are kept because an operator's URL may hold only the latest."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import asdict

from predictor.errors import DataError
from predictor.navigation.notices import Notice
from predictor.service.storage.store import Store

_KEPT = 5000  # the newest: many years of them


def stored(store: Store) -> list[Notice]:
    try:
        notices = [Notice(**each) for each in store.read(store.notices).get("notices", ())]
        is_sound = all(each.issued + each.start + each.stop >= 0 for each in notices)
    except TypeError:
        is_sound = False
    if not is_sound:
        raise DataError(f"{store.notices.name} is damaged")
    return notices


def keep(store: Store, held: Iterable[Notice], found: Iterable[Notice]) -> list[Notice]:
    """Returns what the store then holds."""
    kept = sorted({*held, *found}, key=lambda each: (each.issued, each))[-_KEPT:]
    # JSON has no infinity, which is the default of both times.
    rows = [{key: value for key, value in asdict(each).items() if value != math.inf} for each in kept]
    store.write(store.notices, {"notices": rows})
    return kept
