"""How often 95% intervals hold the truth when the background is estimated: python -m benchmarks background"""

import functools
import itertools
import warnings

import numpy as np
import pandas as pd

import bayes_etas as be
from bayes_etas.model.parts.background.shapes import Gaussians, SmoothShape
from bayes_etas.parallel import run_jobs
from bayes_etas.simulation.branching import simulate_study
from benchmarks.coverage import CASES, DAYS, coverage, coverage_row, true_background

SIZES, N_CATALOGS = (300, 3000), 200
BOOTSTRAPS_A_BACKGROUND, REPLICATES = 30, 39
FIRST_SEED = 10_000  # the estimator's constants were chosen on lower ones


def _fault(study: be.Study) -> SmoothShape:
    """A ridge, whose width is 7 km between its points of inflection, and a patch."""
    along = np.linspace(0, 1, 80)
    ridge = np.array([20 + 160 * along, 40 + 130 * along, np.full(80, 3.5), np.full(80, 0.7 / 80)])
    *gaussians, weights = np.column_stack([ridge, [150, 50, 12, 0.3]])
    return SmoothShape.on(study, Gaussians(*gaussians), weights, uniform=0.05)


def _nearly_uniform(study: be.Study) -> SmoothShape:
    return SmoothShape.on(study, Gaussians(*np.array([[70.0], [120.0], [60.0]])), np.ones(1), uniform=0.85)


# The side of the square in km, and the shape.
BACKGROUNDS = {"smooth": (400, true_background), "fault-like": (200, _fault), "nearly uniform": (200, _nearly_uniform)}


def truth(size: int) -> dict[str, float]:
    values = CASES["space-time"].truth
    return values | {"mu": values["mu"] * size / 300}


def simulated(kind: str, size: int, number: int) -> tuple[be.Study, SmoothShape]:
    """A catalog of about `size` events, and its true background."""
    side, shape_on = BACKGROUNDS[kind]
    region = be.Region.box(x=(0, side), y=(0, side))
    like = be.Catalog.from_arrays([0.0], [3.0], x=[1.0], y=[1.0]).study(3.0, end=DAYS, region=region, delta_m=0)
    shape, rng = shape_on(like), np.random.default_rng([number, size, list(BACKGROUNDS).index(kind)])
    return simulate_study(be.SpaceTimeETAS(), truth(size), like, shape, rng)[0], shape


def posterior_intervals(kind: str, size: int, number: int) -> pd.DataFrame:
    """A row a parameter, however doubtful the fit."""
    study = simulated(kind, size, number)[0]
    post = be.sample(be.SpaceTimeETAS(), study, random_seed=number, progressbar=False)
    table = post.intervals(0.95).loc[post.estimated].reset_index(names="parameter")
    table = table.assign(method="posterior", n_target=study.n_target, doubted=bool(post.doubts))
    return table.assign(truth=table["parameter"].map(truth(size)))


def intervals(kind: str, size: int) -> pd.DataFrame:
    """Of every catalog of a kind and size, at `be.sample`'s defaults."""
    job, numbers = functools.partial(posterior_intervals, kind, size), range(FIRST_SEED, FIRST_SEED + N_CATALOGS)
    with warnings.catch_warnings(action="ignore", category=be.FitWarning):
        return pd.concat([table for _, table in run_jobs(job, numbers)], ignore_index=True)


def maximum_likelihood_intervals(n_each: int = BOOTSTRAPS_A_BACKGROUND) -> pd.DataFrame:
    """Wald's and the resampling bootstrap's, on small catalogs of every kind."""
    size, tables = min(SIZES), []
    for kind, number in itertools.product(BACKGROUNDS, range(FIRST_SEED, FIRST_SEED + n_each)):
        with warnings.catch_warnings(action="ignore", category=be.FitWarning):
            mle = be.fit_mle(be.SpaceTimeETAS(), simulated(kind, size, number)[0], cores=1)
            boot = be.bootstrap(mle, REPLICATES, random_seed=number, cores=1, progressbar=False)
        for method, fit in {"Wald": mle, "bootstrap": boot, "corrected bootstrap": boot.corrected()}.items():
            tables.append(fit.intervals(0.95).loc[mle.estimated].reset_index(names="parameter").assign(method=method))
    table = pd.concat(tables, ignore_index=True)
    return table.assign(truth=table["parameter"].map(truth(size)))


def run():
    for size in SIZES:
        for kind in BACKGROUNDS:
            table = intervals(kind, size)
            job = f"default posterior: {N_CATALOGS} {kind} catalogs of about {table['n_target'].median():.0f} events"
            doubted = table.loc[table["parameter"] == "mu", "doubted"].sum()
            yield coverage_row(job, coverage(table).iloc[0], N_CATALOGS, f"; {doubted} fits doubted")
    for method, shares in coverage(maximum_likelihood_intervals()).iterrows():
        yield coverage_row(f"{method}, with R's kernel estimate", shares, BOOTSTRAPS_A_BACKGROUND * len(BACKGROUNDS))
