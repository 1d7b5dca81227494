"""ETAS log-likelihoods as PyTensor Ops, for a `pm.Model` of your own.

Any expression can stand for a parameter, for the background rate at each target, and for each event's
productivity and spread. Values outside a law's range give -inf.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import numba_funcify

from .catalog.study import Study
from .compat import silence_blas_warning
from .errors import ModelError, unknown
from .kernels import spacetime, temporal
from .kernels.exponentials import Timeline
from .kernels.jit import Floats
from .kernels.pairs import Points
from .kernels.polygon import Boundary
from .kernels.score import Score
from .model.etas import require_study
from .model.laws import Omori, PowerLaw, SpaceLaw, TimeLaw
from .model.prepared import prepared
from .parallel import count_parts, in_threads

__all__ = ["space_time_loglik", "temporal_loglik"]

silence_blas_warning()


def temporal_loglik(
    study: Study,
    *,
    background: Any,
    productivity: Any,
    background_integral: Any = None,
    time: TimeLaw | None = None,
    **params: Any,
) -> Any:
    """The temporal log-likelihood as a PyTensor scalar, for `pm.Potential`.

    Parameters
    ----------
    background : the background rate a day: a scalar, or one value for each target.
    productivity : each event's mean number of direct aftershocks, such as `A * pt.exp(alpha * study.dm)`.
    background_integral : the expected number of background targets; needed if `background` is not a scalar.
    time : the law of delays; by default `Omori()`.
    params : that law's parameters, such as `c=` and `p=`.
    """
    require_study(study)
    time = time or Omori()
    data, shapes = prepared(study).temporal, _shapes(params, time)
    rate, integral = _background(study, background, background_integral, study.duration)
    inputs = (rate, _per_event(study, "productivity", productivity), shapes)
    return TemporalLogLikelihood(time)(*inputs, *data[:3], *data.line)[0] - integral


def space_time_loglik(
    study: Study,
    *,
    background: Any,
    productivity: Any,
    scale: Any,
    background_integral: Any = None,
    time: TimeLaw | None = None,
    space: SpaceLaw | None = None,
    **params: Any,
) -> Any:
    """The exact space-time log-likelihood as a PyTensor scalar, for `pm.Potential`.

    Parameters
    ----------
    background : the background rate a day and unit of area: a scalar, or one value for each target.
    productivity : each event's mean number of direct aftershocks, such as `A * pt.exp(alpha * study.dm)`.
    scale : each event's squared spread, such as `D * pt.exp(gamma * study.dm)`.
    background_integral : the expected number of background targets; needed if `background` is not a scalar.
    time, space : the laws; by default `Omori()` and `PowerLaw()`.
    params : their parameters, such as `c=`, `p=` and `q=`.
    """
    require_study(study)
    time, space = time or Omori(), space or PowerLaw()
    data, shapes = prepared(study).space_time, _shapes(params, time, space)
    rate, integral = _background(study, background, background_integral, study.duration * study.area)
    inputs = (rate, _per_event(study, "productivity", productivity), _per_event(study, "scale", scale), shapes)
    op = SpaceTimeLogLikelihood(time, space)
    return op(*inputs, *data.events, data.targets, data.intervals, *data.boundary)[0] - integral


def _real(value: Any) -> Any:
    return pt.as_tensor(np.array(value, dtype=float) if not hasattr(value, "owner") else value).astype("float64")


def _shapes(params: dict[str, Any], time: TimeLaw, space: SpaceLaw | None = None) -> Any:
    """The time law's three parameters and the space law's one, as the kernels order them; 0 where there is none."""
    in_space = space.names if space else ()
    names, slots = [*time.names, *in_space], dict(enumerate(time.names)) | dict(enumerate(in_space, 3))
    for name in params.keys() - set(names):
        raise ModelError(unknown("parameter", name, names))
    for name in names:
        if name not in params or _real(params[name]).ndim:
            raise ModelError(f"Give {name}= as a scalar: the laws need {', '.join(names)}.")
    return pt.stack([_real(params[slots[k]] if k in slots else 0.0) for k in range(4)])


def _vector(what: str, value: Any, length: int, of: str) -> Any:
    value = _real(value)
    if value.ndim > 1 or value.type.shape not in ((), (None,), (length,)):
        raise ModelError(f"{what} must be a scalar or have a value for each of the {length} {of}; got {value.type}.")
    return pt.specify_shape(value, (length,)) if value.ndim else pt.full(length, value)


def _per_event(study: Study, what: str, value: Any) -> Any:
    return _vector(what, value, study.n_events, "events, complementary ones included")


def _background(study: Study, rate: Any, integral: Any, volume: float) -> tuple[Any, Any]:
    if integral is None and _real(rate).ndim:
        raise ModelError("A background that varies needs background_integral=, its expected number of targets.")
    vector = _vector("background", rate, study.n_target, "targets (index with study.is_target)")
    integral = _real(rate) * volume if integral is None else _real(integral)
    return vector, pt.switch(pt.isnan(integral) | pt.isinf(integral), np.inf, integral)


class _LogLikelihood(Op):
    """The inputs are vectors, then the study's arrays; the outputs are the value, then its gradient by each vector."""

    __props__: tuple[str, ...] = ("laws",)
    n_vectors: int

    def __init__(self, *laws: Any) -> None:
        self.laws = laws

    def make_node(self, *inputs: Any) -> Apply:
        variables = [pt.as_tensor(np.asarray(each) if np.isscalar(each) else each) for each in inputs]
        return Apply(self, variables, [pt.dscalar(), *(each.type() for each in variables[: self.n_vectors])])

    def infer_shape(self, *arguments: Any) -> list[tuple]:
        return [(), *arguments[-1][: self.n_vectors]]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[k < self.n_vectors] * len(node.outputs) for k in range(len(node.inputs))]

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        unconnected = [DisconnectedType()() for _ in inputs[self.n_vectors :]]
        if any(not isinstance(each.type, DisconnectedType) for each in cotangents[1:]):
            reason = "The ETAS Ops have first derivatives only."
            return [grad_not_implemented(self, k, inputs[k], reason) for k in range(self.n_vectors)] + unconnected
        return [cotangents[0] * gradient for gradient in outputs[1:]] + unconnected

    if not hasattr(Op, "pullback"):  # PyTensor 2
        L_op = pullback

    def perform(self, node: Apply, inputs: list[Any], outputs: list[list[Any]]) -> None:
        values = self.function(lambda plain: plain, threaded=True)(*inputs)
        for output, value in zip(outputs, values, strict=True):
            output[0] = np.asarray(value)

    @abstractmethod
    def function(self, jit: Callable, threaded: bool) -> Callable[..., tuple]:
        """From the inputs to the outputs. It copies its arrays, since numba compiles anew for read-only ones."""

    def _time_kernel(self, jit: Callable) -> Callable[[Floats], Any]:
        kernel_type, count, constants = self.laws[0].kernel_type, len(self.laws[0].names), self.laws[0].constants
        return jit(lambda shapes: kernel_type(*((shapes[0], shapes[1], shapes[2])[:count] + constants)))


