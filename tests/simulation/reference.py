"""The model written out plainly, sharing nothing with the simulator."""

import math

import numpy as np
from scipy import integrate

IN_TIME = {"mu": 1.0, "A": 0.3, "alpha": 1.0, "c": 0.02, "p": 1.2, "beta": 2.3}
IN_SPACE = IN_TIME | {"D": 4.0, "q": 1.6, "gamma": 0.7}


def delay_integral(lags, params, horizon):
    """The time law's integral up to each lag, from a fine table."""
    c, p, tau = params["c"], params["p"], params.get("tau", math.inf)
    v = np.linspace(0, 60, 200_001)
    table = integrate.cumulative_trapezoid(np.exp((1 - p) * v - c * np.expm1(v) / tau), v, initial=0)
    up_to = np.interp(np.log1p(np.maximum(lags, 0) / c), v, table)
    return up_to / np.interp(math.log1p(horizon / c), v, table)


def rescaled_waits(t, dm, start, params, horizon):
    """The integral of the temporal rate between successive events after `start`."""
    times = np.append(start, t[t > start])
    triggered = delay_integral(times[:, None] - t, params, horizon) @ (params["A"] * np.exp(params["alpha"] * dm))
    return np.diff(params["mu"] * times + triggered)


def mean_count(params, days, horizon, cells=2000):
    """From the renewal equation of the mean rate, with uncapped magnitudes."""
    ratio, width = params["A"] * params["beta"] / (params["beta"] - params["alpha"]), days / cells
    within = (np.arange(50) + 0.5) / 50
    # The share of the aftershocks of an event, anywhere in a cell, that falls in each cell from there on.
    shares = np.diff(delay_integral((np.arange(cells)[:, None] + within) * width, params, horizon).mean(1), prepend=0)
    counts = np.zeros(cells)
    for k in range(cells):
        counts[k] = (params["mu"] * width + ratio * counts[:k] @ shares[k:0:-1]) / (1 - ratio * shares[0])
    return counts.sum()


def errors_from(values, expected):
    """How many standard errors the mean of the values is from what is expected."""
    return abs(np.mean(values) - expected) / (np.std(values) / math.sqrt(len(values)))
