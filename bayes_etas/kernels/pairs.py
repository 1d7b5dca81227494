"""Space-time sums over pairs of a point and an earlier event, vectorised and in O(n) memory."""

from typing import NamedTuple

import numpy as np

from . import special
from .jit import Floats, Integers, inline, kernel
from .laws import SpaceKernel, TimeKernel

# Rows of `moments`: the sum, then its derivatives by alpha, the time law's three, log D, gamma and the shape.
N_MOMENTS = 8
BLOCK = 256  # pairs that are worked on together
WEIGHT, LAG, Z = 0, 1, 4  # a block's rows: log weight, lag, and squared distance over scale


class Points(NamedTuple):
    """Where a rate is wanted."""

    t: Floats
    x: Floats
    y: Floats
    n_earlier: Integers  # how many of the sources are strictly earlier


class Sources(NamedTuple):
    """The triggering events, oldest first."""

    t: Floats
    x: Floats
    y: Floats
    dm: Floats
    log_weight: Floats  # log of productivity over scale, less any constant
    inverse_scale: Floats


@inline
def pair_term(time: TimeKernel, space: SpaceKernel, lag: float, z: float, log_weight: float) -> float:
    """A pair's unnormalised rate."""
    return special.exp(log_weight + time.log_decay(lag)[0] + space.log_falloff(z)[0])


@inline
def source_term(
    sources: Sources, j: int | np.uint64, t: float, x: float, y: float, time: TimeKernel, space: SpaceKernel
) -> float:
    z = ((x - sources.x[j]) ** 2 + (y - sources.y[j]) ** 2) * sources.inverse_scale[j]
    return pair_term(time, space, t - sources.t[j], z, sources.log_weight[j])


@inline
def new_block(size: int) -> Floats:
    return np.empty((6, size + 8))  # padded, or the rows would compete for the same cache sets


@inline
def evaluate_block(time: TimeKernel, space: SpaceKernel, block: Floats, count: int) -> None:
    """`pair_term` for a block of pairs, in place, with the derivatives of its log.

    The rows WEIGHT, LAG and Z go in. Out come the term, then the derivatives by the time law's three, log s
    and the shape. Three short loops keep the processor busier than one long one.
    """
    for k in range(count):
        log_decay, block[1, k], block[2, k], block[3, k] = time.log_decay(block[LAG, k])
        block[WEIGHT, k] += log_decay
    for k in range(count):
        log_falloff, by_scale, block[5, k] = space.log_falloff(block[Z, k])
        block[4, k] = by_scale - 1.0
        block[WEIGHT, k] += log_falloff
    for k in range(count):
        block[0, k] = special.exp(block[WEIGHT, k])


@inline
def add_moments(sums: tuple[float, ...], block: Floats, k: np.uint64, dm: float) -> tuple[float, ...]:
    term = block[0, k]
    return (
        sums[0] + term,
        sums[1] + term * dm,
        sums[2] + term * block[1, k],
        sums[3] + term * block[2, k],
        sums[4] + term * block[3, k],
        sums[5] + term * block[4, k],
        sums[6] + term * dm * block[4, k],
        sums[7] + term * block[5, k],
    )


@inline
def place_pairs(
    points: Points, i: int, sources: Sources | Points, inverse_scale: Floats, first: int, block: Floats
) -> int:
    """Put the lags and scaled squared distances from sources `first` onwards in a block; return their number."""
    t, x, y, count = points.t[i], points.x[i], points.y[i], min(points.n_earlier[i] - first, BLOCK)
    for k in range(count):
        j = np.uint64(first + k)
        block[LAG, k] = t - sources.t[j]
        block[Z, k] = ((x - sources.x[j]) ** 2 + (y - sources.y[j]) ** 2) * inverse_scale[j]
    return count


@kernel
def moments(
    points: Points, sources: Sources, time: TimeKernel, space: SpaceKernel, rows: Integers, out: Floats
) -> None:
    """Write the unnormalised triggered rate and its derivatives to out[rows]."""
    block = new_block(BLOCK)
    for i in rows:
        sums: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        for first in range(0, points.n_earlier[i], BLOCK):
            count = place_pairs(points, i, sources, sources.inverse_scale, first, block)
            for k in range(count):
                block[WEIGHT, k] = sources.log_weight[np.uint64(first + k)]
            evaluate_block(time, space, block, count)
            for k in range(count):
                sums = add_moments(sums, block, np.uint64(k), sources.dm[np.uint64(first + k)])
        for k in range(N_MOMENTS):
            out[i, k] = sums[k]


@inline
def row_terms(points: Points, i: int, sources: Sources, time: TimeKernel, space: SpaceKernel, terms: Floats) -> float:
    """Write each earlier source's unnormalised rate at point i to `terms`, and return their sum."""
    t, x, y, total = points.t[i], points.x[i], points.y[i], 0.0
    for j in range(points.n_earlier[i]):
        term = source_term(sources, j, t, x, y, time, space)
        terms[j] = term
        total += term
    return total


@kernel
def rates(points: Points, sources: Sources, time: TimeKernel, space: SpaceKernel, rows: Integers, out: Floats) -> None:
    """Write the unnormalised triggered rate to out[rows]."""
    terms = np.empty(len(sources.t))
    for i in rows:
        out[i] = row_terms(points, i, sources, time, space, terms)


@kernel
def strongest(
    points: Points,
    sources: Sources,
    time: TimeKernel,
    space: SpaceKernel,
    rows: Integers,
    parents: Integers,
    strengths: Floats,
) -> None:
    """Write each row's largest terms, in falling order, and their sources. Both must start at -1."""
    terms = np.empty(len(sources.t))
    for i in rows:
        row_terms(points, i, sources, time, space, terms)
        weakest = -1.0
        for j in range(points.n_earlier[i] - 1, -1, -1):  # recent events first, so few later ones get in
            term = terms[np.uint64(j)]
            if term > weakest:
                weakest = rank(parents, strengths, i, j, term)


@inline
def rank(parents: Integers, strengths: Floats, row: int, source: int, term: float) -> float:
    """Put a term in its place in a row, dropping the weakest; return the weakest that is left."""
    k = last = parents.shape[1] - 1
    while k > 0 and strengths[row, k - 1] < term:
        strengths[row, k], parents[row, k] = strengths[row, k - 1], parents[row, k - 1]
        k -= 1
    strengths[row, k], parents[row, k] = term, source
    return strengths[row, last]
