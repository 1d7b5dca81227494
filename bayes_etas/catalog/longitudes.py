"""Longitudes, which wrap round."""

from typing import Any

import numpy as np

from .values import Floats


def wrap_longitude(longitude: Any, centre: float = 0.0) -> Floats:
    """The same meridians within 180 degrees of `centre`."""
    longitude = np.asarray(longitude, dtype=float)
    turns = np.round((longitude - centre) / 360)
    # Rounding makes 350.1 the very number that -9.9 is read as.
    return np.where(turns == 0, longitude, np.round(longitude - 360 * turns, 12))


def longitude_span(longitude: Floats) -> tuple[float, float]:
    """West and east ends of the shortest arc that holds every longitude. East may exceed 180."""
    ordered = np.unique(longitude)
    steps = np.diff(ordered)
    if not steps.size or steps.max() <= ordered[0] + 360 - ordered[-1]:
        return float(ordered[0]), float(ordered[-1])
    widest = int(steps.argmax())
    return float(ordered[widest + 1]), float(ordered[widest] + 360)
