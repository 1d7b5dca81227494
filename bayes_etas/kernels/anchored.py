"""The space-time log-likelihood in O(n), near the parameter values at which it was anchored.

Each event keeps its strongest parents, which are evaluated exactly. The log of the sum over all its other
parents is a quadratic in the parameters.
"""

import math
from typing import NamedTuple

import numpy as np

from . import special
from .jit import Floats, Integers, inline, kernel
from .laws import SpaceKernel, TimeKernel
from .pairs import N_MOMENTS, add_moments, pair_term
from .polygon import masses
from .score import Score, all_within, empty_score, finish, log_rate, subtract_expected
from .spacetime import SpaceTimeData
from .window import exposures, normaliser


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


@inline
def _near_sums(
    near: Near, i: int, weights: Weights, time: TimeKernel, space: SpaceKernel, z: Floats
) -> tuple[float, ...]:
    for k in range(near.counts[i]):  # apart, since a gather in the next loop would stop it from vectorising
        z[k] = near.squared_distances[i, k] * weights.inverse_scale[np.uint64(near.parents[i, k])]
    sums: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for k in range(near.counts[i]):
        dm = near.dm[i, k]
        pair = pair_term(time, space, near.lags[i, k], z[k], weights.slope * dm + weights.intercept)
        sums = add_moments(sums, pair, dm)
    return sums


@kernel
def moments(near: Near, weights: Weights, time: TimeKernel, space: SpaceKernel, rows: Integers) -> Floats:
    """`pairs.moments` over the near parents alone."""
    out, z = np.empty((len(rows), N_MOMENTS)), np.empty(near.lags.shape[1])
    for row in range(len(rows)):
        sums = _near_sums(near, rows[row], weights, time, space, z)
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


@kernel
def score(
    data: SpaceTimeData,
    time: TimeKernel,
    space: SpaceKernel,
    background: Floats,
    productivity: Floats,
    scale: Floats,
    amplitude: float,
    sums: Floats,
) -> tuple[Score, Floats]:
    """`spacetime.score` from the targets' moments, for productivities `amplitude` times exp(alpha dm).

    The rates' derivatives by the amplitude, alpha, log D and gamma come apart, at 0, 1, 5 and 6.
    """
    n, pulled = len(productivity), np.zeros(N_MOMENTS)
    out = empty_score(len(background), n, n)
    usable = all_within(background, 0.0) and all_within(productivity, 0.0) and all_within(scale, 1e-150)
    if not (usable and time.valid() and space.valid()):
        return finish(out, -math.inf), pulled
    scaling, (peak, peak_by_shape) = normaliser(time), space.peak()
    factor, value = scaling[0] * peak, 0.0
    for row in range(len(background)):
        out.background[row] = background[row] + amplitude * factor * sums[row, 0]
    for row in range(len(background)):
        value += log_rate(out.background[row])
        out.background[row] = 1.0 / out.background[row]
    for row in range(len(background)):
        for k in range(N_MOMENTS):
            pulled[k] += out.background[row] * sums[row, k]
    for k in range(N_MOMENTS):
        pulled[k] *= factor * (amplitude if k else 1.0)
    for k in range(3):
        out.shapes[k] = pulled[2 + k] + amplitude * pulled[0] * scaling[k + 1]
    out.shapes[3] = pulled[7] + amplitude * pulled[0] * peak_by_shape
    exposure = exposures(time, data.events.t, data.intervals)
    value -= subtract_expected(out, productivity, exposure, masses(data.boundary, space, scale))
    for j in range(n):
        out.scale[j] /= scale[j]
    return finish(out, value), pulled
