"""The one way in which a catalogue learns, for `calibrate`, the nightly service and the receiver alike.

Days that it has not learnt are cut into windows. The flow runs on each, and gives a measurement of each satellite.
The catalogue then absorbs those: who the spacecraft is, its radiation pressure, antenna, clock and manoeuvres.
"""

from predictor.learning.calibration import Calibration, calibrate, learn

__all__ = ["Calibration", "calibrate", "learn"]
