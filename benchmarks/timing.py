"""What the benchmarks share."""

import time
from collections.abc import Callable


def best_seconds(job: Callable[[], object], repeats: int = 5) -> float:
    """The least wall time of some runs, after one that compiles."""
    job()
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        job()
        times.append(time.perf_counter() - began)
    return min(times)


def row(job: str, measured: str, target: str, met: bool | None) -> dict:
    return {"job": job, "measured": measured, "target": target, "met": met}


def timed_posterior(make: Callable[[], object]) -> tuple[object, float, bool, str]:
    """A posterior, its wall time, whether it counts (R-hat at most 1.01, bulk ESS at least 1,000), and a report."""
    began = time.perf_counter()
    fit = make()
    seconds = time.perf_counter() - began
    ess, r_hat = fit.convergence["ess_bulk"].min(), fit.convergence["r_hat"].max()
    words = f"ESS {ess:,.0f}, R-hat {r_hat:.3f}" + (f", fast error {fit.fast_error:.1g}" if fit.fast_error else "")
    return fit, seconds, bool(r_hat <= 1.01 and ess >= 1000), words


def warm_up() -> None:
    """Load the compiled code and the libraries, so that the jobs that follow are timed without that."""
    import warnings

    import bayes_etas as be

    study = be.datasets.load("switzerland").study(m0=1.5)
    with warnings.catch_warnings(action="ignore"):
        for model in (be.TemporalETAS(), be.SpaceTimeETAS()):
            for method in ("nuts", "gibbs"):
                be.sample(model, study, method, draws=10, tune=20, chains=1, likelihood="fast", random_seed=0)
