import numpy as np
import pytest
from scipy import stats

import bayes_etas as be
from tests.inference.estimator_cases import flp_fit, kernel_fit, temporal_fit

N = 4000
PARAMS = {"A": 0.3, "alpha": 1.0, "c": 0.05, "p": 1.4, "D": 2.0, "q": 2.5, "gamma": 0.5}


@pytest.fixture(scope="module")
def two_clusters():
    """The early half of the events is about x = 0 and the late half about x = 1000."""
    rng, t = np.random.default_rng(0), np.arange(N, dtype=float)
    x, y = rng.normal(0, 1e-3, (2, N))
    return be.Catalog.from_arrays(t, 3.0 + t % 3, x=x + 1000 * (t >= N / 2), y=y).study()


def test_events_are_kept_moved_and_shuffled(two_clusters):
    late = two_clusters.t >= N / 2
    options = {"p_background": np.where(late, 0.8, 0.2), "bandwidth": np.where(late, 10.0, 2.0)}
    events = be.simulate_background(two_clusters, **options, random_seed=1).events
    is_late, is_east = events["time"] >= N / 2, events["x"] > 500
    assert events["time"].isin(two_clusters.t).all() and events["time"].is_unique
    assert stats.binomtest(int(is_late.sum()), N // 2, 0.8).pvalue > 1e-3
    assert stats.binomtest(int((~is_late).sum()), N // 2, 0.2).pvalue > 1e-3
    assert is_east.sum() == is_late.sum() and abs(np.corrcoef(is_east, is_late)[0, 1]) < 0.1
    widths = np.where(is_east, 10.0, 2.0)
    steps = np.concatenate([(events["x"] - 1000 * is_east) / widths, events["y"] / widths])
    assert stats.kstest(steps, "norm").pvalue > 1e-3 > stats.kstest(1.3 * steps, "norm").pvalue
    assert set(events["magnitude"]) == {3, 4, 5} and (events["magnitude"] == 3 + events["time"] % 3).mean() < 0.4


@pytest.mark.parametrize("make", [kernel_fit, flp_fit])
def test_a_fit_gives_its_probabilities_and_bandwidths(make):
    fit = make()
    study, p, kernel = fit.study, fit.intensity().p_background, fit.background.gaussians
    tables = [be.simulate_background(fit, random_seed=seed).events for seed in range(40)]
    assert np.mean([len(table) for table in tables]) == pytest.approx(
        p.sum(), abs=4 * np.sqrt(np.sum(p * (1 - p)) / 40)
    )
    places = np.concatenate([study.projection.forward(each["longitude"], each["latitude"]) for each in tables], axis=1)
    for drawn, centres, widths in zip(
        places, (study.x, study.y), np.outer([1, kernel.aspect], kernel.bandwidth), strict=True
    ):
        law = stats.norm.cdf(drawn[:, None], centres, widths) @ p / p.sum()
        assert stats.kstest(law, "uniform").pvalue > 1e-3
    assert be.simulate_background(fit, random_seed=0).events.equals(tables[0])


def test_aftershocks_follow_the_laws():
    model, region = be.SpaceTimeETAS(), be.Region.box(x=(-1e4, 1e4), y=(-1e4, 1e4))
    mainshock = be.Catalog.from_arrays([0.0], [12.0], x=[0.0], y=[0.0])
    options = {"m0": 3.0, "end": 50.0, "region": region, "magnitudes": [3.0, 3.5], "random_seed": 1}
    events = be.simulate_aftershocks(model, PARAMS, mainshock, **options).events
    direct, within = events.query("generation == 1"), model.time.cumulative(50.0, PARAMS)
    mean = 0.3 * np.exp(9.0) * within
    assert len(direct) == pytest.approx(mean, abs=4 * np.sqrt(mean))
    assert stats.kstest(model.time.cumulative(direct["time"], PARAMS) / within, "uniform").pvalue > 1e-3
    beyond = (1 + (direct["x"] ** 2 + direct["y"] ** 2) / (2.0 * np.exp(4.5))) ** -1.5
    assert stats.kstest(beyond, "uniform").pvalue > 1e-3 > stats.kstest(beyond**1.3, "uniform").pvalue
    born = events[1:]
    assert set(born["magnitude"]) == {3.0, 3.5} and born["generation"].max() > 2
    assert (events["generation"].to_numpy()[born["parent"]] == born["generation"] - 1).all()


def test_the_two_steps_make_a_catalog_like_the_studys():
    fit = kernel_fit()
    background = be.simulate_background(fit, random_seed=1)
    catalog = be.simulate_aftershocks(fit.model, fit.params, background, like=fit.study, random_seed=2)
    events, observed = catalog.events, fit.study.events
    assert events.query("generation == 0")["time"].tolist() == background.events["time"].tolist()
    born = events.query("generation > 0")
    assert born["time"].max() <= fit.study.end
    for axis in ("longitude", "latitude"):
        assert born[axis].between(observed[axis].min(), observed[axis].max()).all()
    refit = be.fit_mle(fit.model, fit.study.replace(catalog=catalog))
    assert refit.params["A"] == pytest.approx(fit.params["A"], abs=4 * fit.stderr["A"])


def test_limits_on_aftershocks():
    fit, region = kernel_fit(), be.Region.box(lon=(11, 13), lat=(41, 43))
    limits = {"start": "2001", "end": "2002", "region": region}
    events = be.simulate_aftershocks(fit.model, fit.params, fit.study, like=fit.study, **limits, random_seed=1).events
    born = events.query("generation > 0")
    assert set(born["time"].dt.year) == {2001} and region.contains(born["longitude"], born["latitude"]).all()


def test_in_time_alone_and_events_below_the_threshold():
    given = be.Catalog.from_arrays([0.0, 1.0, 9.0], [7.0, 2.0, 3.0])
    params = {name: PARAMS[name] for name in ("A", "alpha", "c", "p")}
    with pytest.warns(be.ETASWarning, match="1 of the 3 background events are below"):
        events = be.simulate_aftershocks(be.TemporalETAS(), params, given, m0=3, magnitudes=[3], random_seed=1).events
    assert list(events) == ["time", "magnitude", "parent", "generation"]
    assert len(events) > 2 and events["time"].max() == 9


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: be.simulate_background(fit.study.catalog), "a study from"),
        (lambda fit: be.simulate_background(fit.study), "p_background="),
        (lambda fit: be.simulate_background(temporal_fit()), "bandwidth="),
        (lambda fit: be.simulate_background(fit, p_background=2), "from 0 to 1"),
        (lambda fit: be.simulate_background(fit, bandwidth=[1, 2]), "one for each"),
        (lambda fit: be.simulate_background(fit, magnitudes=[1.0]), "at least m0"),
        (lambda fit: be.simulate_aftershocks(fit.model, fit.params, [1]), "must be a Catalog"),
        (lambda fit: be.simulate_aftershocks(fit.model, {"A": 1}, fit.study), "missing"),
        (lambda fit: be.simulate_aftershocks(fit.model, fit.params, fit.study, like=fit), "fit.study"),
        (lambda fit: be.simulate_aftershocks(fit.model, fit.params, fit.study, like=fit.study, m0=3), "one of the two"),
        (
            lambda fit: be.simulate_aftershocks(fit.model, fit.params, fit.study, like=fit.study, end="1990"),
            "no length",
        ),
        (
            lambda fit: be.simulate_aftershocks(fit.model, PARAMS | {"A": 9}, fit.study, max_events=5000),
            "supercritical",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(be.ETASError, match=message):
        call(kernel_fit())
