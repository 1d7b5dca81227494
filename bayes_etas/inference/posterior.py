"""The result of sampling."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..catalog.study import Study
from ..compat import groups_of, make_idata, quiet_import
from ..kernels.jit import Floats
from .results import SHARES, Result

MOST_R_HAT, LEAST_ESS = 1.01, 400


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Posterior(Result):
    """Draws from the posterior. `params` holds their medians.

    Attributes
    ----------
    idata : the draws, with the branching ratio and b-value, and the sampler's statistics.
    method : "nuts" or "gibbs".
    random_seed : the seed that repeats the run.
    fast_error : the largest error found in the fast log-likelihood; None if the exact one was used.
    latent : from Gibbs only: each event's `p_background`, its `likeliest_parent` with `p_parent`, and thinned
        draws of every event's `parent`. A parent is a row of `study.events`, -1 for the background, and -2
        for an event that is not a target.
    """

    idata: Any
    method: str
    random_seed: int
    fast_error: float | None = None
    latent: xr.Dataset | None = None

    label = "Posterior"
    has_draws = True

    @cached_property
    def convergence(self) -> pd.DataFrame:
        """R-hat and effective sample sizes, a row a variable; for a mixture's shares, the worst of each."""
        return convergence(groups_of(self.idata)["posterior"])

    @property
    def n_divergences(self) -> int:
        return int(np.sum(groups_of(self.idata)["sample_stats"].get("diverging", 0)))

    def summary(self) -> pd.DataFrame:
        """Means, standard deviations, medians, 95% equal-tailed intervals and convergence."""
        draws = pd.DataFrame({name: values.values for name, values in self._stacked.items() if name != SHARES})
        with np.errstate(invalid="ignore"):  # an uncapped branching ratio can be infinite
            table = pd.DataFrame({"mean": draws.mean(), "sd": draws.std(), "median": draws.median()})
        return table.join(self.intervals().set_axis(["2.5%", "97.5%"], axis=1)).join(self.convergence)

    def _headline(self) -> str:
        sizes = groups_of(self.idata)["posterior"].sizes
        sampler = "NUTS" if self.method == "nuts" else "Gibbs"
        return f"{super()._headline()}: {sampler}, {sizes['chain']} x {sizes['draw']:,} draws"


def convergence(draws: xr.Dataset) -> pd.DataFrame:
    arviz = quiet_import("arviz")
    table = pd.DataFrame(np.nan, index=list(draws.data_vars), columns=["ess_bulk", "ess_tail", "r_hat"])
    if draws.sizes["draw"] < 8:
        return table
    if draws.sizes["chain"] == 1:  # its halves can still be compared
        half = draws.sizes["draw"] // 2
        parts = [draws.isel(draw=slice(k * half, (k + 1) * half)).drop_vars(["chain", "draw"]) for k in range(2)]
        draws = xr.concat(parts, "chain")
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        for column, values, worst in (
            ("ess_bulk", arviz.ess(draws, method="bulk"), np.min),
            ("ess_tail", arviz.ess(draws, method="tail", prob=(0.05, 0.95)), np.min),
            ("r_hat", arviz.rhat(draws), np.max),
        ):
            table[column] = [float(worst(values[name].values)) for name in table.index]
    return table


def with_pointwise(groups: dict[str, xr.Dataset], study: Study, terms: Iterable[Floats]) -> Any:
    """ArviZ's container of the groups and `log_likelihood`, from the targets' terms at each draw, chain after chain."""
    coords = {name: groups["posterior"][name].values for name in ("chain", "draw")}
    coords["event"] = np.flatnonzero(study.is_target)
    values = np.empty([len(each) for each in coords.values()])
    for row, each in zip(values.reshape(-1, study.n_target), terms, strict=True):
        row[:] = each
    return make_idata(groups | {"log_likelihood": xr.Dataset({"time": (tuple(coords), values)}, coords)})


def sampling_doubts(table: pd.DataFrame, n_divergences: int) -> list[str]:
    doubts = []
    if unmixed := list(table.index[table["r_hat"] > MOST_R_HAT]):
        doubts.append(
            f"The chains disagree on {', '.join(unmixed)} (R-hat up to {table['r_hat'].max():.3f}, above "
            f"{MOST_R_HAT}). Raise draws= and tune=."
        )
    elif not table["ess_bulk"].min() >= LEAST_ESS:
        least = np.nan_to_num(table["ess_bulk"].min())
        doubts.append(
            f"The effective sample is only {least:.0f}, below {LEAST_ESS}, so intervals are rough. Raise draws=."
        )
    if n_divergences:
        doubts.append(
            f"{n_divergences} draws diverged, so part of the posterior may have been missed. Raise target_accept= "
            'towards 1, use tighter priors, or try method="gibbs".'
        )
    return doubts
