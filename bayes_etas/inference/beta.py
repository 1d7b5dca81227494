"""The posterior of beta. It is independent of the other parameters, so it is drawn directly."""

import numpy as np

from ..catalog.study import Study
from ..kernels.jit import Floats
from ..model.etas import ETAS
from ..model.magnitudes import GutenbergRichter

_CELLS = 2000


def draw_beta(model: ETAS, study: Study, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Invert the distribution function on a grid in log beta, which closes in on where the mass is."""
    prior, law = model.priors_for(study)["beta"], GutenbergRichter.of(study)
    low, high = np.log(np.clip(prior.support, 1e-6, 1e4))
    for _ in range(3):
        edges = np.linspace(low, high, _CELLS + 1)
        beta = np.exp((edges[:-1] + edges[1:]) / 2)
        log_mass = law.log_likelihood(beta, study.magnitude[study.is_target]) + np.log(beta)
        log_mass += [prior.log_density(value)[0] for value in beta.tolist()]
        first, last = np.flatnonzero(log_mass > log_mass.max() - 30)[[0, -1]]
        low, high = edges[max(first - 1, 0)], edges[min(last + 2, _CELLS)]
    below = np.append(0.0, np.cumsum(np.exp(log_mass - log_mass.max())))
    return np.exp(np.interp(rng.random(shape) * below[-1], below, edges))
