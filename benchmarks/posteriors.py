"""Posteriors of real catalogs from the catalog on."""

import time

import bayes_etas as be
from benchmarks.peers import against_r
from benchmarks.timing import row, timed_posterior, warm_up

BAYESIAN_ETAS_ESS_A_SECOND = 0.047
JAPAN = {
    "m0": 4.5,
    "start": "1953-05-26",
    "end": "1990-01-08",
    "region": be.Region.polygon(
        lon=[134.0, 137.9, 143.1, 144.9, 147.8, 137.8, 137.4, 135.1, 130.6],
        lat=[31.9, 33.0, 33.2, 35.2, 41.3, 44.2, 40.2, 38.0, 35.4],
    ),
}


ENOUGH = {"draws": 550, "chains": 2, "tune": 60}  # for an ESS of 1,000; the defaults give about 4,000


def posterior(model, dataset, settings, **options):
    catalog = be.datasets.load(dataset)
    return timed_posterior(
        lambda: be.sample(model, catalog.study(**settings), random_seed=1, progressbar=False, **options)
    )


def run():
    warm_up()
    for label, options in (("2 x 550 draws", ENOUGH), ("defaults", {})):
        _, seconds, counts, words = posterior(be.SpaceTimeETAS(), "italy", {}, **options)
        ratio, versus = against_r("etas_italy", seconds)
        yield row(f"Space-time posterior, italy, {label}", f"{versus}; {words}", "40x R ETAS", counts and ratio >= 40)
    for kind, model, dataset, settings, limit in (
        ("Space-time", be.SpaceTimeETAS(), "japan", JAPAN, 60),
        ("Space-time", be.SpaceTimeETAS(), "california", {"m0": 3.5}, 60),
        ("Temporal", be.TemporalETAS(), "california", {}, 20),
    ):
        fit, seconds, counts, words = posterior(model, dataset, settings, **ENOUGH)
        job = f"{kind} posterior, {dataset} ({fit.study.n_events:,} events), 2 x 550 draws"
        yield row(job, f"{seconds:.0f} s; {words}", f"{limit} s", counts and seconds <= limit)
    for method, wanted in (("nuts", 3000), ("gibbs", 300)):
        began = time.process_time()
        fit = posterior(be.TemporalETAS.ross(), "italy_flp", {}, method=method)[0]
        rate = fit.convergence["ess_bulk"].min() / (time.process_time() - began)
        ratio = rate / BAYESIAN_ETAS_ESS_A_SECOND
        job = f"Least ESS a CPU second, italy, Ross's priors, {method}"
        yield row(job, f"{rate:.0f}, {ratio:,.0f}x bayesianETAS's recorded rate", f"{wanted:,}x", ratio >= wanted)
