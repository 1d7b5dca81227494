"""How much of the bias from missed aftershocks exclude="after_large" removes: python -m benchmarks gaps"""

import warnings

import numpy as np
import pandas as pd

import bayes_etas as be

N_CATALOGS, DAYS, M0, MAINSHOCK = 300, 1000.0, 2.5, 7.0
TRUTH = {"mu": 0.5, "A": 0.12, "alpha": 2.0, "c": 0.003, "p": 1.12, "beta": 2.3}
MODEL = be.TemporalETAS(max_magnitude=7.0)
SHOWN = ["c", "alpha", "p", "beta"]


def recorded(catalog: be.Catalog) -> be.Catalog:
    """The events above Mc(t) = M - 4.5 - 0.75 log10(days) of every earlier event, itself recorded or not."""
    t, magnitude = catalog.events[["time", "magnitude"]].to_numpy().T
    seen = np.ones(len(t), dtype=bool)
    for row, (when, size) in enumerate(zip(t, magnitude, strict=True)):
        later = slice(row + 1, np.searchsorted(t, when + 10 ** ((size - 4.5 - M0) / 0.75), "right"))
        seen[later] &= magnitude[later] >= size - 4.5 - 0.75 * np.log10(t[later] - when)
    return catalog.select(seen)


def replicate(seed: int) -> list[dict]:
    """A mainshock, and then the model's own events; fitted whole, thinned, and thinned with gaps."""
    mainshock = be.Catalog.from_arrays([0.0], [MAINSHOCK])
    whole = be.simulate(MODEL, TRUTH, days=DAYS, m0=M0, history=mainshock, random_seed=seed)
    thinned, rows = recorded(whole), []
    cases = {"complete": (whole, None), "thinned": (thinned, None), "thinned, after_large": (thinned, "after_large")}
    for name, (catalog, exclude) in cases.items():
        with warnings.catch_warnings(action="ignore", category=be.ETASWarning):
            # The mainshock was put there, so it triggers but is not scored.
            study = catalog.study(M0, history_start=-1e-9, start=1e-9, end=DAYS, delta_m=0.0, exclude=exclude)
            fit = be.fit_mle(MODEL, study)
        intervals = fit.intervals()
        held = {f"{k} held": intervals["low"][k] <= TRUTH[k] <= intervals["high"][k] for k in SHOWN}
        rows.append({"case": name, "n_target": study.n_target, "converged": fit.converged} | fit.params | held)
    return rows


def estimates(n_catalogs: int) -> pd.DataFrame:
    return pd.DataFrame([row for seed in range(n_catalogs) for row in replicate(seed)])


def run() -> list[dict]:
    rows = []
    for case, fits in estimates(N_CATALOGS).groupby("case"):
        measured = ", ".join(f"{k} {fits[k].median():.4g} ({fits[f'{k} held'].mean():.0%})" for k in SHOWN)
        rows.append(
            {
                "job": f"Gaps, {case}: median estimate (coverage), {fits['n_target'].median():,.0f} targets",
                "measured": f"{measured}; {(~fits['converged']).sum()} of {N_CATALOGS} not converged",
                "target": ", ".join(f"{k} {TRUTH[k]:g}" for k in SHOWN) + " (95%)",
                "met": None,
            }
        )
    return rows
