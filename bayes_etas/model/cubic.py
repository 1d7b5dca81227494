"""A cubic form, fitted to values and gradients."""

import itertools

import numpy as np

from ..kernels.jit import Floats


def fit_cubic(points: Floats, values: Floats, gradients: Floats) -> Floats:
    """The symmetric array T for which T x x x is nearest the values, and 3 T x x the gradients, at the rows x."""
    size, spread = points.shape[1], np.sqrt(np.mean(points**2, axis=0)) + 1e-12
    terms = list(itertools.combinations_with_replacement(range(size), 3))
    basis = np.zeros((len(terms), size, size, size))
    for tensor, term in zip(basis, terms, strict=True):
        for order in itertools.permutations(term):
            tensor[order] = 1.0 / spread[list(term)].prod()
    squares = np.einsum("tklm,nl,nm->nkt", basis, points, points, optimize=True)
    design = np.vstack([np.einsum("nkt,nk->nt", squares, points), *(3.0 * squares * spread[:, None])])
    weights = np.linalg.lstsq(design, np.append(values, gradients * spread))[0]
    return np.tensordot(weights, basis, 1)
