"""Signs that a sequence's file, mainshock or end will mislead its forecast. Each check gives a message, or None."""

import numpy as np

from .clock import Moment, days_since, shown
from .magnitudes import TOLERANCE
from .mainshock import Mainshock, Surroundings, zone_radius

_MONTH, _SECOND = 30.0, 1 / 86_400
_SAME_TIME, _SAME_MAGNITUDE = 10 * _SECOND, 0.5  # two agencies' reports of one large event are closer
# One real sequence in about a thousand falls silent after so many, and one in ninety has no aftershock this far below.
_BEFORE_SILENCE, _SURELY_BELOW = 12, 3.5
_LEAST_SILENCE = 600 * _SECOND
_SHALLOW_KM = 70.0


def larger_nearby(around: Surroundings) -> str | None:
    """Since a month before, in the zone or with a zone of its own that holds the mainshock."""
    magnitude = around.magnitude
    near = around.in_zone | (around.km <= zone_radius(magnitude))
    rows = np.flatnonzero(near & (around.days >= -_MONTH) & (magnitude > magnitude[around.row] + TOLERANCE))
    if not rows.size:
        return None
    row = rows[magnitude[rows].argmax()]
    order = "followed" if row > around.row else "came before"
    return (
        f"The mainshock is the {around.named(around.row)}, but the larger {around.named(row)} {order} it. The zone "
        "and the chance of a larger event are the smaller one's. To forecast the whole sequence, give the larger "
        "one's time, in UTC, as mainshock=."
    )


def listed_twice(around: Surroundings) -> str | None:
    alike = np.abs(around.magnitude - around.magnitude[around.row]) <= _SAME_MAGNITUDE + TOLERANCE
    rows = np.flatnonzero(alike & around.others & around.in_zone & (np.abs(around.days) <= _SAME_TIME))
    if not rows.size:
        return None
    return (
        f"The {around.named(rows[0])} may be the mainshock listed again, as by a second agency, which would make the "
        "forecast too high. If so, remove one of the two."
    )


def deep(mainshock: Mainshock) -> str | None:
    if mainshock.depth is None or mainshock.depth <= _SHALLOW_KM:
        return None
    return (
        f"The mainshock is {mainshock.depth:,.0f} km deep, and the generic priors are from shallow ones. Deep events "
        "usually have far fewer aftershocks, so an early forecast is probably too high."
    )


def is_of_late_end(doubt: str) -> bool:
    """Whether a study's own doubt says what `ends_early` would. That one needs a far longer silence."""
    return doubt.startswith("The period ends")


def ends_early(around: Surroundings, end: Moment, m0: float) -> str | None:
    """Whether the whole catalog falls silent before `end`, when the sequence should not have."""
    times = around.catalog._events["time"]
    last, age = around.days[-1], -days_since(end, times.iloc[[around.row]])[0]
    if age - last < _LEAST_SILENCE:
        return None
    if last > 0:
        # By Omori's law, equal spans of log time hold about equal numbers.
        recent = around.in_zone & (around.magnitude >= m0 - TOLERANCE) & (around.days > last**2 / age)
        suspect = np.count_nonzero(recent) >= _BEFORE_SILENCE
    else:
        suspect = around.magnitude[around.row] - m0 + TOLERANCE >= _SURELY_BELOW
    if not suspect:
        return None
    return (
        f"The catalog has no event from {shown(times.iloc[-1])} to the end, {shown(end)}, when this sequence would "
        "usually have many. That time is taken as quiet, which lowers the forecast. If the catalog is not up to "
        "date, get a newer one or give an earlier end=."
    )
