"""What the temporal and the space-time log-likelihood kernels share: their result and their integral."""

import math
from typing import NamedTuple

import numpy as np

from . import special
from .jit import Floats, inline, kernel


class Score(NamedTuple):
    """A log-likelihood, without the background's integral, and its derivatives."""

    value: float
    background: Floats  # by the background rate at each target: one over the rate there
    productivity: Floats  # by each event's productivity
    scale: Floats  # by each event's spatial scale; empty in time alone
    shapes: Floats  # by the time law's three parameters and the space law's shape


@inline
def empty_score(n_target: int, n_events: int, n_scales: int) -> Score:
    return Score(0.0, np.zeros(n_target), np.zeros(n_events), np.zeros(n_scales), np.zeros(4))


@inline
def all_within(values: Floats, low: float) -> bool:
    """Whether every value is at least `low` and finite."""
    outside = 0
    for k in range(len(values)):
        outside += not (low <= values[k] < math.inf)
    return outside == 0


@inline
def log_rate(rate: float) -> float:
    return special.log(rate) if 1e-300 < rate < math.inf else -math.inf


@inline
def subtract_expected(out: Score, productivity: Floats, exposure: Floats, mass: Floats) -> float:
    """The expected number of triggered targets; its gradient is taken from `out`. No masses means all are 1."""
    expected = first = second = third = 0.0
    spatial = mass.shape[1] > 0
    for j in range(len(productivity)):
        inside = mass[0, j] if spatial else 1.0
        weight = productivity[j] * inside
        expected += weight * exposure[0, j]
        first += weight * exposure[1, j]
        second += weight * exposure[2, j]
        third += weight * exposure[3, j]
        out.productivity[j] -= inside * exposure[0, j]
    by_shape = 0.0
    for j in range(mass.shape[1]):
        out.scale[j] -= productivity[j] * exposure[0, j] * mass[1, j]
        by_shape += productivity[j] * exposure[0, j] * mass[2, j]
    for k, change in enumerate((first, second, third, by_shape)):
        out.shapes[k] -= change
    return expected


@inline
def finish(out: Score, value: float) -> Score:
    """The score with its value; or -inf with a zero gradient, as a sampler needs, if anything overflowed."""
    finite = math.isfinite(value)
    for part in (out.background, out.productivity, out.scale, out.shapes):
        finite &= all_within(part, -1e300)
    if finite:
        return Score(value, out.background, out.productivity, out.scale, out.shapes)
    zero = empty_score(len(out.background), len(out.productivity), len(out.scale))
    return Score(-math.inf, zero.background, zero.productivity, zero.scale, zero.shapes)


@kernel
def dot(a: Floats, b: Floats, c: Floats) -> tuple[float, float]:
    """The sums of a b and of a b c. BLAS would start threads of its own beside the chains'."""
    plain = weighted = 0.0
    for k in range(len(a)):
        plain += a[k] * b[k]
        weighted += a[k] * b[k] * c[k]
    return plain, weighted
