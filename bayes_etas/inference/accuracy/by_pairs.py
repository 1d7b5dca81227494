"""The `Check` of a catalog whose exact likelihood is within reach: against the sum over all pairs."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...kernels.jit import Floats
from ...model.likelihood import Likelihood
from ...model.sums.thinned import COST_OF_A_PARENT
from ...progress import phase
from ..density import Density
from . import correction

_SAFE_ERROR = 0.02
_FINEST = 256
_AFFORDABLE_PAIRS = 2e7  # to sample on the exact sum
_STRAINS_MEASURED = 300

Draws = Mapping[str, np.ndarray]


class _Probe:
    """The exact likelihood at the draws likeliest to show an error, and at `spread` evenly spaced ones."""

    def __init__(self, density: Density, draws: Draws, spread: int) -> None:
        fast = density.likelihood
        self.n_pairs, total = fast.sums.n_pairs, len(next(iter(draws.values())))
        scalars = [draws[name] for name in density.coordinates.names]
        extremes = {int(end(values)) for values in scalars for end in (np.argmin, np.argmax)}
        rows = sorted({*range(0, total, total // _STRAINS_MEASURED + 1), *extremes})
        self.points = [density.mode | {name: values[row] for name, values in draws.items()} for row in rows]
        strains = self.strains(fast)
        within = np.flatnonzero(strains <= _reach(fast))  # the others are summed exactly
        chosen = {*within[np.argsort(strains[within])[-4:]], *np.linspace(0, len(rows) - 1, spread, dtype=int)}
        chosen |= {position for position in within if rows[position] in extremes}
        self.chosen = sorted(chosen)
        self._right = self._values(fast.exact())

    def _values(self, likelihood: Likelihood) -> Floats:
        return np.array([likelihood.value(self.points[position]) for position in self.chosen])

    def strains(self, fast: Likelihood) -> Floats:
        return np.array([fast.strain(params) for params in self.points])

    def errors(self, fast: Likelihood) -> Floats:
        return np.abs(self._values(fast) - self._right)

    def made_safe(self, fast: Likelihood) -> tuple[float, Likelihood]:
        """With its reach limited to where the error is small; first, what a gradient then costs."""
        assert fast.thinned is not None
        errors, strains = self.errors(fast), self.strains(fast)
        limits, unsafe = strains[self.chosen] * np.sqrt(_SAFE_ERROR / np.maximum(errors, 1e-9)), errors > _SAFE_ERROR
        reach = float(limits[unsafe].min() if unsafe.any() else 1.3 * max(limits.min(), strains.max()))
        cost = _least_cost(fast) + np.mean(strains > reach) * self.n_pairs
        return float(cost), replace(fast, thinned=fast.thinned.within(reach))


def _reach(fast: Likelihood) -> float:
    return math.inf if fast.thinned is None else fast.thinned.reach


def _least_cost(fast: Likelihood) -> float:
    return fast.sums.n_pairs if fast.thinned is None else COST_OF_A_PARENT * fast.thinned.n_kept


def largest_error(density: Density, draws: Draws, draws_of_z: Floats | None) -> float:
    if draws_of_z is not None:
        return correction.largest_error(density, draws_of_z)
    with phase("checking the fast likelihood"):
        return float(_Probe(density, draws, 8).errors(density.likelihood).max())


def refined(density: Density) -> Density:
    """The cheapest likelihood that is accurate at draws from the normal approximation."""
    fast = density.likelihood
    assert fast.thinned is not None
    z = np.random.default_rng(0).standard_normal((_STRAINS_MEASURED - 1, len(density.centre)))
    probe, fineness = _Probe(density, density.values(1.2 * z), 1), fast.thinned.fineness
    options = [(_least_cost(fast.exact()), fast.exact()), probe.made_safe(fast)]
    # Twice the fineness keeps about half as many parents again.
    while fineness < _FINEST and 1.5 * _least_cost(fast) < min(cost for cost, _ in options):
        fast = fast.anchored(density.mode, fineness := 2 * fineness)
        options.append(probe.made_safe(fast))
    return replace(density, likelihood=min(options, key=lambda option: option[0])[1])


def for_nuts(density: Density) -> Density:
    """Where a correction was possible, it has been taken already."""
    return refined(density)


def finer(density: Density, draws: Draws, anchor: Mapping[str, Floats]) -> Density | None:
    """More parents, and then the exact sum if affordable."""
    fast = density.likelihood
    assert fast.thinned is not None
    if fast.thinned.fineness < _FINEST and fast.sums.n_pairs > 4 * _least_cost(fast):
        trial = replace(density, likelihood=fast.anchored(anchor, min(4 * fast.thinned.fineness, _FINEST)))
        return replace(density, likelihood=_Probe(trial, draws, 1).made_safe(trial.likelihood)[1])
    return replace(density, likelihood=fast.exact()) if fast.sums.n_pairs < _AFFORDABLE_PAIRS else None
