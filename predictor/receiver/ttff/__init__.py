"""Simulated time to first fix: cold, warm, self-assisted and network-assisted starts of a GNSS receiver."""

from predictor.receiver.site import Site
from predictor.receiver.ttff.assumptions import Assumptions
from predictor.receiver.ttff.listening import study_listening
from predictor.receiver.ttff.listening_study import ListeningStudy
from predictor.receiver.ttff.mask import SkyMask
from predictor.receiver.ttff.outcomes import Outcome, Scenario
from predictor.receiver.ttff.schedule import Schedule
from predictor.receiver.ttff.simulation import simulate_starts
from predictor.receiver.ttff.study import Study

__all__ = [
    "Assumptions",
    "ListeningStudy",
    "Outcome",
    "Scenario",
    "Schedule",
    "Site",
    "SkyMask",
    "Study",
    "simulate_starts",
    "study_listening",
]
