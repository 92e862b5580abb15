"""Simulated time to first fix: cold, warm, self-assisted and network-assisted starts of a GNSS receiver."""

from predictor.receiver.site import Site
from predictor.ttff.assumptions import Assumptions
from predictor.ttff.listening import study_listening
from predictor.ttff.listening_study import ListeningStudy
from predictor.ttff.mask import SkyMask
from predictor.ttff.outcomes import Outcome, Scenario
from predictor.ttff.schedule import Schedule
from predictor.ttff.simulation import simulate_starts
from predictor.ttff.study import Study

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
