"""Fresh, checked predictions every night, and a read-only server for them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from predictor.service.http.server import create_app as create_app
    from predictor.service.http.server import serve as serve
    from predictor.service.jobs.nightly import nightly as nightly
    from predictor.service.jobs.outcome import Night as Night
    from predictor.service.jobs.refresh import refresh as refresh
    from predictor.service.jobs.rollback import publications as publications
    from predictor.service.jobs.rollback import roll_back as roll_back
    from predictor.service.jobs.withhold import withhold as withhold
    from predictor.sources.download import Downloads as Downloads

# Each is imported on first use, so that the server does not load the estimator.
_HOMES = {
    "Downloads": "sources.download",
    "Night": "service.jobs.outcome",
    "create_app": "service.http.server",
    "nightly": "service.jobs.nightly",
    "publications": "service.jobs.rollback",
    "refresh": "service.jobs.refresh",
    "roll_back": "service.jobs.rollback",
    "serve": "service.http.server",
    "withhold": "service.jobs.withhold",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"predictor.{_HOMES[name]}"), name)
