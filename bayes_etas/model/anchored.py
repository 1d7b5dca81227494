"""The fast space-time likelihood, which is accurate near the parameter values at which it is anchored."""

import copy
import math
from collections.abc import Sequence

import numpy as np

from ..checks import require_memory
from ..errors import FitError
from ..kernels import anchored
from ..kernels.jit import Floats, Integers
from ..kernels.pairs import N_MOMENTS
from ..kernels.score import Score
from .cubic import fit_cubic
from .etas import SpaceTimeETAS
from .likelihood import Gradient, Likelihood
from .parameters import Params

USUAL_PARENTS = 32
TRUSTED_STRAIN = 0.6  # within this, the expansion may be used without a check against the exact sum
_STEP = 1e-4
_LEAST_FAR_SHARE = 1e-7  # below this, the far sum is lost in the rounding of the whole


class AnchoredLikelihood(Likelihood):
    """Anchoring costs about eight exact gradients; each gradient after that is O(n)."""

    model: SpaceTimeETAS
    reach = 1.5  # the strain beyond which the exact sum is used
    _cubic: Floats | None = None

    def __init__(self, exact: Likelihood, anchor: Params, n_parents: int = USUAL_PARENTS) -> None:
        vars(self).update(vars(exact))
        n, time = self.study.n_events, self.model.time.names
        remedy = "Raise m0, or shorten the period."
        require_memory(n * (48 * n_parents + 2000), f"The fast likelihood of {n:,} events", remedy, FitError)
        self.anchor, self.n_parents, self._all = dict(anchor), n_parents, np.arange(n)
        # The column of each parameter in the moments, and the power of it that the expansion is in.
        columns = {"alpha": 1, **{name: 2 + k for k, name in enumerate(time)}, "D": 5, "gamma": 6}
        columns |= dict.fromkeys(self.model.space.names, 7)
        self._columns = [(name, k, self.model.parameters[name].straight_power) for name, k in columns.items()]
        self._free = [(name, k) for name, k in columns.items() if name in self.model.free]
        self._origin = self._coordinates(anchor)[0]
        self.near = self._choose_parents()
        self._expand()

    def exact(self) -> Likelihood:
        plain = Likelihood.__new__(Likelihood)
        vars(plain).update({k: v for k, v in vars(self).items() if k not in ("near", "_far", "_cubic", "reach")})
        return plain

    def within(self, reach: float) -> "AnchoredLikelihood":
        limited = copy.copy(self)
        limited.reach = reach
        return limited

    def corrected(self, exact_values: Sequence[tuple[Params, float, Gradient]]) -> "AnchoredLikelihood":
        """A copy with the third-order error of the total, as seen at some exact values and gradients, taken out."""
        changed, steps, errors, slopes = copy.copy(self), [], [], []
        changed._cubic = None
        for params, right, by_right in exact_values:
            ours, by_ours = changed(params)
            if self._free and self._within_reach(params) and math.isfinite(right - ours):
                step, stretch = self._free_step(params)
                steps.append(step)
                errors.append(right - ours)
                slopes.append([by_right[name] - by_ours[name] for name, _ in self._free] / stretch)
        if steps:
            changed._cubic = fit_cubic(np.array(steps), np.array(errors), np.array(slopes))
        return changed

    def _free_step(self, params: Params) -> tuple[Floats, Floats]:
        """The free parameters' steps from the anchor, and their derivatives by those parameters."""
        (values, slopes), columns = self._coordinates(params), [k for _, k in self._free]
        slopes[5] /= params["D"]
        return (values - self._origin)[columns], slopes[columns]

    def strain(self, params: Params) -> float:
        """The distance from the anchor. The far sums' relative error is of the order of its cube over six."""
        return float((np.abs(self._coordinates(params)[0] - self._origin) * self._stiffness).max())

    def _coordinates(self, params: Params) -> tuple[Floats, Floats]:
        """The expansion's coordinates, and their derivatives by what the kernels differentiate by."""
        values, slopes = [0.0] * N_MOMENTS, [1.0] * N_MOMENTS
        for name, k, power in self._columns:
            value = params[name]
            values[k] = value**power if power else math.log(value)
            if name != "D":
                slopes[k] = power * value ** (power - 1) if power else 1.0 / value
        return np.array(values), np.array(slopes)

    def _choose_parents(self) -> anchored.Near:
        parents = self.intensity(self.anchor).strongest_terms(self.n_parents)[0]
        t, x, y, _ = self.data.events
        counts, parents = (parents >= 0).sum(axis=1), np.maximum(parents, 0)
        squared = (x[:, None] - x[parents]) ** 2 + (y[:, None] - y[parents]) ** 2
        return anchored.Near(counts, parents, t[:, None] - t[parents], squared, self.data.dm[parents])

    def _near_moments(self, params: Params, scale: Floats, rows: Integers) -> Floats:
        weights = anchored.Weights(params["alpha"] - params["gamma"], -math.log(params["D"]), 1.0 / scale)
        laws = self.model.time.kernel(params), self.model.space.kernel(params)
        return anchored.moments(self.near, weights, *laws, rows)

    def _far_moments(self, params: Params) -> tuple[Floats, Floats]:
        """The exact moments of the far parents, by the expansion's coordinates, and the sums over all parents."""
        scale = self.model.scale(params, self.data.dm)
        whole, near = super()._moments(params, scale, self._all), self._near_moments(params, scale, self._all)
        return (whole - near) / self._coordinates(params)[1], whole[:, 0]

    def _expand(self) -> None:
        moments, whole = self._far_moments(self.anchor)
        kept = moments[:, 0] > _LEAST_FAR_SHARE * whole
        slopes = moments[kept] / moments[kept, :1]
        form = np.zeros((len(slopes), N_MOMENTS, N_MOMENTS))
        for name, k, power in self._columns:
            if name in self.model.free:
                moved = self.anchor | {name: self.anchor[name] + _STEP * (1 if power == 1 else self.anchor[name])}
                there, step = self._far_moments(moved)[0][kept], self._coordinates(moved)[0] - self._origin
                form[:, k] = (there / there[:, :1] - slopes) / step[k]
        form = 0.5 * (form + form.transpose(0, 2, 1))
        shares = moments[kept, 0] / whole[kept]
        curvatures = np.abs(np.diagonal(form, axis1=1, axis2=2)) * shares[:, None]
        self._stiffness = np.sqrt(curvatures.sum(axis=0) / max(shares.sum(), 1e-300))
        form[:, 0, :] = form[:, :, 0] = slopes
        form[:, 0, 0] = 2.0 * np.log(moments[kept, 0])
        self._far = np.zeros((len(kept), N_MOMENTS, N_MOMENTS))
        self._far[:, 0, 0] = -2000.0
        self._far[kept] = form

    def _within_reach(self, params: Params) -> bool:
        usable = all(0 < params[name] < 1e100 for name, _, power in self._columns if power != 1)
        return usable and self.strain(params) < self.reach

    def _moments(self, params: Params, scale: Floats, rows: Integers) -> Floats:
        if not self._within_reach(params):
            return super()._moments(params, scale, rows)
        values, slopes = self._coordinates(params)
        step, sums = values - self._origin, self._near_moments(params, scale, rows)
        step[0] = 1.0
        anchored.add_far(self._far, step, slopes, rows, sums)
        return sums

    def triggered_at_events(self, params: Params) -> Floats:
        sums = self._moments(params, self.model.scale(params, self.data.dm), self._all)
        return self.intensity(params).pair_factor * sums[:, 0]

    def _score(self, params: Params, *vectors: Floats) -> tuple[Score, Gradient]:
        score, gradient = super()._score(params, *vectors)
        if self._cubic is None or not self._within_reach(params):
            return score, gradient
        step, stretch = self._free_step(params)
        squares = self._cubic @ step @ step
        for (name, _), slope in zip(self._free, (3.0 * squares * stretch).tolist(), strict=True):
            gradient[name] = gradient.get(name, 0.0) + slope
        return score._replace(value=score.value + float(squares @ step)), gradient
