"""One chain: the steps in their order."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ...model.parameters import Params
from ..chains import Chain, Monitor
from ..density import Density
from ..results import SHARES
from .background import update_rate, update_shares
from .conjugate import GammaMatch
from .marginal import MarginalStep
from .parents import ParentStep
from .state import State
from .triggering import TriggeringStep

_MOST_TREES, _MOST_PARENTS_KEPT = 100, 5_000_000  # a chain


@dataclass(frozen=True)
class Gibbs:
    density: Density
    draws: int
    tune: int
    start: Params
    marginal_moves: int

    def first_state(self, rng: np.random.Generator) -> State:
        density, size = self.density, self.density.n_parameters
        point = density.centre + density.spread @ density.initial(rng)
        params = density.coordinates.params(point[:size]) | dict(self.start)
        if density.mixture is None:
            return State(params, density.likelihood.density)
        shares = density.mixture.shares(point[size:])
        return State(params, density.mixture.components @ shares, shares)

    def __call__(self, seed: int, monitor: Monitor) -> Chain:
        density, rng = self.density, np.random.default_rng(seed)
        model, study, priors = density.likelihood.model, density.likelihood.study, density.coordinates.priors or {}
        mode, state = density.coordinates.params(density.centre[: density.n_parameters]), self.first_state(rng)
        move, draw_parents = MarginalStep(density, mode), ParentStep(density.likelihood)
        update_triggering = TriggeringStep(density, mode)
        mu_match = GammaMatch.near(priors["mu"], mode["mu"]) if "mu" in model.free else None
        thinning = -(-self.draws // max(min(_MOST_TREES, _MOST_PARENTS_KEPT // study.n_events), 1))
        draws, stats, trees, p_sum = defaultdict(list), defaultdict(list), [], np.zeros(study.n_target)

        for draw in range(-self.tune, self.draws):
            if monitor.stop:
                break
            moved, inverse_rates = move(state, self.marginal_moves, rng, draw < 0)
            p_background = draw_parents(state, inverse_rates, rng)
            if mu_match is not None:
                update_rate(state, mu_match, study.duration, rng)
            if density.mixture is not None:
                update_shares(state, density.mixture, rng)
            accepted = update_triggering(state, rng, draw < 0)
            monitor.done += 1
            if draw < 0:
                continue
            values = {name: state.params[name] for name in model.free}
            for name, value in (values if state.shares is None else values | {SHARES: state.shares}).items():
                draws[name].append(value)
            for name, count in (accepted | {"marginal": moved}).items():
                stats[f"accepted_{name}"].append(count)
            p_sum += p_background
            if draw % thinning == 0:
                trees.append(state.parents.astype(np.int32))

        chain = Chain(*({name: np.array(rows) for name, rows in part.items()} for part in (draws, stats)))
        kept = thinning * np.arange(len(trees))
        chain.latent = {"p_background": p_sum / max(len(chain), 1), "trees": np.array(trees), "draw": kept}
        return chain
