"""The conditional intensity of a model at given parameter values, after a study's events."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..catalog.gaps import scored_total
from ..catalog.study import Study
from ..kernels import exponentials, pairs, polygon, temporal, window
from ..kernels.jit import Floats, Integers
from ..kernels.laws import SpaceKernel, TimeKernel
from ..parallel import for_rows
from .etas import ETAS, SpaceTimeETAS
from .parameters import Params
from .prepared import prepared
from .shapes import Shape


@dataclass(frozen=True, eq=False)
class Intensity:
    """Times are the study's days and places its projected ones. `background` is None in time alone."""

    model: ETAS
    study: Study
    params: Params
    background: Shape | None = None

    @cached_property
    def productivity(self) -> Floats:
        """Each event's mean number of direct aftershocks within the horizon, anywhere."""
        return self.model.productivity(self.params, self.study.dm)

    @cached_property
    def masses(self) -> Floats:
        """The share of each event's aftershocks that falls in the region."""
        if not isinstance(self.model, SpaceTimeETAS):
            return np.ones(self.study.n_events)
        boundary, law = prepared(self.study).space_time.boundary, self.model.space.kernel(self.params)
        return polygon.masses(boundary, law, self.model.scale(self.params, self.study.dm))[0]

    @cached_property
    def exposures(self) -> Floats:
        """The integral of each event's time law over the scored periods."""
        data = prepared(self.study)
        return window.exposures(self.model.time.kernel(self.params), data.t, data.intervals)[0]

    def expected_counts(self) -> tuple[float, float]:
        """The expected numbers of background and of triggered targets."""
        triggered = float(np.sum(self.productivity * self.masses * self.exposures))
        return self.params["mu"] * self.study.duration, triggered

    @cached_property
    def background_at_events(self) -> Floats:
        shape = np.ones(self.study.n_events) if self.background is None else self.background.at_events(self.study)
        return self.params["mu"] * shape

    @cached_property
    def triggered_at_events(self) -> Floats:
        if isinstance(self.model, SpaceTimeETAS):
            return self._pair_sums(prepared(self.study).events)
        line = prepared(self.study).temporal.line
        return temporal.triggered(line, self.model.time.kernel(self.params), self.productivity, False)

    @property
    def p_background(self) -> Floats:
        """Each event's probability of being a background event."""
        return background_probability(self.background_at_events, self.triggered_at_events)

    def triggered_at(self, t: ArrayLike, x: ArrayLike, y: ArrayLike) -> Floats:
        """The space-time model's triggered rate, from the events strictly before each time."""
        t, x, y = np.broadcast_arrays(t, x, y)
        return self._pair_sums(prepared(self.study).points(t.ravel(), x.ravel(), y.ravel())).reshape(t.shape)

    def triggered_in_time(self, t: ArrayLike, integrated: bool = False, whole_plane: bool = False) -> Floats:
        """The triggered rate a day in the region at each time, or its integral from the earliest event."""
        t = np.asarray(t, dtype=float)
        times = np.concatenate([self.study.t, t.ravel()])
        order = np.argsort(times, kind="stable")
        amounts = self.productivity if whole_plane else self.productivity * self.masses
        amounts = np.concatenate([amounts, np.zeros(t.size)])[order]
        line, law = exponentials.timeline(times[order]), self.model.time.kernel(self.params)
        values = np.empty(len(times))
        values[order] = temporal.triggered(line, law, amounts, integrated)
        return values[self.study.n_events :].reshape(t.shape)

    def compensator(self, t: ArrayLike, whole_plane: bool = False) -> Floats:
        """The expected number of targets up to each time: the transformed time. Excluded periods add nothing."""
        t, edges = np.asarray(t, dtype=float), self.study.intervals.ravel()
        times = np.concatenate([edges, t.ravel()])
        totals = self.params["mu"] * times + self.triggered_in_time(times, True, whole_plane)
        return scored_total(totals[: len(edges)], totals[len(edges) :]).reshape(t.shape)

    def likeliest_parents(self, count: int = 1) -> tuple[Integers, Floats]:
        """Each event's `count` likeliest parents, -1 where there are no more, and their probabilities."""
        parents, terms = self.strongest_terms(count)
        return parents, terms / np.maximum(self.background_at_events + self.triggered_at_events, 1e-300)[:, None]

    def strongest_terms(self, count: int) -> tuple[Integers, Floats]:
        """The same parents, with their terms of the rate."""
        n, data, law = self.study.n_events, prepared(self.study), self.model.time.kernel(self.params)
        parents, terms = np.full((n, count), -1), np.full((n, count), -1.0)
        if isinstance(self.model, SpaceTimeETAS):
            events, inputs, factor = data.events, self.pair_inputs, self.pair_factor
            for_rows(lambda rows: pairs.strongest(events, *inputs, rows, parents, terms), n, n * n / 2)
        else:
            temporal.strongest(data.t, law, self.productivity, parents, terms)
            factor = window.normaliser(law)[0]
        return parents, factor * np.maximum(terms, 0.0)

    @cached_property
    def pair_inputs(self) -> tuple[pairs.Sources, TimeKernel, SpaceKernel]:
        """The sources and the two laws, as the pair kernels take them."""
        assert isinstance(self.model, SpaceTimeETAS)
        params, data = self.params, prepared(self.study)
        log_weight = (params["alpha"] - params["gamma"]) * data.dm - math.log(params["D"])
        sources = pairs.Sources(*data.events[:3], data.dm, log_weight, 1.0 / self.model.scale(params, data.dm))
        return sources, self.model.time.kernel(params), self.model.space.kernel(params)

    @property
    def pair_factor(self) -> float:
        """What turns the pair kernels' unnormalised terms into rates."""
        _, time, space = self.pair_inputs
        return self.params["A"] * window.normaliser(time)[0] * space.peak()[0]

    def _pair_sums(self, points: pairs.Points) -> Floats:
        out, inputs = np.zeros(len(points.t)), self.pair_inputs
        if self.params["A"]:
            for_rows(lambda rows: pairs.rates(points, *inputs, rows, out), len(out), points.n_earlier.sum())
        return self.pair_factor * out


def background_probability(background: Floats, triggered: Floats) -> Floats:
    """The background's share of each rate; 1 where nothing triggers."""
    return np.divide(background, background + triggered, out=np.ones(len(triggered)), where=triggered > 0)
