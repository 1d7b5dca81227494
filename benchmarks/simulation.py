"""How long simulations and forecasts take: python -m benchmarks simulation"""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import bayes_etas as be

TARGET_SECONDS = 10
IN_TIME = {"mu": 1.0, "A": 0.25, "alpha": 1.2, "c": 0.01, "p": 1.1, "beta": 2.3}
CASES = {
    "temporal": (be.TemporalETAS(), IN_TIME, {}),
    "space-time": (
        be.SpaceTimeETAS(background=be.UniformBackground()),
        IN_TIME | {"D": 3.0, "q": 1.6, "gamma": 0.8},
        {"region": be.Region.box(lon=(6, 19), lat=(35, 48))},
    ),
}


def timed(job: Callable[[], Any]) -> tuple[Any, float]:
    started = time.perf_counter()
    return job(), time.perf_counter() - started


def row(job: str, seconds: float) -> dict:
    met = seconds < TARGET_SECONDS
    return {"job": job, "measured": f"{seconds:.1f} s", "target": f"under {TARGET_SECONDS} s", "met": met}


def run() -> list[dict]:
    rows = []
    for name, (model, params, place) in CASES.items():
        simulate = partial(be.simulate, model, m0=3.0, max_magnitude=8.0, random_seed=1, **place)
        short = simulate(params | {"mu": 10.0}, days=50).study(3.0, **place)
        catalog, seconds = timed(partial(simulate, params | {"mu": 50.0}, days=10_000))
        rows.append(row(f"Simulate {len(catalog):,} events, {name}", seconds))

        posterior = be.sample(model, short, random_seed=1, progressbar=False)
        long = simulate(params | {"mu": 10.0}, days=5000).study(3.0, **place)
        for fit in (posterior, replace(posterior, study=long)):
            forecast, seconds = timed(partial(be.forecast, fit, days=7, random_seed=1, progressbar=False))
            job = f"10,000 one-week catalogs of {forecast.counts().mean():.0f} events, {name}"
            rows.append(row(f"{job}, from a posterior, after {fit.study.n_events:,} events", seconds))
    return rows
