"""Backgrounds given as a function or a grid."""

import dataclasses
import itertools
import math
import pickle

import numpy as np
import pyproj
import pytest
import xarray as xr
from scipy import integrate, stats

import bayes_etas as be
from tests.simulation.reference import IN_SPACE

TRIANGLE = be.Region.polygon(x=[0, 100, 0], y=[0, 0, 60])
BOX = be.Region.box(lon=(10, 14), lat=(40, 44))


def study_in(region, **settings):
    east, north = ([each] * 2 for each in region.centre)
    place = {"longitude": east, "latitude": north} if region.geographic else {"x": east, "y": north}
    study = be.Catalog.from_arrays([0, 1], [3, 4], **place).study(region=region, **settings)
    return study.with_events(*np.empty((4, 0)))


def km2(west, east, south, north):
    lon = np.linspace(west, east, 200)
    return pyproj.Geod(ellps="WGS84").polygon_area_perimeter([*lon, *lon[::-1]], [south] * 200 + [north] * 200)[0] / 1e6


def bump(x, y):
    return 0.1 + np.exp(-((x - 40) ** 2 + (y - 30) ** 2) / 200)


@pytest.fixture(scope="module")
def bump_shape():
    return be.FunctionBackground(bump).first_shape(study_in(TRIANGLE))


def test_a_function_is_normalised_over_the_region(bump_shape):
    total = integrate.dblquad(lambda y, x: bump(x, y), 0, 100, 0, lambda x: 60 - 0.6 * x)[0]
    x, y = bump_shape.draw(np.random.default_rng(1), 1000)
    ratios = bump_shape.density(x, y) / (bump(x, y) / total)
    assert np.abs(ratios - 1).max() < 1e-4
    assert 0.3 < np.abs(ratios - 1).mean() / bump_shape.error < 3
    assert f"{bump_shape.error:.1e}" in repr(bump_shape)


def test_places_follow_the_function(bump_shape):
    x, y = bump_shape.draw(np.random.default_rng(1), 20_000)
    assert TRIANGLE.contains(x, y).all()
    edges = np.linspace(0, 100, 21)
    strips = itertools.pairwise(edges)
    means = np.array(
        [integrate.dblquad(lambda y, x: bump(x, y), *ends, 0, lambda x: 60 - 0.6 * x)[0] for ends in strips]
    )
    assert stats.chisquare(np.histogram(x, edges)[0], means / means.sum() * len(x)).pvalue > 0.001


def test_a_function_takes_longitudes_unless_projected():
    study = study_in(BOX)
    x, y = study.projection.forward([11, 13], [41, 41])
    geographic = be.FunctionBackground(lambda lon, lat: lon - 9).first_shape(study).density(x, y)
    projected = be.FunctionBackground(lambda x, y: 1000 + x, projected=True).first_shape(study).density(x, y)
    assert geographic * study.area == pytest.approx([2 / 3, 4 / 3], rel=1e-4)
    assert projected * study.area == pytest.approx(1 + x / 1000, rel=1e-5)


def test_a_function_need_not_be_defined_outside_the_region():
    shape = be.FunctionBackground(lambda x, y: np.where(0.6 * x + y < 60.001, 2, np.nan)).first_shape(
        study_in(TRIANGLE)
    )
    assert shape.density([10, 90, 500], [10, 50, 500]) == pytest.approx(1 / 3000)


def test_detail_finer_than_the_grid_is_a_warning():
    with pytest.warns(be.ETASWarning, match="Raise resolution"):
        be.FunctionBackground(lambda x, y: 1 + np.sin(9 * x), resolution=64).first_shape(study_in(TRIANGLE))


def test_a_grid_is_clipped_to_the_region_exactly():
    shape = be.GridBackground([[1, 2], [3, np.nan]], x=[-9, 50, 100], y=[0, 30, 70]).first_shape(study_in(TRIANGLE))
    assert shape.density([1, 60, 1], [1, 1, 40]) == pytest.approx(np.array([1, 2, 3]) / (1500 + 1500 + 2250), rel=1e-9)


