"""The space-time log-likelihood from each target's moments, whether those are exact or anchored."""

import math

import numpy as np

from .jit import Floats, kernel
from .laws import SpaceKernel, TimeKernel
from .pairs import N_MOMENTS
from .polygon import masses
from .score import Score, all_within, empty_score, finish, log_rate, subtract_expected
from .spacetime import SpaceTimeData
from .window import exposures, normaliser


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
