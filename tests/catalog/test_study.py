import json
import pickle
import weakref

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import bayes_etas as be
from tests.catalog.cases import R_ETAS_CASES, study_of
from tests.shared import SHARED, needs_shared, reference

BOX = be.Region.box(lon=(11, 13), lat=(41, 43))
ARRAYS = ("t", "magnitude", "dm", "x", "y", "is_target", "intervals", "ring")


def assert_same(study, other, atol=0.0):
    for name in ARRAYS:
        np.testing.assert_allclose(getattr(study, name), getattr(other, name), 0, atol, err_msg=name)


@pytest.mark.parametrize("name", R_ETAS_CASES)
def test_studies_match_r(name):
    case, study = reference(name), study_of(name)
    assert (study.n_events, study.n_target) == (case["n_events"], case["n_target"])
    if "ring_xy" in case:
        assert [study.t_start, study.t_end] == pytest.approx(case["period_days"], abs=1e-9)
        first = np.abs(study.ring - case["ring_xy"][0]).sum(axis=1).argmin()
        np.testing.assert_allclose(np.roll(study.ring, -first, axis=0), case["ring_xy"], atol=1e-9)


@needs_shared
@pytest.mark.parametrize("name", ["iran_m45", "vancouver_m35", "italy_km"])
def test_events_match_r(name):
    table, study = pd.read_csv(SHARED / "reference" / f"{name}.events.csv"), study_of(name)
    # R moves the second of two simultaneous events by a second.
    np.testing.assert_allclose(study.t, table["t"], atol=1.01 / 86_400, rtol=0)
    ours = np.column_stack([study.x, study.y, study.dm, study.is_target])
    np.testing.assert_allclose(ours, table[["x", "y", "m", "target"]], atol=1e-8)


@pytest.mark.parametrize(
    ("name", "n_target"),
    [
        ("temporal", 744),
        ("ross", 2158),
        ("italy_flp", 2158),
        ("california_flp", 6141),
        ("san_jacinto", 15_217),
        ("san_jacinto_test", 4399),
    ],
)
def test_published_counts(name, n_target):
    assert study_of(name).n_target == n_target


def test_defaults_score_every_event(catalog):
    study = catalog.study()
    assert (study.n_target, study.m0, study.delta_m, study.lowest_magnitude) == (500, 3, 0.1, 2.95)
    assert study.intervals.tolist() == [[0, study.t[-1]]]
    west, east = catalog.events["longitude"].agg(["min", "max"])
    margin = (east - west) / 100
    assert study.region.bounds[::2] == pytest.approx((west - margin, east + margin))


def test_earlier_and_outside_events_only_trigger(catalog):
    study = catalog.study(3.2, history_start="2001", start="2003", end="2008", region=BOX)
    kept = catalog.events.query("magnitude > 3.15 and 2001 <= time.dt.year < 2008")
    scored = kept.eval("time.dt.year >= 2003 and 11 <= longitude <= 13 and 41 <= latitude <= 43")
    assert study.events["label"].tolist() == kept["label"].tolist()
    assert study.is_target.tolist() == scored.tolist()
    assert (study.t_start, study.duration) == (730, 1826)
    assert_same(study, study.replace(region=shapely.box(11, 41, 13, 43)))


def test_a_threshold_allows_for_floating_point_noise():
    study = be.Catalog.from_arrays([1, 2, 3, 4], [2.9999999, 2.9, np.float32(3.1), 3.3]).study(3)
    assert (study.n_events, study.dm[0], study.delta_m) == (3, 0, 0.1)


def test_a_study_is_immutable_even_after_pickling(catalog):
    study = catalog.study(region=BOX)
    copy = pickle.loads(pickle.dumps(study))
    assert_same(study, copy)
    assert len({study, copy}) == 2
    assert weakref.ref(study)() is study
    for name in ARRAYS:
        flags = getattr(copy, name).flags
        assert flags.c_contiguous
        assert not flags.writeable
    with pytest.raises(AttributeError):
        study.m0 = 4


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"m0": 3.25, "start": "2002", "region": BOX, "projection": "etas_degree"},
        {"exclude": [("2003", "2004")], "round_off": 0.1},
        {"exclude": be.AfterLarge(offset=1), "delta_m": 0.2},
    ],
)
def test_settings_survive_json(catalog, settings):
    study = catalog.study(**settings)
    assert_same(study, catalog.study(**json.loads(json.dumps(study.settings))))


def test_replace_keeps_the_map_and_the_origin_of_time(catalog):
    study = catalog.study(end="2005")
    later = study.replace(start="2005", end="2009", region=be.Region.box(lon=(10, 11), lat=(40, 41)))
    np.testing.assert_array_equal(later.t[: study.n_events], study.t)
    np.testing.assert_array_equal(later.x[: study.n_events], study.x)
    assert later.replace(projection="equal_area").projection.lon0 == pytest.approx(10.5)
    with pytest.raises(be.StudyError, match="Did you mean 'start'"):
        study.replace(strat="2001")


def test_events_return_to_the_source_coordinates(catalog):
    study = catalog.study(region=BOX)
    back = study.to_catalog(study.t, study.magnitude, study.x, study.y, label=study.events["label"])
    pd.testing.assert_frame_equal(back.events, catalog.events.drop(columns="depth"), rtol=1e-8)
    assert_same(study.replace(catalog=back), study, atol=1e-5)
    assert study.to_time(study.to_days("2004-05-06 07:08:09.5")) == pd.Timestamp("2004-05-06 07:08:09.5Z")
    np.testing.assert_array_equal(study.to_days(study.events["time"]), study.t)
    assert not study.replace(catalog=study.to_catalog(study.t, study.magnitude)).has_places


