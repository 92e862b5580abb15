"""The store's own catalogue."""

from __future__ import annotations

from predictor.catalogue import Catalogue
from predictor.service.store import Store


def kept(store: Store, start: float) -> Catalogue:
    return Catalogue.load()
