"""Space-time sums over pairs of a point and an earlier event, vectorised and in O(n) memory."""

from typing import NamedTuple

import numpy as np

from . import special
from .jit import Floats, Integers, inline, kernel, subroutine
from .laws import SpaceKernel, TimeKernel

# Rows of `moments`: the sum, then its derivatives by alpha, the time law's three, log D, gamma and the shape.
N_MOMENTS = 8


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
def pair_term(
    time: TimeKernel, space: SpaceKernel, lag: float, z: float, log_weight: float
) -> tuple[float, float, float, float, float, float]:
    """A pair's unnormalised rate; then its log's derivatives by the time law's three, log s and the shape."""
    log_decay, first, second, third = time.log_decay(lag)
    log_falloff, by_scale, by_shape = space.log_falloff(z)
    return special.exp(log_weight + log_decay + log_falloff), first, second, third, by_scale - 1.0, by_shape


@inline
def add_moments(sums: tuple[float, ...], pair: tuple[float, ...], dm: float) -> tuple[float, ...]:
    term, first, second, third, by_scale, by_shape = pair
    return (
        sums[0] + term,
        sums[1] + term * dm,
        sums[2] + term * first,
        sums[3] + term * second,
        sums[4] + term * third,
        sums[5] + term * by_scale,
        sums[6] + term * by_scale * dm,
        sums[7] + term * by_shape,
    )


@inline
def source_term(
    sources: Sources, j: int, t: float, x: float, y: float, time: TimeKernel, space: SpaceKernel
) -> tuple[float, float, float, float, float, float]:
    squared_distance = (x - sources.x[j]) ** 2 + (y - sources.y[j]) ** 2
    z = squared_distance * sources.inverse_scale[j]
    return pair_term(time, space, t - sources.t[j], z, sources.log_weight[j])


@kernel
def moments(
    points: Points, sources: Sources, time: TimeKernel, space: SpaceKernel, rows: Integers, out: Floats
) -> None:
    """Write the unnormalised triggered rate and its derivatives to out[rows]."""
    for i in rows:
        t, x, y = points.t[i], points.x[i], points.y[i]
        sums: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        for j in range(points.n_earlier[i]):
            sums = add_moments(sums, source_term(sources, j, t, x, y, time, space), sources.dm[j])
        for k in range(N_MOMENTS):
            out[i, k] = sums[k]


@subroutine
def row_terms(points: Points, i: int, sources: Sources, time: TimeKernel, space: SpaceKernel, terms: Floats) -> float:
    """Write each earlier source's unnormalised rate at point i to `terms`, and return their sum."""
    t, x, y, total = points.t[i], points.x[i], points.y[i], 0.0
    for j in range(points.n_earlier[i]):
        term = source_term(sources, j, t, x, y, time, space)[0]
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
