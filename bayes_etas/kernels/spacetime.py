"""The exact space-time log-likelihood, with its gradient by each event's own productivity and scale."""

import math
from typing import NamedTuple

import numpy as np

from .jit import Floats, Integers, kernel
from .laws import SpaceKernel, TimeKernel
from .pairs import BLOCK, WEIGHT, Points, evaluate_block, new_block, place_pairs
from .polygon import Boundary, masses
from .score import Score, all_within, empty_score, finish, log_rate, subtract_expected
from .window import exposures, normaliser


class SpaceTimeData(NamedTuple):
    events: Points
    targets: Integers
    intervals: Floats
    boundary: Boundary


@kernel
def score(
    data: SpaceTimeData,
    time: TimeKernel,
    space: SpaceKernel,
    background: Floats,
    productivity: Floats,
    scale: Floats,
    part: int,
    parts: int,
) -> Score:
    """The sum of log rates at the targets, less the expected number of triggered events, with its gradient.

    Threads share the work: the results of parts 0 to `parts` - 1 add up to the whole.
    """
    t, n_earlier = data.events.t, data.events.n_earlier
    n, block = len(t), new_block(BLOCK)
    out = empty_score(len(background), n, n)
    usable = all_within(background, 0.0) and all_within(productivity, 0.0) and all_within(scale, 1e-150)
    if not (usable and time.valid() and space.valid()):
        return finish(out, -math.inf)
    scaling, (peak, peak_by_shape) = normaliser(time), space.peak()
    factor = scaling[0] * peak
    inverse_scale, unit, unit_by_scale = np.empty(n), np.empty(n), np.empty(n)
    for j in range(n):
        inverse_scale[j] = 1.0 / scale[j]
    by_productivity, by_scale, value = out.productivity, out.scale, 0.0
    for row in range(part, len(background), parts):
        i = data.targets[row]
        total = first = second = third = shape = 0.0
        for start in range(0, n_earlier[i], BLOCK):
            count = place_pairs(data.events, i, data.events, inverse_scale, start, block)
            for k in range(count):
                block[WEIGHT, k] = 0.0
            evaluate_block(time, space, block, count)
            for k in range(count):
                at = np.uint64(start + k)
                unit[at] = density = block[0, k] * inverse_scale[at]
                unit_by_scale[at] = density * block[4, k]
                block[0, k] = density * productivity[at]
            for k in range(count):
                total += block[0, k]
                first += block[0, k] * block[1, k]
                second += block[0, k] * block[2, k]
                third += block[0, k] * block[3, k]
                shape += block[0, k] * block[5, k]
        rate = background[row] + factor * total
        value += log_rate(rate)
        out.background[row] = 1.0 / rate
        pull = factor / rate
        for j in range(n_earlier[i]):
            by_productivity[j] += pull * unit[j]
            by_scale[j] += pull * unit_by_scale[j]
        out.shapes[0] += pull * (first + total * scaling[1])
        out.shapes[1] += pull * (second + total * scaling[2])
        out.shapes[2] += pull * (third + total * scaling[3])
        out.shapes[3] += pull * (shape + total * peak_by_shape)
    for j in range(n):
        by_scale[j] *= productivity[j]
    if part == 0:
        exposure = exposures(time, t, data.intervals)
        value -= subtract_expected(out, productivity, exposure, masses(data.boundary, space, scale))
    for j in range(n):
        by_scale[j] *= inverse_scale[j]  # until here it was by the log of the scale
    return finish(out, value)
