"""Plots of a backtest."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..forecasting.backtesting.result import Backtest, in_days, require_backtest
from ..kernels.jit import Floats
from .canvas import (
    BLUE,
    GREY,
    INK,
    VERMILION,
    Drawn,
    Names,
    Painter,
    Where,
    band,
    chosen,
    draw_panels,
    finish,
    line_style,
    new_figure,
)
from .scales import as_numbers, log_scale, time_ticks

_FEW = 120  # forecasts, up to which the marks are large
_SMALL_COUNT = 30  # up to which the scale is linear
_KOLMOGOROV_95 = 1.358


def backtest(trial: Backtest, *, panels: Names = None, ax: Where = None) -> Drawn:
    """The result of `be.backtest`.

    Parameters
    ----------
    panels : "counts" (each forecast's range, and the number observed), "calibration" (how often that number was in
        each lowest share of its forecast) and "tests" (the failures of each test, cumulative).
    """
    painters = backtest_painters(trial)
    if panels is None and ax is None:
        figure = new_figure(10.0, 7.4)
        for name, each in figure.subplot_mosaic([["counts", "counts"], ["calibration", "tests"]]).items():
            painters[name](each)
        return figure
    return draw_panels(painters, chosen("panel", panels, painters), ax)


def backtest_painters(trial: Backtest) -> dict[str, Painter]:
    require_backtest(trial)
    painters = {"counts": _counts, "calibration": _calibration, "tests": _tests}
    return {name: partial(paint, trial) for name, paint in painters.items()}


def _edges(trial: Backtest, ax: Axes) -> tuple[Floats, Floats, str]:
    """Where each forecast's mark begins and ends, and the label of the time axis."""
    starts, dated = as_numbers(trial.table.index)
    return starts, starts + min(trial.every, trial.days), time_ticks(ax.xaxis, dated)


def _from_zero(ax: Axes) -> None:
    """An axis of counts. It has room below 0, where a line would be hidden by the frame."""
    top = max(ax.get_ylim()[1], 1.05)
    ax.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    ax.set_ylim(-0.02 * top, top)


def _counts(trial: Backtest, ax: Axes) -> None:
    table, (starts, ends, label) = trial.table, _edges(trial, ax)
    steps = np.column_stack([starts, ends]).ravel()
    low, median, high = (table[name].to_numpy().repeat(2) for name in ("low", "median", "high"))
    band(ax, steps, low, high, BLUE, "95% range", gid="range")
    few, observed = len(table) <= _FEW, table["observed"].to_numpy()
    ax.plot(steps, median, color=BLUE, linewidth=1.2 if few else 0.6, label="median", gid="median")
    inside = ((table["low"] <= observed) & (observed <= table["high"])).to_numpy()
    scored = (table["days_scored"] > 0).to_numpy()
    for rows, name, colour, marker in ((inside & scored, "observed", INK, "o"), (~inside, "outside", VERMILION, "D")):
        style: dict[str, Any] = {"color": colour, "markersize": (3.5 if few else 1.6) + (marker == "D"), "mew": 0}
        style |= {"label": name, "gid": name, "clip_on": False, "in_layout": False}
        ax.plot((starts + ends)[rows] / 2, observed[rows], marker, **style)
    if max(high.max(), observed.max()) <= max(8 * np.median(median), _SMALL_COUNT):
        _from_zero(ax)
    elif min(low.min(), observed.min()) > 0:
        log_scale(ax, "y")
    else:  # a count of 0 must show
        ax.set_yscale("symlog", linthresh=1, linscale=0.3)
        ax.yaxis.set_major_formatter("{x:g}")
        ax.set_ylim(bottom=0)
    finish(ax, f"Events of M ≥ {trial.min_magnitude:g} in {in_days(trial.days)}", label, "count (events)")


def _calibration(trial: Backtest, ax: Axes) -> None:
    shares = np.linspace(0, 1, 201)
    if trial.days <= trial.every:
        margin = _KOLMOGOROV_95 / np.sqrt(trial.passed()["number"].count())
        low, high = (100 * np.clip(shares + side * margin, 0, 1) for side in (-1, 1))
        band(ax, 100 * shares, low, high, GREY, "95% of those")
    ax.plot([0, 100], [0, 100], color=GREY, linewidth=1, label="a right model", zorder=1)
    ax.plot(100 * shares, 100 * trial.ranks_up_to(shares), color=BLUE, label="observed", gid="observed")
    ax.set(xlim=(0, 100), ylim=(0, 100))
    key = sorted(ax.get_legend_handles_labels()[0], key=lambda each: str(each.get_label()), reverse=True)
    finish(ax, "Rank of the number observed", "percentile of the forecast (%)", "outcomes up to it (%)", key=key)


def _tests(trial: Backtest, ax: Axes) -> None:
    (starts, ends, label), passed = _edges(trial, ax), trial.passed()
    times = np.append(starts[0], ends)
    for index, (name, row) in enumerate(trial.summary().iterrows()):
        failures = np.append(0, (~passed[name]).fillna(False).to_numpy(int).cumsum())
        style: dict[str, Any] = line_style(index) | {"drawstyle": "steps-post", "gid": name}
        ax.plot(times, failures, label=f"{name}: {row['rate']:.0%} pass", **style)
    # The other tests need an event, so a right model fails fewer of them in a quiet region.
    made = passed.notna()
    guides = {"1 in 20": (made["number"], "-")}
    if (others := made["spatial"] | made["magnitude"]).any() and not others.equals(made["number"]):
        guides["1 in 20 with events"] = others, ":"
    for name, (tested, dashes) in guides.items():
        allowed = 0.05 * np.append(0, tested.cumsum())
        ax.plot(times, allowed, color=GREY, linewidth=1, linestyle=dashes, label=name, gid=name, zorder=1)
    _from_zero(ax)
    finish(ax, "Failed tests", label, "cumulative count (forecasts)", key_width=48)
