"""Checking the fast likelihood against the exact one at the draws, and mending it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..kernels.jit import Floats
from ..model.anchored import AnchoredLikelihood
from .density import Density
from .results import SHARES

TOLERATED_ERROR, _SAFE_ERROR = 0.05, 0.02
_MOST_PARENTS = 128
_AFFORDABLE_PAIRS, _COSTLY_PAIRS = 2e7, 1e9  # to sample on the exact sum; to evaluate it many times
_POINTS_FOR_CORRECTION = 20
_COST_OF_A_PARENT = 2.0  # in pairs of the exact sum

Draws = Mapping[str, np.ndarray]


def _rows(fast: AnchoredLikelihood, draws: Draws) -> list[dict[str, float]]:
    columns = [draws[name].ravel().tolist() for name in fast.model.free]
    return [fast.anchor | dict(zip(fast.model.free, values, strict=True)) for values in zip(*columns, strict=True)]


def _probe(density: Density, fast: AnchoredLikelihood, draws: Draws) -> tuple[Floats, Floats, Floats]:
    """Every draw's strain; then the strains and errors of those likeliest to show one, and of a spread of others."""
    flat = {name: values.reshape(-1, *values.shape[2:]) for name, values in draws.items()}
    free, rows = fast.model.free, _rows(fast, draws)
    strains = np.array([fast.strain(params) for params in rows])
    within = np.flatnonzero(strains < fast.reach)  # the others are summed exactly
    each = 4 if fast.data.n_pairs > _COSTLY_PAIRS else 12
    chosen = {*within[np.argsort(strains[within])[-each:]], *np.linspace(0, len(rows) - 1, each, dtype=int)}
    if each > 4 and len(within):
        chosen |= {within[extreme(flat[name][within])] for name in free for extreme in (np.argmin, np.argmax)}
    errors, exact = [], fast.exact()
    for row in sorted(chosen):
        u = fast.density if density.mixture is None else density.mixture.components @ flat[SHARES][row]
        errors.append(abs(fast.evaluate(rows[row], u)[0] - exact.evaluate(rows[row], u)[0]))
    return strains, strains[sorted(chosen)], np.array(errors)


def largest_error(density: Density, draws: Draws) -> float | None:
    """The largest error found in the log-likelihood at the draws; None for the exact likelihood."""
    fast = density.likelihood
    return float(_probe(density, fast, draws)[2].max()) if isinstance(fast, AnchoredLikelihood) else None


def _limited(density: Density, fast: AnchoredLikelihood, draws: Draws) -> tuple[float, Density]:
    """Correct it if need be, and limit its reach to where the error is small; first, a gradient's mean cost then."""
    strains, probed, errors = _probe(density, fast, draws)
    if not errors.max() <= _SAFE_ERROR:
        rows = _rows(fast, draws)
        fast = fast.corrected(rows[1 :: max(len(rows) // _POINTS_FOR_CORRECTION, 1)])
        strains, probed, errors = _probe(density, fast, draws)
    # The error grows about as the cube of the strain.
    limits = probed * np.cbrt(_SAFE_ERROR / np.maximum(errors, 1e-9))
    unsafe = errors > _SAFE_ERROR
    reach = min(limits[unsafe].min() if unsafe.any() else max(limits.min(), probed.max()), fast.reach)
    cost = _COST_OF_A_PARENT * fast.n_parents * fast.study.n_target + np.mean(strains >= reach) * fast.data.n_pairs
    return float(cost), replace(density, likelihood=fast.within(float(reach)))


def fit_for_sampling(density: Density) -> Density:
    """The cheapest likelihood that is accurate at draws from the normal approximation."""
    fast = density.likelihood
    if not isinstance(fast, AnchoredLikelihood) or fast.data.n_pairs > _COSTLY_PAIRS:
        return density
    z = np.random.default_rng(0).standard_normal((500, len(density.centre)))
    draws = {name: values[None] for name, values in density.values(density.centre + 1.2 * z @ density.spread.T).items()}
    options = [_limited(density, fast, draws)]
    for n_parents in (_MOST_PARENTS // 2, _MOST_PARENTS):
        if _COST_OF_A_PARENT * n_parents * fast.study.n_target < min(options[-1][0], fast.data.n_pairs):
            options.append(_limited(density, AnchoredLikelihood(fast.exact(), fast.anchor, n_parents), draws))
    options.append((fast.data.n_pairs, replace(density, likelihood=fast.exact())))
    return min(options, key=lambda option: option[0])[1]


def mended(density: Density, draws: Draws) -> Density | None:
    """The next better thing to sample: more parents about the draws' median, then the exact sum if affordable."""
    fast = density.likelihood
    assert isinstance(fast, AnchoredLikelihood)
    if fast.n_parents < _MOST_PARENTS and fast.data.n_pairs > 3 * _MOST_PARENTS * fast.study.n_target:
        anchor = fast.anchor | {name: float(np.median(draws[name])) for name in fast.model.free}
        finer = AnchoredLikelihood(fast.exact(), anchor, _MOST_PARENTS)
        if fast.data.n_pairs > _COSTLY_PAIRS:
            return replace(density, likelihood=finer)
        return _limited(density, finer, draws)[1]
    return replace(density, likelihood=fast.exact()) if fast.data.n_pairs < _AFFORDABLE_PAIRS else None
