"""The rate of a Poisson count under any prior, by way of the nearest Gamma prior."""

import math
from dataclasses import dataclass

import numpy as np

from ...model.priors import Prior


@dataclass(frozen=True)
class GammaMatch:
    """Draws are conjugate under Gamma(shape, rate); `log_excess` is what a Metropolis step must then correct."""

    prior: Prior
    shape: float
    rate: float

    @classmethod
    def near(cls, prior: Prior, value: float) -> "GammaMatch":
        """The Gamma with the prior's slope at two points, which is the prior itself if that is a Gamma."""
        other = value - 0.05 * (value - max(prior.support[0], 0.0))
        here, there = prior.log_density(value)[1], prior.log_density(other)[1]
        power = (there - here) / (1 / other - 1 / value)
        return cls(prior, max(power + 1.0, 0.05), max(power / value - here, 0.0))

    def draw(self, count: int, exposure: float, rng: np.random.Generator) -> float:
        return float(rng.standard_gamma(self.shape + count)) / (self.rate + exposure)

    def log_evidence(self, count: int, exposure: float) -> float:
        """The log-likelihood with the rate integrated out, less a constant."""
        return -(self.shape + count) * math.log(self.rate + exposure)

    def log_excess(self, value: float) -> float:
        lower, upper = self.prior.support
        if not max(lower, 1e-80) < value < min(upper, 1e80):
            return -math.inf
        return self.prior.log_density(value)[0] - (self.shape - 1.0) * math.log(value) + self.rate * value
