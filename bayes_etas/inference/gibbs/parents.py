"""The parents, given the parameters."""

import numpy as np

from ...kernels import parents as kernels
from ...kernels.anchored import Near
from ...kernels.jit import Floats
from ...model.anchored import AnchoredLikelihood
from ...model.etas import SpaceTimeETAS
from ...model.likelihood import Likelihood
from .state import BACKGROUND, State


class ParentStep:
    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood, t = likelihood, likelihood.data.t
        self.n_earlier = np.searchsorted(t, t)
        if isinstance(likelihood, AnchoredLikelihood):
            self.near = likelihood.near
        else:
            none = np.empty((len(t), 0))
            self.near = Near(np.zeros(len(t), np.int64), none.astype(np.int64), none, none, none)

    def __call__(self, state: State, inverse_rates: Floats, rng: np.random.Generator) -> Floats:
        """Draw them, given one over each target's rate; return the probabilities of being background."""
        model, data, intensity = self.likelihood.model, self.likelihood.data, self.likelihood.intensity(state.params)
        p_background = np.minimum(state.params["mu"] * state.density * inverse_rates, 1.0)
        triggered = (rng.random(len(p_background)) >= p_background) & (self.n_earlier[data.targets] > 0)
        children = data.targets[triggered]
        state.parents = np.full(len(triggered), BACKGROUND)
        if not len(children):
            return p_background
        if isinstance(model, SpaceTimeETAS):
            totals = (1.0 - p_background[triggered]) / inverse_rates[triggered] / intensity.pair_factor
            drawn = kernels.draw_in_space(data.events, *intensity.pair_inputs, self.near, children, totals, rng)
        else:
            law = model.time.kernel(state.params)
            drawn = kernels.draw_in_time(data.t, self.n_earlier, children, law, intensity.productivity, rng)
        state.parents[triggered] = drawn
        return p_background
