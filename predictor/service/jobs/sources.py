"""Where files come from: folders, patterns and URL templates, in the order in which they are tried."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from predictor.service.storage.store import Store
from predictor.sources.download import MIRRORS, NOTICES, url_templates

Places: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None
Source: TypeAlias = Path | str  # a folder or pattern, or a URL template


@dataclass(frozen=True)
class Sources:
    broadcast: tuple[Source, ...] = ()
    precise: tuple[Source, ...] = ()
    notices: tuple[Source, ...] = ()

    @classmethod
    def of(cls, store: Store, broadcast: Places, precise: Places = None, notices: Places = None) -> Sources:
        """`UsageError` for one that can never serve."""
        return cls(_checked(store, broadcast), _checked(store, precise), _checked(store, notices, NOTICES))


def _checked(store: Store, places: Places, named: Mapping[str, tuple[str, ...]] = MIRRORS) -> tuple[Source, ...]:
    found: list[Source] = []
    for place in [places] if isinstance(places, str | os.PathLike) else places or ():
        if isinstance(place, str) and (templates := named.get(place) or url_templates(place)):
            found += templates
        else:
            store.refuse_as_source(Path(place))
            found.append(Path(place))
    return tuple(found)
