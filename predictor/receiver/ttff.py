"""The released import path of `predictor.ttff`."""

from predictor.ttff import *  # noqa: F403
from predictor.ttff import __all__ as __all__
