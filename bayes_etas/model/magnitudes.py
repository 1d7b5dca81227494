"""The Gutenberg-Richter law of magnitudes, which is independent of times and places."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import exprel

from ..catalog.study import Study
from ..kernels.jit import Floats


@dataclass(frozen=True)
class GutenbergRichter:
    """Exponential magnitudes above `lowest`, reported at the centres of bins of width `delta_m`, up to `cap`."""

    m0: float
    lowest: float
    delta_m: float = 0.0
    cap: float = math.inf

    @classmethod
    def of(cls, study: Study, cap: float = math.inf) -> "GutenbergRichter":
        return cls(study.m0, study.lowest_magnitude, study.delta_m, cap)

    @property
    def first(self) -> float:
        """The least magnitude that is reported."""
        return self.lowest + self.delta_m / 2

    @property
    def span(self) -> float:
        """From the lower edge of the first bin to the upper edge of the last."""
        if not self.delta_m or self.cap == math.inf:
            return self.cap - self.lowest
        return self.delta_m * (math.floor((self.cap - self.first) / self.delta_m + 1e-6) + 1)

    def log_likelihood(self, beta: Any, magnitudes: Floats) -> Any:
        """The magnitudes' term, as a density. It ignores the cap, about which a catalog says little."""
        excess = float(np.sum(magnitudes - self.first))
        return len(magnitudes) * np.log(beta * exprel(-beta * self.delta_m)) - beta * excess

    def mean_excess(self, beta: Any) -> Any:
        """The mean of magnitude less m0, without the cap."""
        return 1.0 / (beta * exprel(beta * self.delta_m)) + self.first - self.m0

    def information(self, beta: float) -> float:
        """Fisher's information on beta in one magnitude."""
        return float(1.0 / (beta**2 * exprel(beta * self.delta_m) * exprel(-beta * self.delta_m)))

    def mean_growth(self, alpha: Any, beta: Any) -> Any:
        """The mean of exp(alpha (m - m0)); infinite for alpha >= beta without a cap."""
        return np.exp(alpha * (self.first - self.m0)) * self._total(beta - alpha) / self._total(beta)

    def _total(self, rate: Any) -> Any:
        """The sum over the bins of exp(-rate (m - first)), times their width."""
        rate = np.asarray(rate, dtype=float)
        with np.errstate(divide="ignore"):
            endless = np.where(rate > 0, 1.0 / rate, np.inf)
        integral = endless if self.cap == math.inf else self.span * exprel(-rate * self.span)
        return integral / exprel(-rate * self.delta_m)

    def draw(self, rng: np.random.Generator, beta: Any, size: int) -> Floats:
        excess = -np.log1p(rng.random(size) * np.expm1(-beta * self.span)) / beta
        if self.delta_m:
            return np.round(self.first + self.delta_m * np.floor(excess / self.delta_m), 10)
        return self.first + excess