@pytest.mark.parametrize("per", ["area", "cell"])
@pytest.mark.parametrize("west", [10, 178])
def test_a_grid_in_degrees(west, per):
    values, lon, lat = np.array([[1.0, 2], [0, 5]]), west + np.array([0, 1, 4]), [40, 43, 44]
    study = study_in(be.Region.box(lon=(west, west + 4), lat=(40, 44)))
    shape = be.GridBackground(values, lon=(lon + 180) % 360 - 180, lat=lat, per=per).first_shape(study)
    areas = np.array([[km2(*lon[j : j + 2], *lat[i : i + 2]) for j in range(2)] for i in range(2)])
    shares = values * areas if per == "area" else values
    shares = shares / shares.sum()
    places = study.projection.forward(*np.meshgrid(west + np.array([0.5, 3]), [41, 43.5]))
    # The map's edges stray from the region's by this much.
    assert shape.density(*places) * areas == pytest.approx(shares, rel=1e-3)
    east, north = study.projection.inverse(*shape.draw(np.random.default_rng(1), 20_000))
    seen = np.bincount(2 * (north > 43) + (east % 360 > west + 1))
    assert seen[2] == 0
    assert stats.chisquare(seen[[0, 1, 3]], 20_000 * shares[shares > 0]).pvalue > 0.001


def test_centres_edges_and_labelled_arrays_agree():
    values, study = np.arange(1.0, 9).reshape(2, 4), study_in(BOX)
    lon, lat = [10.5, 11.5, 12.5, 13.5], [41, 43]
    grids = [
        be.GridBackground(values, lon=np.arange(10, 15), lat=[40, 42, 44]),
        be.GridBackground(values, lon=lon, lat=lat),
        be.GridBackground(values[::-1], lon=lon, lat=lat[::-1]),
        be.GridBackground(xr.DataArray(values.T, [("longitude", lon), ("latitude", lat)])),
    ]
    grids += [dataclasses.replace(grids[1]), pickle.loads(pickle.dumps(grids[1]))]
    places = study.projection.forward(*np.meshgrid(lon, lat))
    for grid in grids:
        density = grid.first_shape(study).density(*places)
        assert density / density[0, 0] == pytest.approx(values)


def test_a_global_grid_serves_a_region_across_its_seam():
    study = study_in(be.Region.box(lon=(-2, 2), lat=(40, 44)))
    shape = be.GridBackground([[1, 3]], lon=[0, 180, 360], lat=[-90, 90]).first_shape(study)
    assert shape.density(*study.projection.forward([-1, 1], [42, 42])) * study.area == pytest.approx(
        [1.5, 0.5], rel=1e-4
    )


GIVEN = {
    "function": be.FunctionBackground(lambda lon, lat: 0.05 + (lon - 10) ** 2),
    "grid": be.GridBackground([[1, 9]], lon=[10, 12, 14], lat=[40, 44]),
}


@pytest.mark.parametrize("background", GIVEN.values(), ids=GIVEN)
def test_a_given_background_is_simulated_fitted_and_forecast(background):
    model = be.SpaceTimeETAS(background=background)
    study = be.simulate(model, IN_SPACE, days=500, m0=3, region=BOX, random_seed=1).study(3, region=BOX)
    fit, uniform = be.fit_mle(model, study), be.fit_mle(model.replace(background=be.UniformBackground()), study)
    assert all(abs(fit.params[name] - IN_SPACE[name]) < 3.5 * fit.stderr[name] for name in IN_SPACE)
    assert fit.loglik > uniform.loglik + 100
    assert be.log_likelihood(model, study, fit.params) == pytest.approx(fit.loglik)
    rates = be.forecast(fit, n_catalogs=200, random_seed=1).rate_map()
    assert rates.sel(longitude=slice(12, 14)).sum() > 0.7 * rates.sum()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: be.FunctionBackground([[1]]), "use be.GridBackground"),
        (lambda: be.FunctionBackground(lambda x, y: x - 50), "is -[0-9.]+ at"),
        (lambda: be.FunctionBackground(lambda x, y: math.exp(x)), "numpy.vectorize"),
        (lambda: be.FunctionBackground(lambda x, y: 0, resolution=8), "zero throughout"),
        (lambda: be.GridBackground([[1]]), "coordinates as lon="),
        (lambda: be.GridBackground([1, 2], x=[0, 1], y=[0, 1]), "two dimensions"),
        (lambda: be.GridBackground([[-1]], x=[0, 1], y=[0, 1]), "0 or more"),
        (lambda: be.GridBackground(np.ones((2, 5)), x=[0, 1], y=range(5)), "transpose"),
        (lambda: be.GridBackground([[1, 2]], x=[0, 2, 1], y=[0, 1]), "rise or fall"),
        (lambda: be.GridBackground([[1]], lon=[0, 1], lat=[100, 110]), "swapped"),
        (lambda: be.GridBackground([[1]], lon=[0, 1], lat=[0, 1]), "not lon= and lat="),
        (lambda: be.GridBackground([[1]], x=[0, 50], y=[0, 60]), "no values for 25.0%"),
        (lambda: be.GridBackground([[1, np.nan]], x=[0, 50, 100], y=[0, 60]), "no values for 25.0%"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(be.ModelError, match=message):
        make().first_shape(study_in(TRIANGLE))
