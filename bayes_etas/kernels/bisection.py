"""Search in part of a sorted array."""

from .jit import Floats, inline


@inline
def last_up_to(ascending: Floats, low: int, high: int, value: float) -> int:
    """The last place in [low, high) whose entry is at most the value."""
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if ascending[middle] <= value else (low, middle)
    return low
