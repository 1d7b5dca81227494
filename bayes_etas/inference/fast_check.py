"""Checking the fast likelihood against the exact one at the draws, and mending it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..model.anchored import AnchoredLikelihood
from .density import Density
from .results import SHARES

TOLERATED_ERROR = 0.05
_MOST_PARENTS = 128
_AFFORDABLE_PAIRS, _COSTLY_PAIRS = 2e7, 1e9  # to sample on the exact sum; to evaluate it many times


def largest_error(density: Density, draws: Mapping[str, np.ndarray]) -> float | None:
    """The largest error of the log-likelihood at the draws most likely to show one, and at a spread of others."""
    if not isinstance(fast := density.likelihood, AnchoredLikelihood):
        return None
    flat = {name: values.reshape(-1, *values.shape[2:]) for name, values in draws.items()}
    free, count = fast.model.free, len(next(iter(flat.values())))
    rows = [fast.anchor | {name: float(flat[name][row]) for name in free} for row in range(count)]
    each = 4 if fast.data.n_pairs > _COSTLY_PAIRS else 12
    chosen = {
        *np.argsort([fast.strain(params) for params in rows])[-each:],
        *np.linspace(0, count - 1, each, dtype=int),
    }
    if each > 4:
        chosen |= {extreme(flat[name]) for name in free for extreme in (np.argmin, np.argmax)}
    errors, exact = [], fast.exact()
    for row in sorted(chosen):
        u = fast.density if density.mixture is None else density.mixture.components @ flat[SHARES][row]
        errors.append(abs(fast.evaluate(rows[row], u)[0] - exact.evaluate(rows[row], u)[0]))
    return float(np.max(errors))


def fit_for_sampling(density: Density) -> Density:
    """Mend a fast likelihood that already fails at draws from the normal approximation, before time is spent on it."""
    if not isinstance(density.likelihood, AnchoredLikelihood) or density.likelihood.data.n_pairs > _COSTLY_PAIRS:
        return density
    z = np.random.default_rng(0).standard_normal((300, len(density.centre)))
    draws = {name: values[None] for name, values in density.values(density.centre + 1.2 * z @ density.spread.T).items()}
    while not (largest_error(density, draws) or 0.0) <= TOLERATED_ERROR and (better := mended(density, draws)):
        density = better
    return density


def mended(density: Density, draws: Mapping[str, np.ndarray]) -> Density | None:
    """The next better thing to sample: more parents about the draws' median, then the exact sum if affordable."""
    fast = density.likelihood
    assert isinstance(fast, AnchoredLikelihood)
    if fast.n_parents < _MOST_PARENTS and fast.data.n_pairs > 3 * _MOST_PARENTS * fast.study.n_target:
        anchor = fast.anchor | {name: float(np.median(draws[name])) for name in fast.model.free}
        return replace(density, likelihood=AnchoredLikelihood(fast.exact(), anchor, _MOST_PARENTS))
    return replace(density, likelihood=fast.exact()) if fast.data.n_pairs < _AFFORDABLE_PAIRS else None
