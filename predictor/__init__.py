"""Predict GNSS orbits and clocks days ahead from broadcasts alone.

    from predictor import predict, write

    write("predicted.rnx", predict("brdc0300.14n.gz", days=3))

Public are the names in `__all__` here, in `evaluation`, `service`, `receiver` and `ttff` (which is also
`receiver.ttff`), and in the `fitting` package. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from predictor import delivery, flow, formats
    from predictor.catalogue import Catalogue as Catalogue
    from predictor.delivery import write as write
    from predictor.devices.recording import Recording as Recording
    from predictor.devices.recording import record as record
    from predictor.devices.sending import Delivery as Delivery
    from predictor.devices.sending import send as send
    from predictor.errors import DataError as DataError
    from predictor.errors import EphemcastError as EphemcastError
    from predictor.errors import ParseError as ParseError
    from predictor.errors import UsageError as UsageError
    from predictor.forecast import read as read
    from predictor.forecast import refit
    from predictor.forecast.prediction import Prediction as Prediction
    from predictor.learning import calibrate as calibrate
    from predictor.library import as_typed
    from predictor.navigation import Navigation as Navigation
    from predictor.navigation.records import Ephemeris as Ephemeris
    from predictor.navigation.records import GlonassEphemeris as GlonassEphemeris
    from predictor.navigation.records import Track as Track
    from predictor.online import predict as predict
    from predictor.receiver import Receiver as Receiver
    from predictor.time import GpsTime as GpsTime

    inspect, fit = as_typed(flow.inspect), as_typed(refit.fit)
    convert, encode = as_typed(delivery.convert), as_typed(formats.encode)

__version__ = "0.1.0"

# Each is imported on first use, so that the command's `--help` does not wait for numpy.
_HOMES = {
    "catalogue": ("Catalogue",),
    "devices.recording": ("Recording", "record"),
    "devices.sending": ("Delivery", "send"),
    "errors": ("DataError", "EphemcastError", "ParseError", "UsageError"),
    "flow": ("inspect",),
    "delivery": ("convert", "write"),
    "formats": ("encode",),
    "forecast": ("read",),
    "learning": ("calibrate",),
    "navigation": ("Navigation",),
    "online": ("predict",),
    "forecast.prediction": ("Prediction",),
    "receiver": ("Receiver",),
    "navigation.records": ("Ephemeris", "GlonassEphemeris", "Track"),
    "forecast.refit": ("fit",),
    "time": ("GpsTime",),
}
__all__ = sorted(name for names in _HOMES.values() for name in names)
_TAKE_PATHS = ("convert", "encode", "fit", "inspect", "write")


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            found = getattr(import_module(f"predictor.{module}"), name)
            if name in _TAKE_PATHS:
                found = globals()[name] = import_module("predictor.library").as_typed(found)
                found.__module__ = __name__  # where pickle finds it
            return found
    raise AttributeError(f"module 'predictor' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
