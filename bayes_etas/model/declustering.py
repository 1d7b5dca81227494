"""Stochastic declustering: the background shape that agrees with the probabilities it implies."""

from typing import TypeGuard

import numpy as np

from ..catalog.study import Study
from ..kernels.jit import Floats
from .etas import ETAS, SpaceTimeETAS
from .intensity import Intensity, background_probability
from .parameters import Params
from .shapes import Background, Shape


def settle(
    background: Background,
    shape: Shape,
    study: Study,
    mu: float,
    triggered: Floats,
    steps: int,
    tolerance: float = 1e-7,
) -> Shape:
    """Refine a shape, with the triggered rates held, until no probability moves by `tolerance`."""
    before = np.full(len(triggered), np.inf)
    for _ in range(steps):
        p_background = background_probability(mu * shape.at_events(study), triggered)
        if np.abs(p_background - before).max(initial=0.0) < tolerance:
            break
        shape, before = background.refine(shape, study, p_background), p_background
    return shape


def adapts(model: ETAS) -> TypeGuard[SpaceTimeETAS]:
    """Whether the model's background is estimated from the events."""
    return isinstance(model, SpaceTimeETAS) and model.background.adapts


def first_shape(model: ETAS, study: Study) -> Shape | None:
    return model.background.first_shape(study) if isinstance(model, SpaceTimeETAS) else None


def shape_at(model: ETAS, study: Study, params: Params) -> Shape | None:
    """The model's background for a study at given parameter values; None in time alone."""
    shape = first_shape(model, study)
    if shape is None or not (adapts(model) and params["mu"]):
        return shape
    triggered = Intensity(model, study, params).triggered_at_events
    return settle(model.background, shape, study, params["mu"], triggered, steps=500)
