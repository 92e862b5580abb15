"""At the receiver: the incremental receiver here, and the time-to-first-fix simulator in `ttff`."""

from predictor.receiver.incremental import Offer, Receiver

__all__ = ["Offer", "Receiver"]
