"""At the receiver: the incremental receiver, and the check of a fix."""

from predictor.receiver.acquisition import Sighting
from predictor.receiver.checked_fix import CheckedFix, check_fix
from predictor.receiver.incremental import Offer, Receiver
from predictor.receiver.site import Site

__all__ = ["CheckedFix", "Offer", "Receiver", "Sighting", "Site", "check_fix"]
