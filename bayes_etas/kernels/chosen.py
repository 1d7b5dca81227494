"""The space-time terms of chosen pairs of events."""

import numpy as np

from .jit import Floats, Integers, kernel
from .laws import SpaceKernel, TimeKernel
from .pairs import Sources, source_term


@kernel
def terms(sources: Sources, time: TimeKernel, space: SpaceKernel, parents: Integers) -> Floats:
    """The unnormalised rate at each event from each of its row of `parents`; 0 for a parent of -1."""
    out = np.zeros(parents.shape)
    for i in range(len(parents)):
        for k in range(parents.shape[1]):
            if parents[i, k] >= 0:
                out[i, k] = source_term(sources, parents[i, k], sources.t[i], sources.x[i], sources.y[i], time, space)
    return out
