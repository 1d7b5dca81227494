"""Checks of the numbers that users pass in."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import ETASError, StudyError

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


def finite_number(name: str, value: Any, error: type[ETASError] = StudyError) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise error(f"{name} must be a finite number, not {value!r}.")
    return number


def finite_array(name: str, values: Any, error: type[ETASError] = StudyError) -> Floats:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as cause:
        raise error(f"{name} must hold numbers only ({cause}).") from None
    if array.ndim != 1:
        raise error(f"{name} must be a sequence of numbers, not an array of shape {array.shape}.")
    bad = np.flatnonzero(~np.isfinite(array))
    if bad.size:
        raise error(
            f"{name} is missing or infinite in {bad.size} of {array.size} places, first at position "
            f"{bad[0]}. Fill in or remove those entries."
        )
    return array


def read_only(array: np.ndarray) -> np.ndarray:
    array = np.ascontiguousarray(array)
    array.flags.writeable = False
    return array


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
