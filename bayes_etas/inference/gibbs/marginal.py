"""Moves of all the parameters with the parents summed out.

The parents and the parameters hold each other in place, most of all in the slow tail of the Omori law. These
moves break that hold. The parents must be drawn afresh after them.
"""

import math

import numpy as np

from ...kernels.jit import Floats
from ...model.likelihood import Gradient
from ...model.parameters import Params
from ..density import Density
from .state import State, accepts

_DEGREES_OF_FREEDOM = 6.0
_WEIGHT_OF_HESSIAN = 30  # in draws


class MarginalStep:
    """Metropolis-Hastings with independent proposals from a Student t, fitted to the posterior while tuning."""

    def __init__(self, density: Density) -> None:
        self.coordinates, self.likelihood, size = density.coordinates, density.likelihood, density.n_parameters
        self.mode, self.at_mode = density.centre[:size], density.spread[:size] @ density.spread[:size].T
        self.visited: list[Floats] = []
        self._propose_from(self.mode, self.at_mode)

    def _propose_from(self, centre: Floats, covariance: Floats) -> None:
        self.centre, self.spread = centre, np.linalg.cholesky(covariance)
        self.whiten = np.linalg.inv(self.spread)

    def adapt(self) -> None:
        """Refit to the later three quarters of the points visited, so that a far start is forgotten."""
        points = np.array(self.visited[len(self.visited) // 4 :])
        weight = len(points) / (len(points) + _WEIGHT_OF_HESSIAN)
        covariance = weight * np.atleast_2d(np.cov(points.T)) + (1 - weight) * self.at_mode
        self._propose_from(weight * points.mean(axis=0) + (1 - weight) * self.mode, covariance)

    def _weigh(self, u: Floats, density: Floats) -> tuple[float, Floats]:
        """The log of posterior over proposal, and one over each target's rate."""
        inverse_rates = density

        def likelihood(params: Params) -> tuple[float, Gradient]:
            nonlocal inverse_rates
            value, gradient, inverse_rates = self.likelihood.evaluate(params, density)
            return value, gradient

        value, z = self.coordinates.evaluate(likelihood, u)[0], self.whiten @ (u - self.centre)
        log_proposal = -0.5 * (_DEGREES_OF_FREEDOM + len(z)) * math.log1p(z @ z / _DEGREES_OF_FREEDOM)
        return value - log_proposal, inverse_rates

    def __call__(self, state: State, moves: int, rng: np.random.Generator, tuning: bool) -> tuple[int, Floats]:
        """Return the number of moves accepted, and one over each target's rate."""
        u, accepted = self.coordinates.locate(state.params), 0
        here = self._weigh(u, state.density)
        for _ in range(moves):
            z = rng.standard_normal(len(u)) / math.sqrt(rng.chisquare(_DEGREES_OF_FREEDOM) / _DEGREES_OF_FREEDOM)
            there = self._weigh(proposed := self.centre + self.spread @ z, state.density)
            if accepts(there[0] - here[0], rng):
                u, here, accepted = proposed, there, accepted + 1
                state.params = self.coordinates.params(u)
        if tuning and moves:
            self.visited.append(u)
            if len(self.visited) % 50 == 0:
                self.adapt()
        return accepted, here[1]
