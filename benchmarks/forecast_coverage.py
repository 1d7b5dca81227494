"""How often forecast intervals hold the count that follows a short catalog: python -m benchmarks.forecast_coverage"""

import math
import warnings

import numpy as np
import pandas as pd

import bayes_etas as be

N_CATALOGS, FITTED_DAYS, FORECAST_DAYS, LEVELS = 400, 60.0, (7.0, 60.0), (0.5, 0.8, 0.95)
TRUTH = {"mu": 0.6, "A": 0.3, "alpha": 1.2, "c": 0.01, "p": 1.15, "beta": 2.3}
SPREADS = {"mu": 0.4, "A": 0.4, "alpha": 0.2, "c": 1.0, "p": 0.1, "beta": 0.1}
USUAL = be.TemporalETAS(max_magnitude=8.0)
NARROW = USUAL.replace(priors={k: be.Prior("LogNormal", mu=math.log(TRUTH[k]), sigma=SPREADS[k]) for k in TRUTH})


def rank(counts: np.ndarray, observed: int, uniform: float) -> float:
    """The count's place in the forecast, with ties broken at random: uniform on (0, 1) if the forecast is right."""
    return (np.sum(counts < observed) + uniform * (np.sum(counts == observed) + 1)) / (len(counts) + 1)


def replicate(from_prior: bool, seed: int) -> list[dict]:
    """Simulate, fit the first part, and rank the rest in each forecast."""
    rng = np.random.default_rng([seed, from_prior])
    model, days = NARROW if from_prior else USUAL, max(FORECAST_DAYS)
    truth = {k: TRUTH[k] * math.exp(SPREADS[k] * rng.standard_normal() * from_prior) for k in TRUTH}
    catalog = be.simulate(model, truth, days=FITTED_DAYS + days, m0=3.0, random_seed=rng)
    rows, ties = [], rng.random(len(FORECAST_DAYS))
    # Doubtful fits are kept: they are part of what each method gives on a short catalog.
    with warnings.catch_warnings(action="ignore", category=be.ETASWarning):
        study = catalog.study(3.0, start=0.0, end=FITTED_DAYS, delta_m=0.0)
        posterior = be.sample(model, study, draws=300, chains=1, random_seed=rng, cores=1, progressbar=False)
        for method, fit in {"posterior": posterior, "MLE": be.fit_mle(model, study)}.items():
            options = {"max_events": 1000, "random_seed": rng, "cores": 1, "progressbar": False}
            forecast = be.forecast(fit, days=days, n_catalogs=300, **options)
            for length, tie in zip(FORECAST_DAYS, ties, strict=True):
                place = rank(forecast.counts(days=length), forecast.observed(days=length, catalog=catalog), tie)
                rows.append({"days": length, "method": method, "rank": place, "n_target": study.n_target})
    return rows


def coverage(from_prior: bool, n_catalogs: int) -> pd.DataFrame:
    """The share of the counts in the central intervals, a column a level."""
    ranks = pd.DataFrame([row for seed in range(n_catalogs) for row in replicate(from_prior, seed)])
    inside = pd.DataFrame({level: (ranks["rank"] - 0.5).abs() < level / 2 for level in LEVELS})
    table = inside.groupby([ranks["days"], ranks["method"]]).mean()
    table.attrs["n_target"] = ranks["n_target"].median()
    return table


def run() -> list[dict]:
    rows, errors = [], np.sqrt([level * (1 - level) / N_CATALOGS for level in LEVELS])
    for from_prior, truth in {True: "truth from the prior", False: "fixed truth, default priors"}.items():
        table = coverage(from_prior, N_CATALOGS)
        for (days, method), shares in table.iterrows():
            exact = from_prior and method == "posterior"
            rows.append(
                {
                    "job": f"Forecast of {days:g} days by {method}, {truth}, median {table.attrs['n_target']:g} events",
                    "measured": ", ".join(f"{share:.1%}" for share in shares),
                    "target": ", ".join(f"{level:.0%}" for level in LEVELS) + " within 3 standard errors" * exact,
                    "met": bool((np.abs(shares - LEVELS) < 3 * errors).all()) if exact else None,
                }
            )
    return rows


if __name__ == "__main__":
    print(pd.DataFrame(run()).to_string(index=False))
