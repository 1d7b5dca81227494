"""The `Check` of a large catalog.

The exact sum is out of reach, so the check is against the sums over a tree's parents. It leaves out the error at the
centre, a constant that no posterior feels.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...kernels.jit import Floats
from ...model.intensity import Intensity
from ...model.likelihood import Likelihood
from ...model.sums.by_tree import SAMPLING_ERROR, log_rates_near
from ...model.sums.in_space import InSpace
from ...progress import phase, tracked
from ..density import Density
from . import correction

_SAFE_ERROR = 0.03
_ROUGH_ERROR = 0.003  # of the rates, where the quadratic makes up for it
_COARSE, _FINE, _FINEST = (8, 16), 64, 256
_CANDIDATES, _MOST_STRAINED, _SPREAD = 100, 3, 2

Draws = Mapping[str, np.ndarray]


class _Probe:
    """The log-likelihood at the most strained of some draws and at evenly spaced ones. Each array has a row a draw."""

    def __init__(self, density: Density, draws: Draws) -> None:
        fast, total = density.likelihood, len(next(iter(draws.values())))

        def params_at(values: Draws, row: int | np.integer) -> dict:
            return density.mode | {name: each[row] for name, each in values.items()}

        rows = np.arange(0, total, total // _CANDIDATES + 1)
        strains = [fast.strain(params_at(draws, row)) for row in tracked(rows, "choosing draws", len(rows))]
        spaced = np.linspace(0, len(rows) - 1, _SPREAD, dtype=int)
        self.rows = rows[np.union1d(np.argsort(strains)[-_MOST_STRAINED:], spaced)]
        centre = params_at(density.values(np.zeros((1, len(density.centre)))), 0)
        self._at = [fast.intensity(each) for each in (centre, *(params_at(draws, row) for row in self.rows))]
        self._unpaired = [fast.background_rates(each, fast.density) + each.from_zones(True) for each in self._at]
        assert isinstance(fast.sums, InSpace)
        self._right = log_rates_near(fast.sums, self._unpaired, [each.triggering for each in self._at])

    def errors(self, fast: Likelihood) -> Floats:
        """At each of `rows`, with their signs."""
        values = np.array([_value(fast, *each) for each in zip(self._at, self._unpaired, strict=True)])
        return (values - values[0] - self._right)[1:]


def _value(fast: Likelihood, intensity: Intensity, unpaired: Floats) -> float:
    """The sum of log rates, and what coarse masses add to the log-likelihood."""
    lost = intensity.masses - fast.sums.masses(intensity.triggering)
    return fast.sums.log_rates(unpaired, intensity.triggering) + (intensity.productivity * intensity.exposures) @ lost


def largest_error(density: Density, draws: Draws, draws_of_z: Floats | None = None) -> float:
    with phase("checking the fast likelihood"):
        probe = _Probe(density, draws)
        errors = probe.errors(density.likelihood)
    if density.correction is not None:
        assert draws_of_z is not None
        errors += [density.correction(z) for z in draws_of_z[probe.rows]]
    return float(np.abs(errors).max())


def refined(density: Density) -> Density:
    """With parents enough for draws from the normal approximation."""
    fast, z = density.likelihood, np.random.default_rng(0).standard_normal((_CANDIDATES - 1, len(density.centre)))
    with phase("checking the fast likelihood"):
        probe = _Probe(density, density.values(1.2 * z))
        while fast.thinned and fast.thinned.fineness < _FINEST and np.abs(probe.errors(fast)).max() > _SAFE_ERROR:
            fast = fast.anchored(density.mode, 2 * fast.thinned.fineness, SAMPLING_ERROR)
    return replace(density, likelihood=fast)


def for_nuts(density: Density) -> Density:
    """On few parents and coarse masses, with a quadratic that makes up the difference from many, if one does."""
    if correction.has_few_coordinates(density):
        with phase("correcting the fast likelihood"):
            density = replace(density, likelihood=density.likelihood.anchored(density.mode, _FINE, SAMPLING_ERROR))
            choices = (density.likelihood.anchored(density.mode, each, _ROUGH_ERROR).coarsened() for each in _COARSE)
            if corrected := correction.towards(density, choices):
                return corrected
    return replace(density, likelihood=refined(density).likelihood.coarsened())


def finer(density: Density, draws: Draws, anchor: Mapping[str, Floats]) -> Density | None:
    fast = density.likelihood
    if fast.thinned is None or fast.thinned.fineness >= _FINEST:
        return None
    fineness = min(max(4 * fast.thinned.fineness, 2 * _FINE), _FINEST)
    return replace(density, likelihood=fast.anchored(anchor, fineness, SAMPLING_ERROR))
