"""The temporal triggered rate and log-likelihood, in O(n)."""

import math
from typing import NamedTuple

import numpy as np

from . import special
from .exponentials import Timeline, integrate, sweep
from .jit import Floats, Integers, kernel
from .laws import TimeKernel
from .pairs import rank
from .score import Score, all_within, empty_score, finish, log_rate, subtract_expected
from .window import exposures, normaliser


class TemporalData(NamedTuple):
    t: Floats
    targets: Integers
    intervals: Floats
    line: Timeline


@kernel
def triggered(line: Timeline, time: TimeKernel, productivity: Floats, integrated: bool) -> Floats:
    """The triggered rate at each event, or its integral since the first event."""
    law, factor = time.mixture(line), normaliser(time)[0]
    if integrated:
        out = integrate(line, law, productivity)
    else:
        out = sweep(line, law, productivity, productivity, np.bool_(False))[0]
    for i in range(len(out)):
        out[i] *= factor
    return out


@kernel
def strongest(t: Floats, time: TimeKernel, productivity: Floats, parents: Integers, strengths: Floats) -> None:
    """Write each event's largest unnormalised terms, in falling order, and their sources; both start at -1."""
    block = 32
    largest = np.zeros(len(t) // block + 1)
    for j in range(len(t)):
        largest[j // block] = max(largest[j // block], productivity[j])
    overall = largest.max()
    for i in range(len(t)):
        weakest, j = -1.0, i - 1
        while j >= 0:
            decay = special.exp(time.log_decay(t[i] - t[j])[0])
            if decay * overall <= weakest:  # the law never rises, so nothing older can get in
                break
            if decay * largest[j // block] <= weakest:
                j -= j % block
            elif t[j] < t[i] and decay * productivity[j] > weakest:
                weakest = rank(parents, strengths, i, j, decay * productivity[j])
            j -= 1


@kernel
def score(data: TemporalData, time: TimeKernel, background: Floats, productivity: Floats) -> Score:
    """The sum of log rates at the targets, less the expected number of triggered events, with its gradient."""
    n = len(data.t)
    out = empty_score(len(background), n, n - n)
    if not (time.valid() and all_within(background, 0.0) and all_within(productivity, 0.0)):
        return finish(out, -math.inf)
    law, scaling = time.mixture(data.line), normaliser(time)
    earlier = sweep(data.line, law, productivity, productivity, np.bool_(False))[0]
    value, pull = 0.0, np.zeros(n)
    for row in range(len(background)):
        out.background[row] = background[row] + scaling[0] * earlier[data.targets[row]]
    for row in range(len(background)):
        value += log_rate(out.background[row])
        out.background[row] = 1.0 / out.background[row]
    for row in range(len(background)):
        pull[data.targets[row]] = scaling[0] * out.background[row]

    later, by_weight = sweep(data.line, law, pull, productivity, np.bool_(True))
    n_triggered = total_lag = 0.0
    for j in range(n):
        out.productivity[j] = later[j]
        n_triggered += pull[j] * earlier[j]
        # Each pair adds its later time here and takes away its earlier one.
        total_lag += (data.t[j] - data.t[0]) * (pull[j] * earlier[j] - productivity[j] * later[j])
    for k in range(3):
        out.shapes[k] = n_triggered * scaling[k + 1] - total_lag * law.taper[k + 1]
        for rate in range(len(by_weight)):
            out.shapes[k] += by_weight[rate] * law.weights[k + 1, rate]
    expected = subtract_expected(out, productivity, exposures(time, data.t, data.intervals), np.empty((3, 0)))
    return finish(out, value - expected)
