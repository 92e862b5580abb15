"""The one factorisation that the estimators share."""

from typing import cast

import numpy as np


def triangle(rows: np.ndarray) -> np.ndarray:
    """The fewest rows that pose the same least-squares problem: R of the QR factorisation."""
    return cast(np.ndarray, np.linalg.qr(rows, mode="r"))
