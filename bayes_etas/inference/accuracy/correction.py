"""A quadratic that makes up most of a fast likelihood's error, so that far fewer parents are enough.

It is fitted to the exact gradient at a few dozen points, so it suits catalogs too small to need a tree. What
error is left lies in a few directions, such as that of a heavy spatial tail, and those are walled off.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from ...kernels.jit import Floats
from ...model.likelihood import Likelihood
from ...model.sums.thinned import COST_OF_A_PARENT
from ...progress import tracked
from ..density import Correction, Density

_FEW_PAIRS = 8e6  # which even a long history can have, if its targets are few
_MOST_COORDINATES = 24
_FINENESSES = (8, 16, 32, 64, 128)
_SAFE_ERROR = 0.015
_FREE_PARENTS = 2500  # they add little to what a gradient costs anyway
_SHARE_BEYOND_TRIALS, _SHARE_BEYOND_RADIUS = 0.005, 0.001  # of a standard normal
_PAIRS_FOR_TRIALS = 3e7


def can_correct(density: Density) -> bool:
    is_affordable = density.likelihood.sums.n_pairs <= _FEW_PAIRS or not density.likelihood.by_tree
    return is_affordable and has_few_coordinates(density)


def has_few_coordinates(density: Density) -> bool:
    return len(density.centre) <= _MOST_COORDINATES


def corrected(density: Density) -> Density:
    """The cheapest that is accurate, which may be the exact one."""
    size, exact, n_pairs = len(density.centre), density.exact, density.likelihood.sums.n_pairs
    fitted = _on_sphere(size, size + 2, math.sqrt(1.5 * size))
    n_trials = int(np.clip(_PAIRS_FOR_TRIALS / n_pairs / 2, 6, 50))
    tried = _on_sphere(size, n_trials, math.sqrt(chdtri(size, _SHARE_BEYOND_TRIALS)))
    right_at_fitted, right_at_tried = _evaluate(exact, fitted), _evaluate(exact, tried)
    typical = np.random.default_rng(0).standard_normal((500, size))
    best, least_cost = exact, float(n_pairs)
    for fineness in _FINENESSES:
        fast = replace(density, likelihood=exact.likelihood.anchored(density.mode, fineness).coarsened())
        assert fast.likelihood.thinned is not None
        with np.errstate(invalid="ignore"):
            correction = _fit(fitted, right_at_fitted - _evaluate(fast, fitted))
            errors = _evaluate(fast, tried) + _quadratic(correction, tried) - right_at_tried
        correction = _walled(correction, tried, errors)
        n_kept, share_exact = fast.likelihood.thinned.n_kept, np.mean([not correction.covers(z) for z in typical])
        # Real tails are heavier than a normal's.
        cost = COST_OF_A_PARENT * max(n_kept, _FREE_PARENTS) + 2 * share_exact * n_pairs
        if cost <= least_cost:
            best, least_cost = replace(fast, correction=correction), cost
        if 1.5 * COST_OF_A_PARENT * n_kept > least_cost:  # twice the fineness keeps half as many parents again
            break
    return best


def towards(fine: Density, choices: Iterable[Likelihood]) -> Density | None:
    """On the first of the likelihoods that a quadratic makes as good as `fine` everywhere, with no exact sum."""
    size = len(fine.centre)
    fitted = _on_sphere(size, size + 2, math.sqrt(1.5 * size))
    tried = _on_sphere(size, 6, math.sqrt(chdtri(size, _SHARE_BEYOND_RADIUS)))
    right_at_fitted, right_at_tried, centre = (_evaluate(fine, each) for each in (fitted, tried, np.zeros((1, size))))
    for likelihood in choices:
        fast = replace(fine, likelihood=likelihood)
        with np.errstate(invalid="ignore"):
            correction = _fit(fitted, right_at_fitted - _evaluate(fast, fitted))._replace(radius=math.inf)
            errors = _evaluate(fast, tried) + _quadratic(correction, tried) - right_at_tried
        if np.abs(errors[:, 0] - (fast(np.zeros(size))[0] - centre[0, 0])).max() <= _SAFE_ERROR:
            return replace(fast, correction=correction)
    return None


def largest_error(density: Density, draws_of_z: Floats) -> float:
    """The largest error found in the log-density, at the outermost draws and a spread of others."""
    assert density.correction is not None
    z = draws_of_z[[density.correction.covers(each) for each in draws_of_z]]
    if not len(z):
        return 0.0
    outwards = np.column_stack([z, -z, z @ density.correction.walls.T])
    furthest = np.argsort(np.linalg.norm(z, axis=1))[-4:]
    z = z[sorted({*furthest, *outwards.argmax(axis=0), *np.linspace(0, len(z) - 1, 4, dtype=int)})]
    return float(np.abs(_evaluate(density, z)[:, 0] - _evaluate(density.exact, z)[:, 0]).max())


def _on_sphere(size: int, n_pairs: int, radius: float) -> Floats:
    """Pairs of opposite points, in which a cubic does not pass for a quadratic. Their directions are well spread."""
    rng = np.random.default_rng(n_pairs)
    frames = [np.linalg.qr(rng.standard_normal((size, size)))[0] for _ in range(n_pairs // size + 1)]
    points = radius * np.concatenate(frames)[:n_pairs]
    return np.concatenate([points, -points])


def _evaluate(density: Density, points: Floats) -> Floats:
    """A row for each point: the value, and then the gradient."""
    return np.array([np.hstack(density(z)) for z in tracked(points, "comparing", len(points))])


def _quadratic(correction: Correction, points: Floats) -> Floats:
    return np.column_stack([[correction(z) for z in points], correction.slope + points @ correction.curvature])


def _fit(points: Floats, differences: Floats) -> Correction:
    size, usable = points.shape[1], np.isfinite(differences).all(axis=1)
    points, values, gradients = points[usable], differences[usable, 0], differences[usable, 1:]
    fitted = np.linalg.lstsq(np.column_stack([np.ones(len(points)), points]), gradients, rcond=None)[0]
    # A cubic term adds to the mean gradient what the values show not to be there.
    slope = (fitted[0] + np.linalg.lstsq(points, values, rcond=None)[0]) / 2
    radius = math.sqrt(chdtri(size, _SHARE_BEYOND_RADIUS))
    return Correction(slope, (fitted[1:] + fitted[1:].T) / 2, radius, np.empty((0, size)))


def _walled(correction: Correction, points: Floats, errors: Floats) -> Correction:
    """With a wall across the way in which each large error grows, where the tangent to its log is safe."""
    walls: list[Floats] = []
    for row in np.argsort(-np.abs(errors[:, 0])):
        z, error, growth = points[row], errors[row, 0], errors[row, 1:]
        if not _SAFE_ERROR / 2 < abs(error) < math.inf or any(wall @ z > 1.0 for wall in walls):
            continue
        outwards = growth / error
        # An error that hardly grows is taken to grow as the cube of the distance.
        outwards = outwards if outwards @ z > 2.0 else 3.0 * z / (z @ z)
        walls.append(outwards / max(outwards @ z - math.log(abs(error) / _SAFE_ERROR), 0.3 * outwards @ z))
    return correction._replace(walls=np.reshape(walls, (-1, points.shape[1])))
