"""The log-likelihood of times and places, which every estimator shares."""

import copy
import math
from typing import Self

import numpy as np

from ..catalog.study import Study
from ..kernels import moments, pairs, temporal
from ..kernels.jit import Floats, Integers
from ..kernels.score import Score, dot
from ..parallel import for_rows
from .declustering import shape_at
from .etas import ETAS, SpaceTimeETAS, require_model_and_study
from .intensity import Intensity
from .parameters import Params
from .prepared import prepared
from .shapes import Shape

Gradient = dict[str, float]


def log_likelihood(model: ETAS, study: Study, params: Params) -> float:
    """The log-likelihood of a study's target times and places, without the magnitudes' term.

    A kernel or mixture background is first declustered at these parameter values. To hold a fit's shape
    instead, use `model.replace(background=fit.background)`.
    """
    require_model_and_study(model, study)
    params = model.checked(params)
    return Likelihood(model, study, shape_at(model, study, params))(params)[0]


class Likelihood:
    """The exact log-likelihood with the background's shape held. `endless` lets the last period never end."""

    def __init__(self, model: ETAS, study: Study, background: Shape | None, endless: bool = False) -> None:
        self.model, self.study, self.data = model, study, prepared(study)
        self.intervals = self.data.intervals.copy()
        if endless:
            self.intervals[-1, 1] = math.inf
        self._duration, self._law_names = study.duration, model.time.names
        if isinstance(model, SpaceTimeETAS):
            self._space_time = self.data.space_time._replace(intervals=self.intervals)
        else:
            self._temporal = self.data.temporal._replace(intervals=self.intervals)
        self._hold(background)

    def _hold(self, background: Shape | None) -> None:
        self.background = background
        targets = self.data.targets
        self.density = np.ones(len(targets)) if background is None else background.at_events(self.study)[targets]

    def with_background(self, background: Shape) -> Self:
        changed = copy.copy(self)
        changed._hold(background)
        return changed

    def exact(self) -> "Likelihood":
        return self

    def intensity(self, params: Params) -> Intensity:
        return Intensity(self.model, self.study, params, self.background)

    def triggered_at_events(self, params: Params) -> Floats:
        return self.intensity(params).triggered_at_events

    def __call__(self, params: Params) -> tuple[float, Gradient]:
        """The value, -inf where the model is not defined, and the derivative by each parameter."""
        return self.evaluate(params, self.density)[:2]

    def evaluate(self, params: Params, density: Floats) -> tuple[float, Gradient, Floats]:
        """The same for given values of u at the targets, and also one over the rate at each."""
        model, dm = self.model, self.data.dm
        with np.errstate(over="ignore", invalid="ignore"):  # the kernels answer -inf to what overflows
            growth = np.exp(params["alpha"] * dm)
            inputs = [params["mu"] * density, params["A"] * growth]
            if isinstance(model, SpaceTimeETAS):
                inputs.append(model.scale(params, dm))
            score, gradient = self._score(params, *inputs)
        if score.value == -math.inf:
            return -math.inf, dict.fromkeys(model.parameters, 0.0), score.background
        by_a, by_alpha = dot(score.productivity, growth, dm)
        chained = dict(zip(self._law_names, score.shapes.tolist(), strict=False))
        chained["mu"] = dot(score.background, density, density)[0] - self._duration
        chained["A"], chained["alpha"] = by_a, params["A"] * by_alpha
        if isinstance(model, SpaceTimeETAS):
            by_log_d, chained["gamma"] = dot(score.scale, inputs[2], dm)
            chained["D"] = by_log_d / params["D"]
            chained.update(zip(model.space.names, [float(score.shapes[3])], strict=False))
        for name, slope in gradient.items():
            chained[name] += slope
        return score.value - params["mu"] * self._duration, chained, score.background

    def _score(self, params: Params, *vectors: Floats) -> tuple[Score, Gradient]:
        """The score at the background rates, productivities and scales, and any gradient that bypasses them."""
        time = self.model.time.kernel(params)
        if not isinstance(self.model, SpaceTimeETAS):
            return temporal.score(self._temporal, time, *vectors), {}
        if not vectors[2].min() > 1e-150:
            nothing = np.zeros(len(vectors[2]))
            return Score(-math.inf, np.zeros(len(vectors[0])), nothing, nothing, np.zeros(4)), {}
        space, sums = self.model.space.kernel(params), self._moments(params, vectors[2], self.data.targets)
        score, pulled = moments.score(self._space_time, time, space, *vectors, float(params["A"]), sums)  # type: ignore[call-arg,arg-type]
        by_a, by_alpha, *_, by_log_d, by_gamma, _ = pulled.tolist()
        return score, {"A": by_a, "alpha": by_alpha, "D": by_log_d / params["D"], "gamma": by_gamma}

    def _moments(self, params: Params, scale: Floats, rows: Integers) -> Floats:
        """The unnormalised triggered rate at some events, with its derivatives: a row of `pairs.moments` each."""
        events, inputs = self.data.events, self.intensity(params).pair_inputs
        sums = np.empty((len(scale), pairs.N_MOMENTS))
        for_rows(lambda part: pairs.moments(events, *inputs, rows[part], sums), len(rows), events.n_earlier[rows].sum())
        return sums[rows]