class TemporalLogLikelihood(_LogLikelihood):
    n_vectors = 3

    def function(self, jit: Callable, threaded: bool) -> Callable[..., tuple]:
        time = self._time_kernel(jit)

        def evaluate(background: Floats, productivity: Floats, shapes: Floats, *study: Any) -> tuple:
            t, targets, intervals, gaps, span, least_gap, decay, rows, remainders = study
            line = Timeline(gaps.copy(), span.item(), least_gap.item(), decay.copy(), rows.copy(), remainders.copy())
            data = temporal.TemporalData(t.copy(), targets.copy(), intervals.copy(), line)
            out = temporal.score(data, time(shapes), background.copy(), productivity.copy())
            return np.asarray(out.value), out.background, out.productivity, out.shapes

        return jit(evaluate)


class SpaceTimeLogLikelihood(_LogLikelihood):
    n_vectors = 4

    def function(self, jit: Callable, threaded: bool) -> Callable[..., tuple]:
        time, space = self._time_kernel(jit), self.laws[1].kernel_type
        # Compiled graphs run a chain to a core, so they keep to one thread.
        score = _score_in_threads if threaded else jit(_score_in_one_part)

        def evaluate(background: Floats, productivity: Floats, scale: Floats, shapes: Floats, *study: Any) -> tuple:
            t, x, y, n_earlier, targets, intervals, inside, offsets, squared_radii, weights = study
            events = Points(t.copy(), x.copy(), y.copy(), n_earlier.copy())
            boundary = Boundary(inside.copy(), offsets.copy(), squared_radii.copy(), weights.copy())
            data = spacetime.SpaceTimeData(events, targets.copy(), intervals.copy(), boundary)
            out = score(data, time(shapes), space(shapes[3]), background.copy(), productivity.copy(), scale.copy())
            return np.asarray(out.value), out.background, out.productivity, out.scale, out.shapes

        return jit(evaluate)


def _score_in_threads(data: spacetime.SpaceTimeData, *arguments: Any) -> Score:
    parts = count_parts(data.events.n_earlier[data.targets].sum())
    scores = in_threads(lambda part: spacetime.score(data, *arguments, part, parts), parts)  # type: ignore[call-arg]
    total = next(scores)
    for score in scores:
        total = Score(*(a + b for a, b in zip(total, score, strict=True)))  # type: ignore[operator]
    return total


def _score_in_one_part(data: Any, time: Any, space: Any, background: Floats, amounts: Floats, scale: Floats) -> Score:
    return spacetime.score(data, time, space, background, amounts, scale, np.int64(0), np.int64(1))  # type: ignore[arg-type]


@numba_funcify.register(_LogLikelihood)
def _compiled(op: _LogLikelihood, **_: Any) -> Callable[..., tuple]:
    return op.function(numba.njit(no_cfunc_wrapper=True), threaded=False)
