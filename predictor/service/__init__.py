"""Fresh, checked predictions every night, and a read-only server for them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from predictor.service.by_hand import publications as publications
    from predictor.service.by_hand import roll_back as roll_back
    from predictor.service.by_hand import withhold as withhold
    from predictor.service.daytime import refresh as refresh
    from predictor.service.download import Downloads as Downloads
    from predictor.service.night import nightly as nightly
    from predictor.service.outcome import Night as Night
    from predictor.service.server import create_app as create_app
    from predictor.service.server import serve as serve

# Each is imported on first use, so that the server does not load the estimator.
_HOMES = {
    "Downloads": "download",
    "Night": "outcome",
    "create_app": "server",
    "nightly": "night",
    "publications": "by_hand",
    "refresh": "daytime",
    "roll_back": "by_hand",
    "serve": "server",
    "withhold": "by_hand",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
