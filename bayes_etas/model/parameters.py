"""What is known of each parameter: its meaning, unit, range and default prior."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from ..checks import number
from ..errors import ModelError
from .priors import Prior

Params = Mapping[str, float]


@dataclass(frozen=True)
class Parameter:
    name: str
    meaning: str
    unit: str  # "{length}" stands for the study's unit of length
    prior: Prior  # in days and km
    typical: float  # where a search starts
    lower: float = 0.0
    may_be_lowest: bool = False
    # The power of the parameter in which the log of a pair's rate is nearest to linear; 0 is the logarithm.
    straight_power: int = 1
    # The parameter that this one grows in proportion to along a ridge of the likelihood.
    grows_with: str | None = None

    def checked(self, value: object) -> float:
        value = number(self.name, value, ModelError)
        if not (self.lower < value < math.inf or (self.may_be_lowest and value == self.lower)):
            side = "at least" if self.may_be_lowest else "above"
            bound = "" if self.lower == -math.inf else f" and {side} {self.lower:g}"
            raise ModelError(f"{self.name} ({self.meaning}) must be finite{bound}; got {value:g}.")
        return value

    def default_prior(self, km_per_unit: float) -> Prior:
        if "{length}" not in self.unit:
            return self.prior
        in_km = self.prior.arguments
        return Prior("LogNormal", mu=in_km["mu"] - 2 * math.log(km_per_unit), sigma=in_km["sigma"])


def log_normal(median: float, sigma: float, shift: float = 0.0) -> Prior:
    return Prior("LogNormal", mu=math.log(median), sigma=sigma, shift=shift)


MU = Parameter("mu", "background rate", "events/day", log_normal(1.0, 2.5), 1.0, may_be_lowest=True)
A = Parameter("A", "direct aftershocks of an m0 event", "", log_normal(0.3, 1.5), 0.3, may_be_lowest=True)
ALPHA = Parameter("alpha", "growth of productivity", "1/magnitude", Prior("Normal", mu=1.5, sigma=1.0), 1.2, -math.inf)
D = Parameter("D", "squared spread at m0", "{length}^2", log_normal(1.0, 3.0), 1.0, straight_power=0, grows_with="q")
GAMMA = Parameter("gamma", "growth of spread", "1/magnitude", Prior("Normal", mu=1.0, sigma=1.0), 0.8, -math.inf)
BETA = Parameter("beta", "Gutenberg-Richter rate, b ln 10", "1/magnitude", log_normal(2.3, 0.5), 2.3)
