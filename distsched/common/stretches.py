"""Groups hours that follow one another."""

import numpy as np


def stretches(hours: np.ndarray, near: int = 1) -> list[np.ndarray]:
    """Rising hours, split wherever one comes more than `near` after the last."""
    return np.split(hours, np.flatnonzero(np.diff(hours) > near) + 1) if len(hours) else []
