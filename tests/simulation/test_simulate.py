"""`simulate` and `simulate_poisson` as a user calls them."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_etas as be
from tests.simulation.reference import IN_SPACE, IN_TIME

TEMPORAL, UNIFORM = be.TemporalETAS(), be.SpaceTimeETAS(background=be.UniformBackground())
ITALY = be.Region.box(lon=(6, 19), lat=(35, 48))


@pytest.fixture(scope="module")
def study():
    region = be.Region.box(lon=(6, 10), lat=(46, 47.5))
    return be.datasets.load("switzerland").study(1.5, start="2023-03", end="2023-12", region=region, delta_m=0.1)


def check_family(events):
    children, roots = events[events["parent"] >= 0], events[events["parent"] < 0]
    parents = events.iloc[children["parent"]]
    assert len(children)
    assert (children["parent"] < children.index).all()
    assert (children["generation"].to_numpy() == parents["generation"].to_numpy() + 1).all()
    assert (roots["parent"] == -1).all()
    assert (roots["generation"] == 0).all()


def test_a_seed_repeats_a_catalog_and_global_state_is_untouched():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first, again, other = (be.simulate(TEMPORAL, IN_TIME, days=99, m0=3, random_seed=s).events for s in (1, 1, 2))
    pd.testing.assert_frame_equal(first, again)
    assert not first.equals(other)
    assert np.array_equal(before, np.random.get_state()[1])  # noqa: NPY002
    check_family(first)


@pytest.mark.parametrize(
    "background", [be.KernelBackground(), be.MixtureBackground(), be.UniformBackground()], ids=repr
)
def test_like_copies_the_study_and_keeps_its_history(study, background):
    params = {name: value for name, value in IN_SPACE.items() if name != "beta"}
    catalog = be.simulate(be.SpaceTimeETAS(background=background), params, like=study, random_seed=1)
    events, again = catalog.events, study.replace(catalog=catalog)
    check_family(events)
    new, earlier = events[events["simulated"]], study.events[study.t < study.t_start]
    assert again.n_target == len(new)
    assert list(events["time"][~events["simulated"]]) == list(earlier["time"])
    assert np.allclose(events["longitude"][: len(earlier)], earlier["longitude"], atol=1e-7, rtol=0)
    assert (new["magnitude"] == new["magnitude"].round(1)).all()
    assert again.summary()["b_value"] == pytest.approx(study.summary()["b_value"], rel=3.5 / math.sqrt(len(new)))


def test_the_period_and_the_history_can_be_changed(study):
    later = be.simulate(TEMPORAL, IN_TIME, like=study, start=study.end, days=30, random_seed=1).events
    assert (~later["simulated"]).sum() == study.in_region.sum() < study.n_events
    unbounded = TEMPORAL.replace(trigger_outside=True)
    with_all = be.simulate(unbounded, IN_TIME, like=study, start=study.end, days=30, random_seed=1).events
    assert (~with_all["simulated"]).sum() == study.n_events
    assert later["time"][later["simulated"]].between(study.end, study.end + pd.Timedelta(days=30)).all()
    assert be.simulate(TEMPORAL, IN_TIME, like=study, history=False, random_seed=1).events["simulated"].all()


def test_a_fit_brings_its_background_and_study(study):
    fit = be.fit_mle(be.SpaceTimeETAS(), study)
    spelt_out = be.simulate(fit.model.replace(background=fit.background), fit.params, like=study, random_seed=1)
    pd.testing.assert_frame_equal(be.simulate(fit, random_seed=1).events, spelt_out.events)
    assert (be.simulate(fit, {"A": 0.0}, random_seed=1).events["parent"] == -1).all()


def test_a_mainshock_starts_a_sequence():
    mainshock = be.Catalog.from_arrays(["2020-05-01"], [8.0], longitude=[13.0], latitude=[42.0])
    options = {"days": 10, "m0": 3, "region": ITALY, "history": mainshock, "random_seed": 1}
    events = be.simulate(UNIFORM, IN_SPACE | {"mu": 0.0}, **options).events
    check_family(events)
    assert list(events["parent"] == -1) == [True] + [False] * (len(events) - 1)
    assert events["time"].iloc[-1] <= pd.Timestamp("2020-05-11", tz="UTC")
    assert abs(events["latitude"].median() - 42) < 0.2


def test_given_background_events_and_resampled_magnitudes():
    given = be.Catalog.from_arrays([1.0, 5.0, 7.0, 50.0], [7.0, 6.0, 2.0, 4.0])
    params = {name: IN_TIME[name] for name in ("A", "alpha", "c", "p")}
    with pytest.warns(be.ETASWarning, match="2 of 4 background_events"):
        catalog = be.simulate(
            TEMPORAL, params, days=20, m0=3, background_events=given, magnitudes=[3.1, 3.7], random_seed=1
        )
    events = catalog.events
    check_family(events)
    assert events[events["parent"] == -1][["time", "magnitude"]].to_numpy().tolist() == [[1, 7], [5, 6]]
    assert set(events["magnitude"][events["simulated"]]) == {3.1, 3.7}


def test_resampling_takes_the_targets_magnitudes(study):
    events = be.simulate(TEMPORAL, IN_TIME, like=study, history=False, magnitudes="resample", random_seed=1).events
    assert set(events["magnitude"]) <= set(study.magnitude[study.is_target])


@pytest.mark.parametrize("region", [ITALY, be.Region.box(lon=(170, -170), lat=(50, 65))], ids=["Italy", "across 180"])
def test_every_event_is_inside_the_region(region):
    events = be.simulate(UNIFORM, IN_SPACE | {"D": 2000.0}, days=60_000, m0=3, region=region, random_seed=1).events
    check_family(events)
    assert region.contains(events["longitude"], events["latitude"]).all()


@pytest.mark.parametrize("projection", ["equal_area", "etas_degree", "etas_km", "etasflp_km"])
def test_far_aftershocks_are_kept_only_while_on_the_earth(study, projection):
    like = study.replace(projection=projection)
    events = be.simulate(UNIFORM, IN_SPACE | {"q": 1.02, "mu": 20}, like=like, keep_outside=True, random_seed=1).events
    assert (events["latitude"] < 0).any()
    assert events["latitude"].abs().max() < 90


def test_poisson_and_empty_catalogs():
    assert len(be.simulate(UNIFORM, IN_SPACE | {"mu": 0.0}, days=1, m0=3, region=ITALY, start="2020")) == 0
    catalog = be.simulate(be.TemporalETAS.poisson(), {"mu": 10, "beta": 2.3}, days=100, m0=3, random_seed=1)
    assert abs(len(catalog) - 1000) < 110
    assert (catalog.events["parent"] == -1).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"A": 3.0}, "max_events=10,000.*supercritical"),
        ({"alpha": 900.0}, "supercritical"),
        ({"A": 1e300}, "supercritical"),
        ({"mu": 1e300}, "background alone"),
        ({"mu": 8.0}, "Raise max_events"),
    ],
)
def test_a_runaway_stops_at_the_cap(changes, message):
    with pytest.raises(be.SimulationError, match=message):
        be.simulate(TEMPORAL, IN_TIME | changes, days=1000, m0=3, max_events=10_000, random_seed=1)


@pytest.mark.parametrize("amplitude, words", [(1e30, "too supercritical to simulate"), (5e5, "reached max_events")])
def test_a_runaway_that_misses_the_region_stops_too(amplitude, words):
    with pytest.raises(be.SimulationError, match=words):
        be.simulate(
            UNIFORM, IN_SPACE | {"A": amplitude, "D": 1e60}, days=9, m0=3, region=ITALY, max_events=99, random_seed=1
        )


DATED = be.Catalog.from_arrays(["2020-01-01"], [5.0])


@pytest.mark.parametrize(
    ("model", "params", "options", "message"),
    [
        (TEMPORAL, IN_TIME, {"days": None}, "days= and m0="),
        (TEMPORAL, IN_TIME, {"m0": None}, "Give m0="),
        (TEMPORAL, IN_TIME, {"days": -1}, "days must be positive"),
        (TEMPORAL, IN_TIME | {"c": 1e-320}, {}, "less extreme"),
        (TEMPORAL, None, {}, "Give the parameters"),
        (TEMPORAL, {"mu": 1.0}, {}, "missing for A"),
        (TEMPORAL, IN_TIME | {"K": 1.0}, {}, "Unknown parameter 'K'"),
        (TEMPORAL, {k: v for k, v in IN_TIME.items() if k != "beta"}, {}, "Add beta"),
        (be.TemporalETAS, IN_TIME, {}, "Give a model"),
        (TEMPORAL, IN_TIME, {"like": DATED}, "like must be a study"),
        (TEMPORAL, IN_TIME, {"region": ITALY}, "no places"),
        (TEMPORAL, IN_TIME, {"max_magnitude": 2}, "above the least"),
        (TEMPORAL, IN_TIME, {"magnitudes": "resample"}, "no magnitudes"),
        (TEMPORAL, IN_TIME, {"magnitudes": [2.0]}, "below m0"),
        (TEMPORAL, IN_TIME, {"history": DATED, "start": 0}, "one kind"),
        (TEMPORAL, IN_TIME, {"history": [1, 2]}, "must be a Catalog"),
        (UNIFORM, IN_SPACE, {}, "needs region"),
        (UNIFORM, IN_SPACE, {"region": ITALY, "history": DATED}, "needs places"),
        (be.SpaceTimeETAS(), IN_SPACE, {"region": ITALY}, "estimated from events"),
    ],
)
def test_bad_input(model, params, options, message):
    with pytest.raises(be.ETASError, match=message):
        be.simulate(model, params, **{"days": 10, "m0": 3} | options)


@pytest.mark.parametrize("sin", [np.sin, math.sin])
def test_poisson_times_follow_the_rate(sin):
    t = be.simulate_poisson(lambda t: 50 + 50 * sin(t), start=3, days=100, bound=100, random_seed=1)
    assert stats.kstest(np.diff(50 * t - 50 * np.cos(t)), "expon").pvalue > 0.001
    assert stats.kstest(np.diff(50 * t), "expon").pvalue < 1e-6
    assert 3 < t[0] < 3.5 < 102.5 < t[-1] < 103


def test_poisson_with_a_constant_rate():
    assert abs(len(be.simulate_poisson(100, days=100, random_seed=1)) - 10_000) < 350
    assert len(be.simulate_poisson(0, days=100)) == 0


@pytest.mark.parametrize(
    ("rate", "options", "message"),
    [
        (lambda t: t, {"bound": 9}, "reaches 10 at day 10, which exceeds bound=9"),
        (lambda t: t, {}, "Give bound="),
        (lambda t: -t, {"bound": 1}, "0 or more"),
        (lambda t: [1, 2], {"bound": 3}, "one number for each"),
        (1e12, {}, "too many"),
        (100, {"max_events": 10}, "max_events=10"),
    ],
)
def test_poisson_complains(rate, options, message):
    with pytest.raises(be.SimulationError, match=message):
        be.simulate_poisson(rate, days=10, random_seed=1, **options)
