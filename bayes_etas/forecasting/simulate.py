"""`forecast`: the observed history continued many times, each with its own parameter values."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..analysis.leaks import count_under_kernels, has_fitted_shape
from ..catalog.events import Catalog
from ..catalog.magnitudes import TOLERANCE
from ..catalog.projection import Projection
from ..catalog.region import Region
from ..catalog.study import Study
from ..catalog.values import Mask
from ..checks import finite_number, positive, require_memory, seed_of, whole_number
from ..errors import SimulationError, warn
from ..inference.results import Result, require_result, supercritical_doubt
from ..kernels.cascade import MAGNITUDE, T, X, Y
from ..kernels.jit import Floats, Integers
from ..model.etas import SpaceTimeETAS
from ..model.events import Events
from ..model.parameters import Params
from ..model.parts.background.estimated import UniformBackground
from ..model.parts.background.shapes import Shape
from ..model.parts.detection.base import Listing
from ..model.parts.magnitudes import GutenbergRichter
from ..parallel import run_jobs, using_cores
from ..progress import progress_bar
from ..simulation.branching import MAX_EVENTS, Branching, kept_within
from ..simulation.given import capped, events_in, with_plan
from ..simulation.history import SAME_INSTANT_DAYS, known_history
from ..simulation.past import MarkedPast, Past
from . import omitted
from .result import Forecast
from .stopped import stopped_doubts

# Fixed, because each batch has its own random stream and the result must not depend on the workers.
_BATCH = 100
_MANY_BATCHES, _SMALL_CATALOG = 20, 200
_SPARE_ROWS = 32
_SHARING = 10  # the most catalogs that share the random marks of the past
_FINAL_SHARE = 0.1  # of a stopped catalog's events, which give its final rate
_WEEK, _TELLING_SHARE = 7.0, 0.25
_TIME_ONLY = np.array([1.0, 0.0, 0.0])


def forecast(
    fit: Result,
    *,
    days: float = 7.0,
    n_catalogs: int = 10_000,
    start: Any = None,
    catalog: Catalog | Study | None = None,
    plan: Any = None,
    min_magnitude: float | None = None,
    max_magnitude: float | None = None,
    max_events: int = 100_000,
    trigger_outside: bool = False,
    detected: bool = False,
    random_seed: int | np.random.Generator | None = None,
    executor: Any = None,
    cores: int | None = None,
    progressbar: bool = True,
) -> Forecast:
    """Continue the observed history many times, and keep the events in the study's region.

    Each catalog takes another draw of a posterior or a bootstrap; a point estimate gives all the same values.

    Parameters
    ----------
    days, n_catalogs : the length of the forecast, and the number of catalogs.
    start : by default the end of the study, or the last event of `catalog`. Events up to it trigger, as they
        do in the fit. Those after the study come from the catalog that it was cut from.
    catalog : newer events. Over the times, magnitudes and places that it spans, it replaces the study's own.
    plan : for a `Driven` background, `(times, rates)` that replace its series from the first of those times.
    min_magnitude : keep only events of at least this, to save memory. Smaller ones still trigger.
    max_magnitude : the cap on magnitudes. By default the model's; failing that, 8 or half a unit above the
        largest event of the history.
    max_events : a catalog stops at this number of events. It is kept, and flagged in `capped`. That is a doubt
        if 1% of the catalogs stop, or if those that do rule the chance of the largest magnitude.
    trigger_outside : let simulated aftershocks outside the region trigger. They are still not counted.
    detected : keep only the events that the model's detection would list, rather than all that will occur.
    random_seed : gives the same forecast whatever the executor and cores.
    executor : a `concurrent.futures` executor or a Dask client; by default `cores` threads.
    """
    require_result(fit)
    study, seed = fit.study, seed_of(random_seed)
    days = positive("days", days, SimulationError)
    n_catalogs = whole_number("n_catalogs", n_catalogs, 1, SimulationError)
    max_events = whole_number("max_events", max_events, 1, SimulationError)
    model = with_plan(fit.model, plan)
    history, t_start, doubts = known_history(study, model, fit.params, start, catalog)
    model.forcing.require_future(history.origin + t_start + days)
    doubts += _hindsight(fit, t_start)
    law = _magnitude_law(fit, history, max_magnitude)
    least = study.m0 if min_magnitude is None else finite_number("min_magnitude", min_magnitude, SimulationError)
    if not study.m0 - TOLERANCE <= least <= law.cap:
        raise SimulationError(f"min_magnitude must be from m0, {study.m0:g}, to the cap, {law.cap:g}; got {least:g}.")

    # Workers get shapes, not the model's own background, which may hold a function that cannot be pickled.
    model = model if fit.background is None else model.replace(background=UniformBackground())
    ring = kept_within(model, study, trigger_outside)
    process = Branching.like(study, model, fit.params, law, t_start, t_start + days, ring, max_events)
    flat_map = None if fit.background is None or study.region is None else (study.projection, study.region)
    streams = np.random.SeedSequence(seed).spawn(1 + math.ceil(n_catalogs / _BATCH))
    # Shuffled, and each used as often as any other to within one. Its uses are in a row, so that they can share work.
    shuffled = np.random.default_rng(streams.pop(0)).permutation(fit.n_draws)[:n_catalogs]
    chosen = shuffled[np.arange(n_catalogs) * len(shuffled) // n_catalogs]
    used = shuffled.tolist()
    values = dict(zip(used, fit.params_at(used), strict=True))
    shapes = {row: fit.background and fit.background.at_draw(params) for row, params in values.items()}
    history = model.detection.marked(model, study, history)
    past = process.past(history, [fit.params, *(values[row] for row in shuffled[:3])])
    batches = []
    for first, stream in zip(range(0, n_catalogs, _BATCH), streams, strict=True):
        rows = chosen[first : first + _BATCH].tolist()
        own = [values[row] for row in rows], [shapes[row] for row in rows]
        batches.append(_Batch(process, past, flat_map, least, *own, stream, first))
    with using_cores(cores):
        catalogs = _gathered(_run(batches, executor, cores), n_catalogs, progressbar)
    draws = [values[row] for row in chosen.tolist()]
    if detected and not model.detection.lists_all:
        rng = np.random.default_rng([seed, 1])
        catalogs = _listed(catalogs, model.detection.listing(study, history), draws, t_start, rng)

    carried = f"{len(values):,} parameter draws" if fit.has_draws else "one estimate, without its uncertainty"
    simulated = Forecast(
        study=study,
        t_start=t_start,
        days=days,
        min_magnitude=least,
        max_magnitude=law.cap,
        max_events=max_events,
        offsets=np.append(0, np.cumsum(catalogs.sizes)),
        elapsed=catalogs.elapsed,
        magnitude=catalogs.magnitude,
        places=None if flat_map is None else catalogs.places,
        draw=chosen,
        complete_until=catalogs.complete_until,
        random_seed=seed,
        source=f"{Result.headline(fit)}: {carried}." + " The background follows a plan." * (plan is not None),
        doubts=(*model.detection.unanswered(study), *fit.doubts, *supercritical_doubt(fit), *doubts),
        detection=model.detection,
        detected=bool(detected),
        beta=np.array([params["beta"] for params in draws], dtype=float),
        final_rate=catalogs.final_rate,
        omitted=catalogs.omitted,
        params={name: float(value) for name, value in fit.params.items() if not np.ndim(value)},
        history=_in_region(history, flat_map) if model.spatial or not model.trigger_outside else None,
    )
    of_catalogs = [*stopped_doubts(simulated), *_short_history(fit, simulated)]
    for doubt in (*doubts, *of_catalogs):
        warn(doubt)
    return replace(simulated, doubts=(*simulated.doubts, *of_catalogs))


def _short_history(fit: Result, simulated: Forecast) -> list[str]:
    """A sequence is chosen for its mainshock, so its few weeks overstate the background by about one event."""
    study, days = fit.study, simulated.days
    if study.mainshock_row is None or not fit.estimated or days <= _WEEK:
        return []
    added = days / study.duration * math.exp(-fit.params["beta"] * (simulated.min_magnitude - study.m0))
    if added < _TELLING_SHARE * (expected := simulated.expected()):
        return []
    return [
        f"The background was fitted to only {study.duration:,.0f} days, in which the mainshock counts as a background "
        f"event. That alone adds about {added:.2g} events to the {expected:.3g} expected in {days:g} days, so a "
        "forecast this long is probably too high. Give catalog.sequence years of events, and a history= to match."
    ]


def _in_region(history: Events, flat_map: tuple[Projection, Region] | None) -> Floats:
    rows = np.column_stack([history.t, history.magnitude])
    return rows if flat_map is None else rows[flat_map[1].contains(*flat_map[0].inverse(history.x, history.y))]


def _hindsight(fit: Result, t_start: float) -> list[str]:
    """What to say, if anything, of a fit that has seen events from after the start."""
    study = fit.study
    if t_start < study.t_end - SAME_INSTANT_DAYS and (fit.estimated or fit.model.background.adapts):
        return [
            f"The forecast starts {study.t_end - t_start:.4g} days before the fitted period ends, so the fit has seen "
            "what it forecasts, which flatters it. To test a forecast, fit a study that ends at its start."
        ]
    if has_fitted_shape(fit) and not fit.model.background.adapts:
        later = events_in("catalog", study.catalog, study, SpaceTimeETAS(), since=t_start + SAME_INSTANT_DAYS)
        if seen := count_under_kernels(fit.background, later.x, later.y):
            return [
                f"The held background has kernels on {seen:,} events from after the start, which flatters the "
                "forecast. Hold the background of a fit that ends by the start."
            ]
    return []


def _magnitude_law(fit: Result, history: Events, max_magnitude: float | None) -> GutenbergRichter:
    law = fit.model.magnitudes(fit.study)
    if fit.model.max_magnitude is None:
        law = replace(law, cap=max(law.cap, round(float(history.magnitude.max(initial=law.m0)) + 0.5, 1)))
    return capped(law, max_magnitude)


class _Catalogs(NamedTuple):
    sizes: Integers
    complete_until: Floats
    elapsed: Floats
    magnitude: Floats
    places: Floats
    final_rate: Floats
    omitted: Floats


def _listed(catalogs: _Catalogs, listing: Listing, draws: list[Params], start: float, rng: Any) -> _Catalogs:
    """No event hides a larger one, so those that min_magnitude has left out are not needed."""
    sizes, elapsed, magnitude = catalogs.sizes, catalogs.elapsed, catalogs.magnitude
    keep, ends = np.ones(len(elapsed), dtype=bool), np.cumsum(sizes)
    for k in np.flatnonzero(sizes):
        own = slice(ends[k] - sizes[k], ends[k])
        keep[own] = listing(draws[k], start + elapsed[own], magnitude[own], rng)
    offsets, rows = np.append(0, ends), np.flatnonzero(~keep)
    owner = np.searchsorted(ends, rows, "right")
    weight = omitted.sample_weights(rows - offsets[owner], omitted.records(offsets, magnitude)[rows], rng)
    some = rows[weight > 0]
    unlisted = omitted.as_sample(owner[weight > 0], elapsed[some], magnitude[some], weight[weight > 0], None)
    return catalogs._replace(
        sizes=sizes - np.bincount(owner, minlength=len(sizes)),
        elapsed=elapsed[keep],
        magnitude=magnitude[keep],
        places=catalogs.places[keep],
        omitted=np.concatenate([catalogs.omitted, unlisted]),
    )


@dataclass(frozen=True)
class _Batch:
    """All that a worker needs for some catalogs."""

    process: Branching
    past: Past
    flat_map: tuple[Projection, Region] | None
    min_magnitude: float
    params: list[Params]
    shapes: list[Shape | None]
    stream: np.random.SeedSequence
    first: int  # the number of its first catalog

    @np.errstate(over="ignore")
    def run(self) -> _Catalogs:
        rng, process = np.random.default_rng(self.stream), self.process
        settings = process.sample, process.magnitudes, process.start, process.end, process.ring
        room = max(process.max_events, MAX_EVENTS // 10)  # for the background
        processes = [Branching(process.model, params, *settings, room) for params in self.params]
        # A stream of its own, so that min_magnitude does not change the catalogs.
        thinning = np.random.default_rng([*self.stream.generate_state(4).tolist(), 1])
        tables, weights, stops = [], [], []
        for table, until in self._catalogs(processes, self._background_events(processes, rng), rng):
            stops.append((until - process.start, self._final_rate(table, until)))
            if self.min_magnitude > process.sample.m0:
                large = table[:, MAGNITUDE] >= self.min_magnitude - TOLERANCE
                weight = omitted.sample_weights(np.arange(len(table)), large, thinning)
                table = table[weight > 0]
                weights.append(weight[weight > 0])
            tables.append(table)
        owner, table = np.repeat(np.arange(len(tables)), [len(each) for each in tables]), np.concatenate(tables)
        places, inside = self._places(table)
        elapsed, magnitude = table[:, T] - process.start, table[:, MAGNITUDE]
        keep = inside & (magnitude >= self.min_magnitude - TOLERANCE)
        small = np.flatnonzero(inside & ~keep)
        weight = np.concatenate(weights)[small] if weights else np.ones(len(small))
        sample = omitted.as_sample(self.first + owner[small], elapsed[small], magnitude[small], weight, places[small])
        sizes, (complete_until, final_rate) = np.bincount(owner[keep], minlength=len(tables)), np.transpose(stops)
        return _Catalogs(sizes, complete_until, elapsed[keep], magnitude[keep], places[keep], final_rate, sample)

    def _places(self, table: Floats) -> tuple[Floats, Mask]:
        """In the catalog's coordinates, and which are in the region."""
        if self.flat_map is None:
            return np.empty((len(table), 0)), np.ones(len(table), dtype=bool)
        projection, region = self.flat_map
        places = np.column_stack(projection.inverse(table[:, X], table[:, Y]))
        return places, region.contains(*places.T)

    def _final_rate(self, table: Floats, until: float) -> float:
        """The events a day in the region just before a catalog was stopped; 0 if it was not."""
        if until == math.inf or not len(table):
            return 0.0
        last = table[-math.ceil(_FINAL_SHARE * len(table)) :]
        return float(self._places(last)[1].sum() / max(until - last[0, T], SAME_INSTANT_DAYS))

    def _catalogs(
        self, processes: list[Branching], seeds: list[Floats], rng: np.random.Generator
    ) -> Iterator[tuple[Floats, float]]:
        """A few catalogs of one draw share the calls to the parts, which cost as much as a small catalog does."""
        usual_size = 0
        for _, rows_of_group in itertools.groupby(range(len(seeds)), lambda k: (id(self.params[k]), k // _SHARING)):
            members = list(rows_of_group)
            process, group = processes[members[0]], [seeds[k] for k in members]
            sizes = [5 * max(len(each), usual_size) // 4 + _SPARE_ROWS for each in group]
            rows, past = process.new_rows(sum(sizes), rng), self.past.marked(process.model, process.params, rng)
            for own_seeds, size in zip(group, sizes, strict=True):
                table, until = self._grown(process, past, rows[:size], own_seeds, rng)
                rows, usual_size = rows[size:], (len(table) + 3 * usual_size) // 4
                yield table, until

    def _grown(
        self, process: Branching, past: MarkedPast, table: Floats, seeds: Floats, rng: np.random.Generator
    ) -> tuple[Floats, float]:
        """A catalog in order, and the time up to which it is complete."""
        table[: len(seeds), : Y + 1], most = seeds, self.process.max_events
        past = past._replace(productivity=past.productivity * process.model.productivity.change(rng))
        # With room for that many aftershocks, the first that many events are complete.
        table, until = process.grow(past, table, len(seeds), most + len(seeds), rng, oldest_first=True)
        order = table[:, T].argsort(kind="stable")
        if len(order) > most:
            order, until = order[:most], min(until, table[order[most], T])
        if until < math.inf:
            order = order[table[order, T] <= until]
        return table.take(order, axis=0)[:, : MAGNITUDE + 1], until

    def _background_events(self, processes: list[Branching], rng: np.random.Generator) -> list[Floats]:
        """Rows (t, x, y) for each catalog. Those that share a shape get their places from one call, which is costly."""
        enough = self.process.max_events + 1  # the one more shows that a catalog was stopped
        tables = [each.background_times(rng, enough)[:, None] * _TIME_ONLY for each in processes]
        sharing: dict[Shape, list[Floats]] = {}
        for shape, table in zip(self.shapes, tables, strict=True):
            if shape is not None and len(table):
                sharing.setdefault(shape, []).append(table)
        for shape, group in sharing.items():
            ends = np.cumsum([len(table) for table in group])
            for table, places in zip(
                group, np.split(np.column_stack(shape.draw(rng, ends[-1])), ends[:-1]), strict=True
            ):
                table[:, X : Y + 1] = places
        return tables


def _run(batches: list[_Batch], executor: Any, cores: int | None) -> Iterator[tuple[int, _Catalogs]]:
    """Small catalogs are mostly Python, and take twice as long on two threads. The first batch shows their size."""
    if executor is not None or cores is not None or len(batches) < _MANY_BATCHES:
        yield from run_jobs(_Batch.run, batches, executor)
        return
    yield 0, (first := batches[0].run())
    small = len(first.elapsed) + first.omitted[:, omitted.WEIGHT].sum() < _SMALL_CATALOG * _BATCH
    rest = enumerate(map(_Batch.run, batches[1:])) if small else run_jobs(_Batch.run, batches[1:])
    yield from ((position + 1, part) for position, part in rest)


def _gathered(finished: Iterator[tuple[int, _Catalogs]], n_catalogs: int, progressbar: bool) -> _Catalogs:
    parts: dict[int, _Catalogs] = {}
    done = held = 0
    with progress_bar("Forecasting", n_catalogs, progressbar) as advance:
        for position, part in finished:
            parts[position] = part
            done, held = done + len(part.sizes), held + sum(array.nbytes for array in part)
            # Joining the parts takes as much again.
            remedy = "Raise min_magnitude, or lower n_catalogs or max_events."
            require_memory(held * (2 * n_catalogs / done - 1), "This forecast", remedy, SimulationError)
            advance(done)
    return _Catalogs(*map(np.concatenate, zip(*(parts[position] for position in sorted(parts)), strict=True)))
