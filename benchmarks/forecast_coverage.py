"""How often forecast intervals hold the count that follows a short catalog: python -m benchmarks forecast_coverage

Each catalog is continued many times at the true parameters, which gives the coverage of its forecasts far more
closely than one continuation would. Standard errors come from the spread between catalogs.
"""

import contextlib
import dataclasses
import math
import warnings

import numpy as np
import pandas as pd

import bayes_etas as be
from benchmarks.coverage import SHORT_CHAIN
from benchmarks.timing import row

N_CATALOGS, FITTED_DAYS, FORECAST_DAYS, LEVELS = 60, 60.0, (7.0, 60.0), (0.5, 0.8, 0.95)
MOST_EVENTS = 500
TRUTH = {"mu": 0.6, "A": 0.3, "alpha": 1.2, "c": 0.01, "p": 1.15, "beta": 2.3}
SPREADS = {"mu": 0.4, "A": 0.4, "alpha": 0.2, "c": 1.0, "p": 0.1, "beta": 0.1}
USUAL = be.TemporalETAS(max_magnitude=8.0)
NARROW = USUAL.replace(priors={k: be.Prior("LogNormal", mu=math.log(TRUTH[k]), sigma=SPREADS[k]) for k in TRUTH})


def ranks(counts: np.ndarray, outcomes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each outcome's place in the forecast, with ties broken at random: uniform on (0, 1) if the forecast is right."""
    below, up_to = (np.searchsorted(np.sort(counts), outcomes, side) for side in ("left", "right"))
    return (below + rng.random(len(outcomes)) * (up_to - below + 1)) / (len(counts) + 1)


def short_catalog(model: be.TemporalETAS, from_prior: bool, rng: np.random.Generator) -> tuple[dict, be.Catalog]:
    """Runaways are drawn again, truth and all. Choosing by the data alone leaves a posterior's coverage exact."""
    while True:
        truth = {k: TRUTH[k] * math.exp(SPREADS[k] * rng.standard_normal() * from_prior) for k in TRUTH}
        with contextlib.suppress(be.SimulationError):
            return truth, be.simulate(model, truth, days=FITTED_DAYS, m0=3.0, max_events=MOST_EVENTS, random_seed=rng)


def replicate(from_prior: bool, seed: int) -> list[dict]:
    """Simulate and fit a catalog, and find the share of its true futures in each forecast's central intervals."""
    rng, model = np.random.default_rng([seed, from_prior]), NARROW if from_prior else USUAL
    truth, catalog = short_catalog(model, from_prior, rng)
    options = {"random_seed": rng, "cores": 1, "progressbar": False}
    # Doubtful fits are kept: they are part of what each method gives on a short catalog.
    with warnings.catch_warnings(action="ignore", category=be.ETASWarning):
        study = catalog.study(3.0, start=0.0, end=FITTED_DAYS, delta_m=0.0)
        fits = {"posterior": be.sample(model, study, **SHORT_CHAIN, **options), "MLE": be.fit_mle(model, study)}
        fits["truth"] = dataclasses.replace(fits["MLE"], params=truth)
        options |= {"days": max(FORECAST_DAYS), "n_catalogs": 300, "max_events": 1000}
        forecasts = {method: be.forecast(fit, **options) for method, fit in fits.items()}
    futures, rows = forecasts.pop("truth"), []
    for method, forecast in forecasts.items():
        for days in FORECAST_DAYS:
            places = ranks(forecast.counts(days=days), futures.counts(days=days), rng)
            shares = {level: np.mean(np.abs(places - 0.5) < level / 2) for level in LEVELS}
            rows.append({"days": days, "method": method, "n_target": study.n_target} | shares)
    return rows


def coverage(from_prior: bool, n_catalogs: int) -> tuple[pd.DataFrame, pd.DataFrame, float]:
    """The coverage and its standard error, a column a level, and the catalogs' median size."""
    table = pd.DataFrame([each for seed in range(n_catalogs) for each in replicate(from_prior, seed)])
    groups = table.groupby(["days", "method"])[list(LEVELS)]
    return groups.mean(), groups.sem(), table["n_target"].median()


def run() -> list[dict]:
    rows = []
    for from_prior, truth in {True: "truth from the prior", False: "fixed truth, default priors"}.items():
        table, errors, size = coverage(from_prior, N_CATALOGS)
        for (days, method), shares in table.iterrows():
            error, exact = errors.loc[days, method], from_prior and method == "posterior"
            job = f"Forecast of {days:g} days by {method}, {truth}, {N_CATALOGS} catalogs of about {size:g} events"
            measured = ", ".join(f"{shares[level]:.1%} +- {100 * error[level]:.1f}" for level in LEVELS)
            target = ", ".join(f"{level:.0%}" for level in LEVELS) + " within 3 standard errors" * exact
            rows.append(
                row(
                    job,
                    measured,
                    target,
                    bool(((shares - np.array(LEVELS)).abs() < 3 * error).all()) if exact else None,
                )
            )
    return rows
