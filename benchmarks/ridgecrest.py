"""Ridgecrest's first two days against the next five: python -m benchmarks ridgecrest"""

import itertools
import warnings

import numpy as np
import pandas as pd

import bayes_etas as be

M0, N_CATALOGS, FITTED_DAYS, FORECAST_DAYS = 3.0, 10_000, 2, 5
REGION = be.Region.box(lon=(-118.1, -117.1), lat=(35.3, 36.3))
MODELS = {"temporal": be.TemporalETAS(), "space-time": be.SpaceTimeETAS()}


def run() -> list[dict]:
    catalog, rows = be.datasets.load("ridgecrest"), []
    end = catalog.events["time"].iloc[0] + pd.Timedelta(days=FITTED_DAYS)
    for (name, model), exclude in itertools.product(MODELS.items(), [None, "after_large"]):
        # Doubts are counted below, from the results.
        with warnings.catch_warnings(action="ignore", category=be.ETASWarning):
            study = catalog.study(M0, end=end, region=REGION, exclude=exclude)
            posterior = be.sample(model, study, random_seed=1)
            options = {"days": FORECAST_DAYS, "n_catalogs": N_CATALOGS, "max_events": 10_000, "random_seed": 1}
            forecast = be.forecast(posterior, **options)
        parts = []
        for least, row in forecast.advisory(days=FORECAST_DAYS, magnitudes=[3, 4, 5]).loc[FORECAST_DAYS].iterrows():
            observed = forecast.observed(least)
            as_few = np.mean(forecast.counts(least) <= observed)
            parts.append(
                f"M{least}+ {row['median']:.0f} ({row['low']:.0f}-{row['high']:.0f}), "
                f"observed {observed}, as few in {as_few:.1%}"
            )
        fitted = ", ".join(f"{k} {posterior.params[k]:.3g}" for k in ("mu", "alpha", "c", "p", "beta"))
        notes = f"{fitted}; {forecast.n_capped} capped; {len(posterior.doubts)} doubts about the fit"
        rows.append(
            {
                "job": f"Ridgecrest forecast, {name}, exclude={exclude}, {study.n_target} targets",
                "measured": "; ".join([*parts, notes]),
                "target": "none",
                "met": None,
            }
        )
    return rows
