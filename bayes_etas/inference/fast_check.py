"""Checking the fast likelihood against the exact one at the draws, and mending it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..kernels.jit import Floats
from ..model.anchored import AnchoredLikelihood
from .density import Density
from .results import SHARES

TOLERATED_ERROR = 0.05
_MOST_PARENTS = 128
_AFFORDABLE_PAIRS, _COSTLY_PAIRS = 2e7, 1e9  # to sample on the exact sum; to evaluate it many times
_COST_OF_A_PARENT = 2.0  # in pairs of the exact sum

Draws = Mapping[str, np.ndarray]


def _probe(density: Density, fast: AnchoredLikelihood, draws: Draws) -> tuple[Floats, Floats, Floats]:
    """The strain of every draw; then the strains and errors of those most likely to show one, and a spread of others."""
    flat = {name: values.reshape(-1, *values.shape[2:]) for name, values in draws.items()}
    free, count = fast.model.free, len(next(iter(flat.values())))
    rows = [fast.anchor | {name: float(flat[name][row]) for name in free} for row in range(count)]
    strains = np.array([fast.strain(params) for params in rows])
    within = np.flatnonzero(strains < fast.reach)  # the others are summed exactly
    each = 4 if fast.data.n_pairs > _COSTLY_PAIRS else 12
    chosen = {*within[np.argsort(strains[within])[-each:]], *np.linspace(0, count - 1, each, dtype=int)}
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
    """Limit the reach to where the error is safely small. Also give the mean cost, in pairs, of a gradient then."""
    strains, probed, errors = _probe(density, fast, draws)
    with np.errstate(divide="ignore", invalid="ignore"):  # the error grows as the cube of the strain
        reach = np.nanmin(probed * np.cbrt(0.4 * TOLERATED_ERROR / np.maximum(errors, 1e-6)), initial=fast.reach)
    cost = _COST_OF_A_PARENT * fast.n_parents * fast.study.n_target + np.mean(strains >= reach) * fast.data.n_pairs
    return float(cost), replace(density, likelihood=fast.within(float(reach)))


def fit_for_sampling(density: Density) -> Density:
    """The cheapest likelihood that is accurate at draws from the normal approximation."""
    fast = density.likelihood
    if not isinstance(fast, AnchoredLikelihood) or fast.data.n_pairs > _COSTLY_PAIRS:
        return density
    z = np.random.default_rng(0).standard_normal((500, len(density.centre)))
    draws = {name: values[None] for name, values in density.values(density.centre + 1.1 * z @ density.spread.T).items()}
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
