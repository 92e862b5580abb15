"""A released import path. The C library is in `predictor.firmware`."""

from predictor.firmware import write_firmware

__all__ = ["write_firmware"]
