"""The space-time log-likelihood in O(n), near the parameter values at which it was anchored.

Each event keeps its strongest parents, which are evaluated exactly. The log of the sum over all its other
parents is a quadratic in the parameters.
"""

from typing import NamedTuple

import numpy as np

from . import special
from .jit import Floats, Integers, kernel
from .laws import SpaceKernel, TimeKernel
from .pairs import BLOCK, LAG, N_MOMENTS, WEIGHT, Z, add_moments, evaluate_block, new_block


class Near(NamedTuple):
    """Each event's strongest parents, a row an event."""

    counts: Integers
    parents: Integers
    lags: Floats
    squared_distances: Floats
    dm: Floats


class Weights(NamedTuple):
    """A parent's log weight is slope * dm + intercept."""

    slope: float
    intercept: float
    inverse_scale: Floats


@kernel
def moments(near: Near, weights: Weights, time: TimeKernel, space: SpaceKernel, rows: Integers) -> Floats:
    """`pairs.moments` over the near parents alone."""
    width = near.lags.shape[1]
    together = max(BLOCK // width, 1)
    out, block = np.empty((len(rows), N_MOMENTS)), new_block(together * width)
    for first in range(0, len(rows), together):
        last, count = min(first + together, len(rows)), 0
        for row in range(first, last):
            i = np.uint64(rows[row])
            for k in range(near.counts[i]):
                at = np.uint64(count + k)
                block[WEIGHT, at], block[LAG, at] = weights.slope * near.dm[i, k] + weights.intercept, near.lags[i, k]
                block[Z, at] = near.squared_distances[i, k] * weights.inverse_scale[np.uint64(near.parents[i, k])]
            count += near.counts[i]
        evaluate_block(time, space, block, count)
        count = 0
        for row in range(first, last):
            i = np.uint64(rows[row])
            sums: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
            for k in range(near.counts[i]):
                sums = add_moments(sums, block, np.uint64(count + k), near.dm[i, k])
            count += near.counts[i]
            for k in range(N_MOMENTS):
                out[row, k] = sums[k]
    return out


@kernel
def add_far(far: Floats, step: Floats, stretch: Floats, rows: Integers, sums: Floats) -> None:
    """Add exp(step' far[i] step / 2), and `stretch` times its derivatives by step, to each row; step[0] is 1."""
    slopes = np.empty(N_MOMENTS)
    for row in range(len(rows)):
        i, exponent = rows[row], 0.0
        for k in range(N_MOMENTS):
            slope = 0.0
            for m in range(N_MOMENTS):
                slope += far[i, k, m] * step[m]
            slopes[k] = slope
            exponent += slope * step[k]
        total = special.exp(0.5 * exponent)
        slopes[0] = 1.0
        for k in range(N_MOMENTS):
            sums[row, k] += total * slopes[k] * stretch[k]
