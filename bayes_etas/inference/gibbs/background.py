"""The background's rate and shape, given the parents."""

import numpy as np

from ..density import Mixture
from .conjugate import GammaMatch
from .state import BACKGROUND, State, accepts


def update_rate(state: State, match: GammaMatch, duration: float, rng: np.random.Generator) -> None:
    proposed = match.draw(int(np.count_nonzero(state.parents == BACKGROUND)), duration, rng)
    if accepts(match.log_excess(proposed) - match.log_excess(state.params["mu"]), rng):
        state.params = state.params | {"mu": proposed}


def update_shares(state: State, mixture: Mixture, rng: np.random.Generator) -> None:
    """Assign each background event to a component; the shares are then Dirichlet."""
    running = np.cumsum(mixture.components[state.parents == BACKGROUND] * state.shares, axis=1)
    assigned = np.count_nonzero(running < running[:, -1:] * rng.random((len(running), 1)), axis=1)
    counts = np.bincount(assigned, minlength=running.shape[1])
    state.shares = np.maximum(rng.dirichlet(counts + mixture.concentration), 1e-300)
    state.density = mixture.components @ state.shares
