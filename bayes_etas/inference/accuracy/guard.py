"""Choosing a fast likelihood before sampling, checking it at the draws, and sampling again if it was off."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Protocol

import numpy as np

from ...kernels.jit import Floats
from ..chains import Chain
from ..density import Density
from ..search.mode import wants_fast
from . import by_pairs, by_tree, correction

TOLERATED_ERROR = 0.05
_PAIRS_FOR_CORRECTION = 10_000


class Check(Protocol):
    """A way to judge a density whose likelihood is thinned. Each array of `draws` has a row a draw."""

    def refined(self, density: Density) -> Density:
        """Accurate at draws from the normal approximation."""

    def for_nuts(self, density: Density) -> Density:
        """The same for a sampler that can take a correction and coarse masses."""

    def largest_error(self, density: Density, draws: Mapping[str, np.ndarray], draws_of_z: Floats | None) -> float:
        """The largest found in the log-likelihood. A density with a correction needs the draws' z too."""

    def finer(self, density: Density, draws: Mapping[str, np.ndarray], anchor: Mapping[str, Floats]) -> Density | None:
        """The next better thing to sample, if there is any."""


def _check_of(density: Density) -> Check:
    return by_tree if density.likelihood.by_tree else by_pairs


def refined(density: Density) -> Density:
    return density if density.likelihood.thinned is None else _check_of(density).refined(density)


def for_nuts(density: Density, likelihood: str) -> Density:
    model, study = density.likelihood.model, density.likelihood.study
    if wants_fast(likelihood, model, study, _PAIRS_FOR_CORRECTION) and correction.can_correct(density):
        return correction.corrected(density)
    return density if density.likelihood.thinned is None else _check_of(density).for_nuts(density)


def mended(density: Density, draws: Mapping[str, np.ndarray]) -> Density | None:
    """With more parents, about the draws' median; None if nothing better is affordable."""
    anchor = density.mode | {name: np.median(values, axis=0) for name, values in draws.items()}
    return _check_of(density).finer(replace(density, correction=None), draws, anchor)


def run_until_accurate(
    density: Density, run: Callable[[Density], tuple[list[Chain], bool]], doubts: list[str]
) -> tuple[Density, list[Chain], float | None]:
    """The density that was sampled last, its chains, and its error at their draws: None if exact or unchecked."""
    while True:
        chains, interrupted = run(density)
        if interrupted:
            doubts.append(f"Sampling was interrupted; {len(chains)} chains of {len(chains[0])} draws were kept.")
            if density.likelihood.by_tree:  # that would take more than a moment
                doubts.append("The fast likelihood was not checked at those draws.")
                return density, chains, None
        if density.likelihood.thinned is None:
            return density, chains, None
        draws = {name: np.concatenate([chain.draws[name] for chain in chains]) for name in chains[0].draws}
        z = np.concatenate([chain.latent["z"][: len(chain)] for chain in chains]) if density.correction else None
        if (error := _check_of(density).largest_error(density, draws, z)) <= TOLERATED_ERROR:
            return density, chains, error
        if interrupted or (better := mended(density, draws)) is None:
            doubts.append(
                f"The fast log-likelihood is off by up to {error:.2g} at the draws, which may distort the "
                'posterior. Sample again with likelihood="exact".'
            )
            return density, chains, error
        logging.getLogger("bayes_etas").warning(f"The fast likelihood was off by {error:.2g}: sampling a finer one.")
        density = better
