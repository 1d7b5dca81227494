"""A study's arrays in the form that the kernels take, made once and kept while the study lives."""

import weakref
from functools import cached_property

import numpy as np

from ..catalog.study import Study
from ..kernels import exponentials, polygon
from ..kernels.jit import Floats
from ..kernels.pairs import Points
from ..kernels.spacetime import SpaceTimeData
from ..kernels.temporal import TemporalData


class Prepared:
    def __init__(self, study: Study) -> None:
        self._study = weakref.ref(study)
        # Copies, because numba compiles anew for read-only arrays.
        self.t, self.dm, self.intervals = (np.array(each) for each in (study.t, study.dm, study.intervals))
        self.targets = np.flatnonzero(study.is_target)

    @property
    def study(self) -> Study:
        study = self._study()
        assert study is not None
        return study

    def __reduce__(self) -> tuple:
        return prepared, (self.study,)

    def points(self, t: Floats, x: Floats, y: Floats) -> Points:
        t, x, y = (np.array(each, dtype=float) for each in (t, x, y))
        return Points(t, x, y, np.searchsorted(self.t, t))

    @cached_property
    def events(self) -> Points:
        return self.points(self.t, self.study.x, self.study.y)

    @cached_property
    def n_pairs(self) -> int:
        """The number of pairs of a target and an earlier event."""
        return int(np.searchsorted(self.t, self.t[self.targets]).sum())

    @cached_property
    def temporal(self) -> TemporalData:
        return TemporalData(self.t, self.targets, self.intervals, exponentials.timeline(self.t))

    @cached_property
    def space_time(self) -> SpaceTimeData:
        boundary = polygon.boundary(self.study.ring, self.events.x, self.events.y)
        return SpaceTimeData(self.events, self.targets, self.intervals, boundary)


_prepared: weakref.WeakKeyDictionary[Study, Prepared] = weakref.WeakKeyDictionary()


def prepared(study: Study) -> Prepared:
    if study not in _prepared:
        _prepared[study] = Prepared(study)
    return _prepared[study]
