"""The Gutenberg-Richter law: bin width, rate and completeness."""

import math

import numpy as np
import pandas as pd

from ..errors import StudyError
from .values import Floats

# Covers magnitudes that were once held in single precision, such as 2.9999999 for 3.
TOLERANCE = 2e-6

FEWEST_FOR_COMPLETENESS = 50
FEWEST_TO_SHOW_B = 10  # with fewer, the mainshock alone would set it
_COMPLETENESS_BIN = 0.1
_LEAST_RISE = 0.2  # detection fades over about this, so a smaller rise may still be missed


def grid_anchor(magnitude: Floats, delta_m: float) -> float | None:
    """A point of the grid of this width that nine in ten magnitudes lie on; None if there is none."""
    if not magnitude.size:
        return 0.0
    values, counts = np.unique(magnitude, return_counts=True)
    for anchor in (0.0, delta_m / 2, float(values[counts.argmax()])):
        steps = (values - anchor) / delta_m
        if counts[np.abs(steps - np.rint(steps)) * delta_m < TOLERANCE].sum() >= 0.9 * magnitude.size:
            return anchor
    return None


def infer_bin_width(magnitude: Floats) -> float:
    """The width that the magnitudes were rounded to; 0 if they were not."""
    # A few magnitudes can fall on a coarse grid by chance.
    coarse = (1.0, 0.5, 0.25, 0.2) if magnitude.size >= 30 and np.ptp(magnitude) > TOLERANCE else ()
    widths = (*coarse, 0.1, 0.05, 0.01, 0.001)
    return next((width for width in widths if grid_anchor(magnitude, width) is not None), 0.0)


def binned(magnitude: Floats, delta_m: float) -> Floats:
    """Magnitudes rounded half up to multiples of `delta_m`."""
    return np.round(np.floor((magnitude + TOLERANCE) / delta_m + 0.5) * delta_m, 10)


def in_bins(magnitude: Floats, m0: float, delta_m: float) -> Floats:
    """The magnitudes, rounded if those from m0 up are given more finely than `delta_m`."""
    if delta_m and grid_anchor(magnitude[magnitude >= m0 - TOLERANCE], delta_m) is None:
        return binned(magnitude, delta_m)
    return magnitude


def lowest_edge(magnitude: Floats, m0: float, delta_m: float) -> float:
    """The lower edge of the first bin whose centre is at least m0."""
    if delta_m == 0:
        return m0
    anchor = grid_anchor(magnitude, delta_m) or 0.0
    return round(anchor + (math.ceil((m0 - TOLERANCE - anchor) / delta_m) - 0.5) * delta_m, 10)


def estimate_beta(mean_excess: float, delta_m: float) -> float:
    """The maximum-likelihood Gutenberg-Richter rate (b times ln 10), allowing for the bin width.

    `mean_excess` is the mean magnitude less the centre of the lowest bin.
    """
    if not mean_excess > TOLERANCE:
        raise StudyError(
            "Every event has the same, lowest magnitude, so beta cannot be estimated. Lower m0, or check "
            "that the right column was read as the magnitude."
        )
    return math.log1p(delta_m / mean_excess) / delta_m if delta_m > 0 else 1 / mean_excess


def b_value(excess: Floats, delta_m: float) -> tuple[float, float]:
    """The b-value of magnitudes less the centre of the lowest bin, and Shi and Bolt's standard error; or NaN."""
    if not (excess.size and excess.mean() > TOLERANCE):
        return math.nan, math.nan
    b = estimate_beta(float(excess.mean()), delta_m) / math.log(10)
    return b, math.log(10) * b**2 * float(excess.std()) / math.sqrt(max(excess.size - 1, 1))


def b_positive(magnitude: Floats, delta_m: float) -> tuple[float, float]:
    """Van der Elst's (2021) b-value of the rises from each magnitude to the next, and its standard error; or NaN.

    An event larger than the last is seldom missed, so it holds while completeness changes.
    """
    least = delta_m * math.ceil(_LEAST_RISE / delta_m - TOLERANCE) if delta_m else _LEAST_RISE
    rises = np.diff(magnitude)
    return b_value(rises[rises >= least - 2 * TOLERANCE] - least, delta_m)


def estimates_of_completeness(magnitude: Floats, delta_m: float) -> pd.DataFrame:
    """A row for each method. The magnitudes are in order of time."""
    table = by_threshold(magnitude, delta_m)
    fullest = table["in_bin"].idxmax()
    usable = table[table["n_events"] >= FEWEST_FOR_COMPLETENESS / 2]
    ahead = usable["b_value"][::-1].rolling(max(2, round(0.5 / max(delta_m, _COMPLETENESS_BIN)))).mean()
    fits = [*usable.index[usable["explained"] >= 0.95], *usable.index[usable["explained"] >= 0.9]]
    candidates = {
        "maximum_curvature": table.index[table.index >= fullest + 0.2 - TOLERANCE],
        "goodness_of_fit": fits,
        "b_stability": usable.index[(ahead[::-1] - usable["b_value"]).abs() <= usable["b_stderr"]],
    }
    mc = [next(iter(found), math.nan) for found in candidates.values()]
    estimates = table.reindex(mc)[["b_value", "n_events", "b_positive"]].rename_axis("mc").reset_index()
    return estimates.set_axis(pd.Index(list(candidates), name="method"))


def by_threshold(magnitude: Floats, delta_m: float) -> pd.DataFrame:
    """The fit of the law from each candidate threshold up."""
    step = max(delta_m, _COMPLETENESS_BIN)
    anchor = (grid_anchor(magnitude, step) if delta_m >= step else None) or 0.0
    bins = np.floor((magnitude - anchor + TOLERANCE) / step).astype(int)
    thresholds = np.round(anchor + step * np.arange(bins.min(), bins.max() + 1), 10)
    in_bin = np.bincount(bins - bins.min())
    cumulative = in_bin[::-1].cumsum()[::-1]
    rows = []
    for index, threshold in enumerate(thresholds):
        excess = magnitude[magnitude >= threshold - TOLERANCE] - threshold
        b, stderr = b_value(excess, delta_m)
        expected = excess.size * 10 ** (-b * (thresholds[index:] - threshold))
        explained = 1 - np.abs(cumulative[index:] - expected).sum() / cumulative[index:].sum()
        rows.append((in_bin[index], excess.size, b, stderr, explained, b_positive(excess, delta_m)[0]))
    return pd.DataFrame(rows, thresholds, ["in_bin", "n_events", "b_value", "b_stderr", "explained", "b_positive"])
