"""Aftershocks of given events, and theirs in turn, for any time law and space law.

Each event's aftershocks are a Poisson process. It is drawn exactly, by thinning one with a staircase rate that
lies above the time law, so a law needs no inverse. Events wait in a queue with their next aftershock. Let in
one at a time, they give the family by generations. Let in as they occur, they give it oldest first, which is
slower, but leaves a run that is stopped complete up to its last event.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from .bisection import last_up_to
from .jit import Floats, Integers, inline, kernel
from .laws import SpaceKernel, TimeKernel

_STEP = 2.0**0.25
# Aftershocks that fall outside take time but no room, so they need a limit of their own.
_TRIES_AN_EVENT, _LEAST_TRIES = 20, 2_000_000
T, MAGNITUDE, X, Y, PARENT, GENERATION = range(6)


class Groups(NamedTuple):
    """Past events of like age and magnitude. A group triggers as if all were its latest and strongest, thinned."""

    events: Floats  # a row (t, magnitude, x, y) an event
    members: Integers  # rows of `events`, group after group
    edges: Integers  # where each group starts in `members`, and where the last ends
    latest: Floats
    least: Floats  # magnitude
    most: Floats


class Growth(NamedTuple):
    """How the number and the spread of aftershocks grow with magnitude. D is 0 in time alone."""

    m0: float
    A: float
    alpha: float
    D: float
    gamma: float


class Magnitudes(NamedTuple):
    """Those of `pool`, or if it is empty a binned exponential law cut off `span` above its lower edge."""

    pool: Floats
    first: float
    delta_m: float
    span: float
    beta: float


class Staircase(NamedTuple):
    lags: Floats
    heights: Floats
    areas: Floats  # up to each lag


@inline
def _staircase(law: TimeKernel, longest: float) -> Staircase:
    steps, shortest = 1, longest
    while law.log_decay(shortest)[0] < -0.05 and shortest > 1e-200:
        steps, shortest = steps + 1, shortest / _STEP
    lags, heights, areas = np.zeros(steps + 2), np.zeros(steps + 2), np.zeros(steps + 2)
    for k in range(steps + 1):
        lags[k + 1] = lags[k] * _STEP if k else shortest
        heights[k] = math.exp(law.log_decay(lags[k])[0])
        areas[k + 1] = areas[k] + heights[k] * (lags[k + 1] - lags[k])
    return Staircase(lags, heights, areas)


@inline
def _next_lag(
    law: TimeKernel, stairs: Staircase, rate: float, lag: float, longest: float, rng: np.random.Generator
) -> float:
    """The first point after `lag` of a process with `rate` times the unnormalised law; inf if beyond `longest`."""
    if not rate > 0:
        return math.inf
    lags, heights, areas = stairs
    k = last_up_to(lags, 0, len(lags), lag)
    area = areas[k] + heights[k] * (lag - lags[k])
    while True:
        area -= math.log(1.0 - rng.random()) / rate
        if area >= areas[-1]:
            return math.inf
        k = last_up_to(areas, 0, len(areas), area)
        lag = max(lag, lags[k] + (area - areas[k]) / heights[k])
        if lag > longest:
            return math.inf
        if rng.random() * heights[k] <= math.exp(law.log_decay(lag)[0]):
            return lag


@kernel
def squared_distance(law: SpaceKernel, beyond: float) -> float:
    """The z = r^2/s with the mass `beyond` outside it: Newton's method in log z, kept in a bracket."""
    wanted = math.log(max(-math.log(beyond), 1e-17))
    low, high = -100.0, 500.0
    v = min(max(wanted - math.log(math.pi * law.peak()[0]), low), high)
    for _ in range(100):
        # The log of minus the log of the tail is near to straight in log z, for light and heavy tails alike.
        mass, slope, _ = law.tail(math.exp(v))
        depth = -math.log(mass)
        excess = math.log(depth) - wanted if depth > 0 else -math.inf
        low, high = (low, v) if excess > 0 else (v, high)
        step = -excess * depth * mass / slope
        if abs(step) < 1e-6:
            return math.exp(v + step)
        v = v + step if low < v + step < high else 0.5 * (low + high)
    return math.exp(v)


@inline
def _inside(ring: Floats, x: float, y: float) -> bool:
    inside = len(ring) == 0
    for k in range(len(ring)):
        x0, y0, x1, y1 = ring[k - 1, 0], ring[k - 1, 1], ring[k, 0], ring[k, 1]
        if (y0 > y) != (y1 > y) and x < x0 + (y - y0) * (x1 - x0) / (y1 - y0):
            inside = not inside
    return inside


