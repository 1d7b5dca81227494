"""Checking the fast likelihood against the exact one at the draws, and mending it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..kernels.jit import Floats
from ..model.anchored import AnchoredLikelihood
from ..model.likelihood import Gradient
from ..model.parameters import Params
from .density import Density
from .results import SHARES

TOLERATED_ERROR, _SAFE_ERROR = 0.05, 0.02
_MOST_PARENTS = 128
_AFFORDABLE_PAIRS, _COSTLY_PAIRS = 2e7, 1e9  # to sample on the exact sum; to evaluate it many times
_POINTS_FOR_CORRECTION = 18
_COST_OF_A_PARENT = 2.0  # in pairs of the exact sum

Draws = Mapping[str, np.ndarray]


class _Probe:
    """The exact likelihood at the draws likeliest to show an error, and at `spread` evenly spaced ones."""

    def __init__(self, density: Density, fast: AnchoredLikelihood, draws: Draws, spread: int) -> None:
        flat = {name: values.reshape(-1, *values.shape[2:]) for name, values in draws.items()}
        free, self.exact = fast.model.free, fast.exact()
        self.rows = [
            fast.anchor | dict(zip(free, row, strict=True))
            for row in zip(*(flat[k].tolist() for k in free), strict=True)
        ]
        strains = self.strains(fast)
        within = np.flatnonzero(strains < fast.reach)  # the others are summed exactly
        chosen = {*within[np.argsort(strains[within])[-4:]], *np.linspace(0, len(strains) - 1, spread, dtype=int)}
        if fast.data.n_pairs <= _COSTLY_PAIRS and len(within):
            expanded = set(free) - {"mu", "A"}
            chosen |= {within[end(flat[name][within])] for name in expanded for end in (np.argmin, np.argmax)}
        self.chosen, mixture = sorted(chosen), density.mixture
        self._points = [
            (self.rows[row], fast.density if mixture is None else mixture.components @ flat[SHARES][row])
            for row in self.chosen
        ]
        self._right = np.array([self.exact.evaluate(*point)[0] for point in self._points])

    def strains(self, fast: AnchoredLikelihood) -> Floats:
        return np.array([fast.strain(params) for params in self.rows])

    def errors(self, fast: AnchoredLikelihood) -> Floats:
        return np.abs([fast.evaluate(*point)[0] for point in self._points] - self._right)

    @cached_property
    def _others(self) -> list[tuple[Params, float, Gradient]]:
        rows = [params for row, params in enumerate(self.rows) if row not in self.chosen]
        return [(params, *self.exact(params)) for params in rows[:: max(len(rows) // _POINTS_FOR_CORRECTION, 1)]]

    def made_safe(self, fast: AnchoredLikelihood) -> tuple[float, AnchoredLikelihood]:
        """Correct it if need be, and limit its reach to where the error is small; first, a gradient's cost then."""
        if not (errors := self.errors(fast)).max() <= _SAFE_ERROR:
            corrected = fast.corrected(self._others)
            fast = min(fast, corrected, key=lambda each: self.errors(each).max())
            errors = self.errors(fast)
        strains, unsafe = self.strains(fast), errors > _SAFE_ERROR
        # The error grows about as the cube of the strain.
        limits = strains[self.chosen] * np.cbrt(_SAFE_ERROR / np.maximum(errors, 1e-9))
        reach = min(limits[unsafe].min() if unsafe.any() else max(limits.min(), 1.01 * strains.max()), fast.reach)
        cost = _least_cost(fast, fast.n_parents) + np.mean(strains >= reach) * fast.data.n_pairs
        return float(cost), fast.within(float(reach))


def _least_cost(fast: AnchoredLikelihood, n_parents: int) -> float:
    return _COST_OF_A_PARENT * n_parents * fast.study.n_target


def largest_error(density: Density, draws: Draws) -> float | None:
    """The largest error found in the log-likelihood at the draws; None for the exact likelihood."""
    if not isinstance(fast := density.likelihood, AnchoredLikelihood):
        return None
    return float(_Probe(density, fast, draws, 4 if fast.data.n_pairs > _COSTLY_PAIRS else 8).errors(fast).max())


def fit_for_sampling(density: Density) -> Density:
    """The cheapest likelihood that is accurate at draws from the normal approximation."""
    fast = density.likelihood
    if not isinstance(fast, AnchoredLikelihood) or fast.data.n_pairs > _COSTLY_PAIRS:
        return density
    z = np.random.default_rng(0).standard_normal((500, len(density.centre)))
    draws = {name: values[None] for name, values in density.values(density.centre + 1.2 * z @ density.spread.T).items()}
    probe = _Probe(density, fast, draws, 1)
    options = [probe.made_safe(fast), (fast.data.n_pairs, probe.exact)]
    for n_parents in (_MOST_PARENTS // 2, _MOST_PARENTS):
        if _least_cost(fast, n_parents) < min(cost for cost, _ in options):
            options.append(probe.made_safe(AnchoredLikelihood(probe.exact, fast.anchor, n_parents)))
    return replace(density, likelihood=min(options, key=lambda option: option[0])[1])


def mended(density: Density, draws: Draws) -> Density | None:
    """The next better thing to sample: more parents about the draws' median, then the exact sum if affordable."""
    fast = density.likelihood
    assert isinstance(fast, AnchoredLikelihood)
    if fast.n_parents < _MOST_PARENTS and fast.data.n_pairs > 3 * _MOST_PARENTS * fast.study.n_target:
        anchor = fast.anchor | {name: float(np.median(draws[name])) for name in fast.model.free}
        finer = AnchoredLikelihood(fast.exact(), anchor, _MOST_PARENTS)
        if fast.data.n_pairs <= _COSTLY_PAIRS:
            finer = _Probe(density, finer, draws, 1).made_safe(finer)[1]
        return replace(density, likelihood=finer)
    return replace(density, likelihood=fast.exact()) if fast.data.n_pairs < _AFFORDABLE_PAIRS else None
