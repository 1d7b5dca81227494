"""An event hides the smaller ones just after it: Hainzl's (2021) ETASI."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import exprel

from ....autodiff import Values
from ....catalog.study import Study
from ....catalog.values import Mask
from ....kernels.jit import Floats
from ...events import Events
from ...parameters import Parameter, Params, log_normal
from .base import Detection, Listing, law_of
from .quadrature import Quadrature, Waits, before_jumps, further_breaks, latest

_SECOND = 1 / 86_400
_BLIND_TIME = Parameter(
    "blind_time", "time that an event hides others", "days", log_normal(0.001, 1.5), 0.001, 0.0, True
)
_REFERENCE_TIME = 0.003  # that the quadrature is fitted to
_COMPLETE = 0.9  # the chance of being listed at the magnitude of completeness
_LONGEST_BELIEVED = 1800 * _SECOND


@dataclass(frozen=True)
class BlindTime(Detection, saved_as="blind_time"):
    """An event is missed if a larger one came within `blind_time` days before it, anywhere in the region.

    The blind time is a parameter, estimated with beta and the rest. The likelihood takes the events within it to be
    a Poisson process at the present rate, and leaves out the aftershocks of those that are missed.
    """

    uses_beta = True
    parameters = (_BLIND_TIME,)
    notes = (
        "The blind time's likelihood ignores that an event hides its own first aftershocks, so a c that is within a "
        "few blind times of 0 is too large, and p a little too.",
    )
    definitions = (
        "an event of magnitude m is listed with probability exp(-blind_time R(t) v(m))",
        "R(t): the rate in the region; v(m): the share of magnitudes above m",
    )

    @property
    def remedy(self) -> str:
        return "The blind time does not account for them all. Raise m0."

    def log_listed(self, intensity: Any) -> Values:
        study, law, params = intensity.study, law_of(intensity), intensity.params
        crowding = params["blind_time"] * self.rates_at_targets(intensity)
        excess = study.magnitude[study.is_target] - law.first
        larger = law.share_above(params["beta"], excess + law.delta_m)
        if not law.delta_m:
            return -crowding * larger
        # Within a bin, which of two events is the larger is left to chance.
        tied = law.share_above(params["beta"], excess) - larger
        return np.log(exprel(-crowding * tied)) - crowding * larger

    def rates_at_targets(self, intensity: Any) -> Values:
        return _quadrature(intensity, np.empty(0)).rates(intensity)[1]

    def missed(self, intensity: Any, t: Floats) -> Values:
        quadrature = _quadrature(intensity, further_breaks(intensity.study, t))
        return quadrature.rule.integrals(_lost(quadrature.rates(intensity)[0], intensity.params["blind_time"]), t)

    def share(self, intensity: Any, t: Floats, top: Floats | float = 1.0) -> Floats:
        return top * exprel(-intensity.params["blind_time"] * intensity.in_time(t) * top)

    def completeness(self, intensity: Any, t: Floats) -> Floats:
        """From which nine events in ten are listed."""
        law, crowding = law_of(intensity), intensity.params["blind_time"] * intensity.in_time(t)
        top = -math.log(_COMPLETE) / np.maximum(crowding, -math.log(_COMPLETE))
        return np.maximum(law.lowest + law.excess_with(intensity.params["beta"], top), law.m0)

    def listing(self, study: Study, past: Events) -> Listing:
        past = past.take(np.argsort(past.t, kind="stable"))
        if past.x.any():
            past = past.take(study.contains(past.x, past.y))

        def listed(params: Params, t: Floats, magnitude: Floats, rng: np.random.Generator) -> Mask:
            first = np.searchsorted(past.t, t.min(initial=math.inf) - params["blind_time"])
            times, sizes = np.append(past.t[first:], t), np.append(past.magnitude[first:], magnitude)
            if study.delta_m:
                sizes = sizes + 0.5 * study.delta_m * rng.random(len(sizes))
            return _unhidden(times, sizes, params["blind_time"])[len(times) - len(t) :]

        return listed

    def doubts(self, params: Params) -> list[str]:
        seconds = params["blind_time"] / _SECOND
        doubt = f"The blind time is {seconds:,.0f} s, where a network's is a few minutes: m0 may be below completeness."
        return [doubt] * (params["blind_time"] > _LONGEST_BELIEVED)


def _lost(rates: Values, blind_time: Values) -> Values:
    """The rate of missed events."""
    return rates - rates * exprel(-blind_time * rates)


def _quadrature(intensity: Any, breaks: Floats) -> Quadrature:
    study, law, jumps = intensity.study, intensity.model.time, before_jumps(intensity)

    def make() -> Quadrature:
        waits = Waits.of(study, np.append(breaks, jumps))
        return Quadrature.fitted(study, law, waits, lambda _, rates: _lost(rates, _REFERENCE_TIME))

    return latest(study, ("blind time", law, jumps.tobytes()), breaks, make)


def _unhidden(t: Floats, magnitude: Floats, blind_time: float) -> Mask:
    """Looks one event further back in each round, for those that are still in doubt. Missed events hide too."""
    listed, rows, back = np.ones(len(t), dtype=bool), np.arange(len(t)), 1
    within = rows - np.searchsorted(t, t - blind_time, "right")
    while len(rows := rows[within[rows] >= back]):
        hidden = magnitude[rows - back] > magnitude[rows]
        listed[rows[hidden]] = False
        rows, back = rows[~hidden], back + 1
    return listed