@inline
def _magnitude(law: Magnitudes, uniform: float) -> float:
    if len(law.pool):
        return law.pool[int(uniform * len(law.pool))]
    excess = -math.log1p(uniform * math.expm1(-law.beta * law.span)) / law.beta
    return law.first + (law.delta_m * np.floor(excess / law.delta_m) if law.delta_m else excess)


@inline
def _productivity(growth: Growth, magnitude: float) -> float:
    return growth.A * math.exp(growth.alpha * max(magnitude - growth.m0, 0.0))


@inline
def _lengthened(table: Floats, used: int, length: int) -> Floats:
    longer = np.zeros((length, 6))
    for row in range(used):
        for column in range(table.shape[1]):
            longer[row, column] = table[row, column]
    return longer


@kernel
def grow(
    time: TimeKernel,
    space: SpaceKernel,
    growth: Growth,
    magnitudes: Magnitudes,
    past: Groups,
    seeds: Floats,
    start: float,
    end: float,
    ring: Floats,
    room: int,
    oldest_first: bool,
    rng: np.random.Generator,
) -> tuple[Floats, float]:
    """The seeds and then at most `room` aftershocks from `start` to `end`, and the time of the one that found no room.

    A row is (t, magnitude, x, y, parent, generation), and parents count the past events first. Aftershocks
    outside `ring` are dropped, unless it is empty. The time is inf if all found room.
    """
    n_groups, n_past, count = len(past.latest), len(past.events), len(seeds)
    table, most = _lengthened(seeds, count, count + min(room, count + 64)), count + room
    earliest = start
    for source in range(-n_groups, count):
        earliest = min(earliest, past.latest[source] if source < 0 else seeds[source, T])
    stairs = _staircase(time, end - earliest)
    factor = 1.0 / time.integrals(np.full(1, time.horizon))[0, 0]

    # An entry is (time, lag, source, rate). A source is a row of the table or, counted from the end, a group.
    queue = [(math.inf, 0.0, 0, 0.0)]
    waiting, tries = -n_groups, _TRIES_AN_EVENT * room + _LEAST_TRIES
    while True:
        while waiting < count and (oldest_first or len(queue) == 1):
            source, waiting = waiting, waiting + 1
            if source < 0:
                bound = max(_productivity(growth, past.least[source]), _productivity(growth, past.most[source]))
                born, rate = past.latest[source], factor * bound * (past.edges[source] - past.edges[source - 1])
            else:
                born, rate = table[source, T], factor * _productivity(growth, table[source, MAGNITUDE])
            lag = _next_lag(time, stairs, rate, max(start - born, 0.0), end - born, rng)
            if lag < math.inf:
                heapq.heappush(queue, (born + lag, lag, source, rate))

        t, lag, source, rate = heapq.heappop(queue)
        if t == math.inf or (tries := tries - 1) < 0:
            return table[:count], t
        born = past.latest[source] if source < 0 else table[source, T]
        following = _next_lag(time, stairs, rate, lag, end - born, rng)
        if following < math.inf:
            heapq.heappush(queue, (born + following, following, source, rate))

        if source < 0:
            size = past.edges[source] - past.edges[source - 1]
            number = past.members[past.edges[source - 1] + int(rng.random() * size)]
            parent, generation = past.events[number], 1.0
            aged = math.exp(time.log_decay(lag + (born - parent[T]))[0] - time.log_decay(lag)[0])
            if rng.random() * rate > size * factor * _productivity(growth, parent[MAGNITUDE]) * aged:
                continue
        else:
            parent, number, generation = table[source], n_past + source, table[source, GENERATION] + 1.0

        x, y = parent[X], parent[Y]
        if growth.D:
            scale = growth.D * math.exp(growth.gamma * max(parent[MAGNITUDE] - growth.m0, 0.0))
            reach = min(math.sqrt(scale * squared_distance(space, 1.0 - rng.random())), 1e100)
            angle = 2.0 * math.pi * rng.random()
            x, y = x + reach * math.cos(angle), y + reach * math.sin(angle)
            if not _inside(ring, x, y):
                continue
        if count == most:
            return table[:count], t
        if count == len(table):
            table = _lengthened(table, count, min(2 * count, most))
        row = table[count]
        # Events at one instant do not trigger each other, so rounding must not put a child on its parent.
        row[T] = min(max(t, start, np.nextafter(born, math.inf)), end)
        row[MAGNITUDE], row[X], row[Y] = _magnitude(magnitudes, rng.random()), x, y
        row[PARENT], row[GENERATION] = number, generation
        count += 1