def test_with_events_sorts_filters_and_marks_targets(catalog):
    study = catalog.study(history_start="2000", start="2001", region=BOX)
    other = study.with_events([500, 400, 10, 600, 1e5], [3, 4, 5, 2, 3], [0, 900, 0, 0, 0], [0] * 5)
    assert other.t.tolist() == [10, 400, 500]
    assert other.is_target.tolist() == [False, False, True]
    assert other.events["magnitude"].tolist() == [5, 4, 3]
    assert_same(other, other.replace(), atol=1e-4)
    assert study.with_events([], [], [], []).n_target == 0
    with pytest.raises(be.StudyError, match="no places"):
        _ = study.with_events([400], [3]).x


def test_excluded_periods_merge_and_their_events_only_trigger():
    catalog = be.Catalog.from_arrays(np.arange(11), np.full(11, 3))
    study = catalog.study(exclude=[(3.5, 5.5), (2, 4.5), (9.5, 20), (-3, -1)])
    assert study.intervals.tolist() == [[0, 2], [5.5, 9.5]]
    assert study.t[~study.is_target].tolist() == [3, 4, 5, 10]
    assert study.duration == 6


def test_the_gap_after_a_large_event_ends_when_the_catalog_is_complete():
    catalog = be.Catalog.from_arrays([0, 5, 5.5, 6.5, 10], [3, 7.5, 3, 3, 3])
    study = catalog.study(exclude="after_large")
    assert study.intervals.tolist() == [[0, 5], [6, 10]]
    assert study.is_target.tolist() == [True, True, False, True, True]
    assert catalog.study(exclude=be.AfterLarge(offset=5.25)).intervals[1, 0] == pytest.approx(5.1)


def test_rounded_places_are_noticed_and_can_be_spread(catalog):
    rounded = be.Catalog(catalog.events.round({"longitude": 0, "latitude": 0}))
    study = rounded.study(projection="etasflp_km")
    with pytest.warns(be.CatalogWarning, match="round_off"):
        x = study.x
    spread = study.replace(round_off=True, random_seed=1)
    assert np.unique(spread.x).size == 500
    assert 0.49 < np.abs(spread.x - x).max() / 111.2 < 0.501
    assert_same(spread, study.replace(round_off=1.0, random_seed=1))
    assert not np.array_equal(spread.x, spread.replace(random_seed=2).x)


@pytest.mark.parametrize(
    ("places", "region", "message"),
    [
        ({}, None, "no places"),
        ({"x": [1] * 4, "y": [2] * 4}, None, "one place"),
        ({"x": [1] * 4, "y": [2] * 4}, be.Region.box(x=(0, 5), y=(0, 5)), "one place"),
        ({"longitude": [-170, -50, 60, 150], "latitude": [-60, 10, 89.9, 0]}, None, "too large"),
    ],
)
def test_faults_of_the_map_wait_until_it_is_used(places, region, message):
    study = be.Catalog.from_arrays([1, 2, 3, 4], [3, 3.1, 3, 4], **places).study(region=region)
    assert study.summary()["n_target"] == 4
    assert study.replace().n_target == 4
    with pytest.raises(be.StudyError, match=message):
        _ = study.x


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"m0": 9}, "No events reach"),
        ({"m0": np.nan}, "finite"),
        ({"start": "2005", "end": "2003"}, "must be after"),
        ({"history_start": "2005", "start": "2003"}, "before history_start"),
        ({"start": "2030", "end": "2031"}, "No events"),
        ({"start": 2005}, "such as '2006'"),
        ({"start": "01/02/2005"}, "year first"),
        ({"region": be.Region.box(lon=(40, 44), lat=(10, 14))}, "swapped"),
        ({"region": be.Region.box(x=(0, 1), y=(0, 1))}, "lon= and lat="),
        ({"region": (10, 14, 40, 44)}, "Region.box"),
        ({"projection": "equal area"}, "Did you mean 'equal_area'"),
        ({"projection": "identity"}, "does not suit"),
        ({"delta_m": -0.1}, "delta_m"),
        ({"exclude": "after large"}, "Did you mean"),
        ({"exclude": ("2003", "2004")}, "pairs"),
        ({"exclude": [("2004", "2003")]}, "forwards"),
        ({"exclude": [("1990", "2020")]}, "whole study period"),
        ({"round_off": True}, "no grid"),
        ({"round_off": 0.1, "random_seed": -1}, "random_seed"),
    ],
)
def test_bad_settings_are_refused(catalog, settings, message):
    with pytest.raises(be.StudyError, match=message):
        catalog.study(**settings)


@pytest.mark.parametrize(("n_events", "message"), [(0, "no events"), (1, "must be after")])
def test_too_few_events_make_no_study(n_events, message):
    with pytest.raises(be.StudyError, match=message):
        be.Catalog.from_arrays([1.0] * n_events, [3.0] * n_events).study()


@given(shift=st.floats(-190, 340), days=st.integers(-200_000, 10_000), seed=st.integers(0, 99))
def test_row_order_origin_of_time_and_longitude_do_not_matter(catalog, shift, days, seed):
    events = catalog.events.sample(frac=1, random_state=seed)
    events["longitude"] += shift
    events["time"] += np.timedelta64(days, "D")
    assert_same(be.Catalog(events).study(), catalog.study(), atol=1e-6)
