"""What the steps share."""

from dataclasses import dataclass, field

import numpy as np

from ...kernels.jit import Floats, Integers

BACKGROUND, NOT_SCORED = -1, -2


@dataclass
class State:
    params: dict[str, float]
    density: Floats  # u at each target
    shares: Floats | None = None  # of a mixture background
    parents: Integers = field(default_factory=lambda: np.empty(0, np.int64))  # of each target


def accepts(log_ratio: float, rng: np.random.Generator) -> bool:
    """Metropolis's rule; NaN is refused."""
    return bool(log_ratio > -rng.standard_exponential())
