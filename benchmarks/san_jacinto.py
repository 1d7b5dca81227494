"""The San Jacinto case of the EarthquakeNPP benchmark: python -m benchmarks san_jacinto

The benchmark measures distances along great circles of radius 6378.1 km, and this package on an equal-area map of
the WGS84 ellipsoid; they differ by under 0.4% here. Both round magnitudes half up to 0.1.
"""

import math

import pandas as pd

import bayes_etas as be

HISTORY_START, START, VALIDATION_START, TEST_START, TEST_END = "2008", "2009", "2014", "2016", "2018"
N_TRAIN, N_TEST = 15_217, 4_399
PUBLISHED = {"temporal": 1.132527, "spatial": -5.398118, "total": -4.265592}
TOLERANCE, MARGIN = 0.01, 0.15

# Of mu + sum k0 exp(a dm) exp(-t/tau) (t + c)^-(1 + omega) (r^2 + d exp(gamma dm))^-(1 + rho), mu being per km^2.
THEIR_PARAMS = {
    "mu": 10**-4.126677948224415,
    "k0": 10**-3.478640310550184,
    "a": 1.2561284868779123,
    "c": 10**-4.388619445848309,
    "omega": -0.1813378064673505,
    "tau": 10**3.0096277759463606,
    "d": 10**-2.493899376711443,
    "gamma": 0.833516775156678,
    "rho": 0.47007465494413814,
}
THEIR_MODEL = be.SpaceTimeETAS(time=be.TaperedOmori(), background=be.UniformBackground())

_TIME_LAWS = {"Omori": be.Omori(), "tapered": be.TaperedOmori()}
_BACKGROUNDS = {
    "uniform": be.UniformBackground(),
    "default kernels": be.KernelBackground(),
    **{
        f"leave-one-out kernels of {km:g} km or more": be.KernelBackground(min_bandwidth=km, leave_one_out=True)
        for km in (1.0, 0.3, 0.1)
    },
}
CANDIDATES = {
    f"{time_name}, {background_name}": be.SpaceTimeETAS(time=time, background=background)
    for time_name, time in _TIME_LAWS.items()
    for background_name, background in _BACKGROUNDS.items()
}


def study_of(start: str, end: str) -> be.Study:
    region = be.Region.box(lon=(-117, -116), lat=(33, 34))
    catalog = be.datasets.load("san_jacinto")
    return catalog.study(m0=1.0, delta_m=0.1, history_start=HISTORY_START, start=start, end=end, region=region)


def their_params_as_ours(area: float) -> dict[str, float]:
    theirs = THEIR_PARAMS
    c, rho = theirs["c"], theirs["rho"]
    time = {"c": c, "p": 1 + theirs["omega"], "tau": theirs["tau"]}
    over_time = c ** -time["p"] / float(THEIR_MODEL.time.density(0.0, time))
    over_space = math.pi / rho * theirs["d"] ** -rho
    growth = {"A": theirs["k0"] * over_time * over_space, "alpha": theirs["a"] - rho * theirs["gamma"]}
    return {"mu": theirs["mu"] * area, **growth, **time, "D": theirs["d"], "q": 1 + rho, "gamma": theirs["gamma"]}


def their_score(test: be.Study) -> be.Score:
    return be.score(THEIR_MODEL, test, params=their_params_as_ours(test.area), infinite_plane=True)


def validate() -> pd.DataFrame:
    """The candidates, fitted on the earlier training years and ranked on the later ones."""
    early = study_of(START, VALIDATION_START)
    fits = {name: be.fit_mle(model, early) for name, model in CANDIDATES.items()}
    return be.compare(fits, test=study_of(VALIDATION_START, TEST_START), infinite_plane=True)


def _row(job: str, measured: str, target: str = "", met: bool | None = None) -> dict:
    return {"job": f"San Jacinto: {job}", "measured": measured, "target": target, "met": met}


def run() -> list[dict]:
    train, test = study_of(START, TEST_START), study_of(TEST_START, TEST_END)
    counts, theirs = (train.n_target, test.n_target), their_score(test)
    wanted = N_TRAIN, N_TEST
    rows = [_row("training and test events", *("{:,} and {:,}".format(*n) for n in (counts, wanted)), counts == wanted)]
    for part, published in PUBLISHED.items():
        value, target = getattr(theirs, part), f"within {TOLERANCE} of {published:.4f}"
        job = f"{part} score of the benchmark's parameters"
        rows.append(_row(job, f"{value:.4f}", target, abs(value - published) < TOLERANCE))
    ranking = validate()
    for name, each in ranking.iterrows():
        behind = f"{each['difference']:.4f} +- {each['difference_stderr']:.4f} from the best"
        rows.append(_row(f"validation score of {name}", f"{each['total']:.4f} ({behind})"))
    chosen, least = ranking.index[0], PUBLISHED["total"] + MARGIN
    ours = be.score(be.fit_mle(CANDIDATES[chosen], train), test, infinite_plane=True)
    measured = f"{ours.total:.4f} (temporal {ours.temporal:.4f}, spatial {ours.spatial:.4f})"
    return [*rows, _row(f"test score of {chosen}", measured, f"at least {least:.4f}", ours.total >= least)]
