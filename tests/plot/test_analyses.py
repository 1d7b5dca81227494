"""The plots of declustering, rates and residuals, against the numbers."""

import numpy as np
import pytest
from scipy import stats

import bayes_etas as be
from tests.analysis.fits import SPATIAL, TEMPORAL, frame, plain_integral, plain_origins, plain_terms, truth, values_of
from tests.plot.cases import fiji, posterior, temporal, train
from tests.plot.looks import mark, panel


def colours_at(mesh, across, up):
    """The values of the cells that hold some points."""
    corners = np.array(mesh.get_coordinates())
    centres = (corners[1:, 1:] + corners[:-1, :-1]).reshape(-1, 2) / 2
    nearest = np.hypot(np.asarray(across)[:, None] - centres[:, 0], np.asarray(up)[:, None] - centres[:, 1]).argmin(1)
    return mesh.get_array().ravel()[nearest]


def test_each_target_has_the_colour_of_its_own_probability():
    study = train()
    figure = be.plot.decluster(truth(SPATIAL, study))
    chance = plain_origins(SPATIAL, study, values_of(SPATIAL))[0]
    for name, along in (("map", study.x), ("time", study.t)):
        dots = mark(panel(figure, name), "targets")
        rows = np.abs(dots.get_offsets()[:, :1] - along).argmin(axis=1)
        assert sorted(rows) == list(np.flatnonzero(study.is_target))
        np.testing.assert_allclose(dots.get_array(), chance[rows], rtol=1e-5)
    totals = [mark(panel(figure, "cumulative"), name).get_ydata()[-1] for name in ("background", "triggered")]
    assert totals == pytest.approx([chance[study.is_target].sum(), (1 - chance[study.is_target]).sum()], rel=1e-5)


def test_a_family_tree_joins_each_event_to_its_parent():
    catalog = be.simulate(SPATIAL, values_of(SPATIAL), like=frame(600.0), history=False, random_seed=2)
    events, first = catalog.events, {}
    for row, parent in events["parent"].items():
        first[row] = first.get(parent, row)
    largest = max(set(first.values()), key=list(first.values()).count)
    children = events.loc[[row for row in first if first[row] == largest != row]]
    assert len(children) > 5
    figure = be.plot.family_tree(catalog)
    links = np.array(mark(panel(figure, "map"), "links").get_segments())
    np.testing.assert_allclose(links[:, 0], events.loc[children["parent"], ["x", "y"]])
    np.testing.assert_allclose(links[:, 1], children[["x", "y"]])
    tree = np.array(mark(panel(figure, "tree"), "links").get_segments())
    members = np.append(largest, children.index)
    assert list(members[tree[:, 0, 0].astype(int)]) == list(children["parent"])
    assert sorted(tree[:, -1, 1]) == list(range(2, len(members) + 1))
    loner = next(row for row in first if list(first.values()).count(first[row]) == 1)
    assert be.plot.family_tree(catalog, loner, panels="tree").get_title("left").startswith("Family of 1 ")


def test_the_curve_of_intensity_is_the_plain_sum_and_shows_the_largest_jump():
    study, params = train(), values_of(TEMPORAL)
    t, rate = mark(be.plot.intensity(truth(TEMPORAL, study), start=100, end=400), "total").get_data()
    assert (t[0], t[-1]) == (100, 400)
    np.testing.assert_allclose(rate, params["mu"] + plain_terms(study, params, t).sum(axis=1), rtol=1e-5)
    just_after = study.t[(study.t > 100) & (study.t < 400)] + 1e-9
    assert rate.max() == pytest.approx(params["mu"] + plain_terms(study, params, just_after).sum(axis=1).max(), 0.01)


def test_only_a_fit_with_draws_has_bands():
    assert not [each for each in be.plot.intensity(temporal()).collections if each.get_gid()]
    table = be.conditional_intensity(posterior(), np.linspace(60, 490, 30), level=0.8)
    band = mark(be.plot.intensity(table), "total band")
    assert band.get_label() == "80% band"
    assert set(band.get_paths()[0].vertices[:, 1]) == {*table["total_low"], *table["total_high"]}


@pytest.mark.parametrize("with_study", [True, False])
def test_each_cell_of_a_map_is_drawn_at_its_own_place_across_180_degrees(with_study):
    fit = truth(SPATIAL, fiji())
    rates = be.rates(fit, cells=20)
    source, options = (fit, {"cells": 20}) if with_study else (rates, {})
    figure, inside = be.plot.rates(source, panels=["total", "clustering"], **options), rates["area"].values > 0
    for name in ("total", "clustering"):
        mesh = mark(panel(figure, name), "field")
        drawn = colours_at(mesh, rates["longitude"].values[inside] % 360, rates["latitude"].values[inside])
        np.testing.assert_allclose(drawn, rates[name].values[inside])
        assert np.ptp(mesh.get_coordinates()[..., 0]) < 6
    assert panel(figure, "total").child_axes[0].get_ylabel() == "rate (events/day/km²)"


def test_the_ends_of_a_band_share_the_colours_of_the_mean():
    rates = be.rates(posterior(), cells=12, draws=10)
    names = ["background", "background_low", "background_high", "background_width"]
    mean, low, high, width = (mark(ax, "field") for ax in be.plot.rates(rates, panels=names).axes)
    assert mean.get_clim() == low.get_clim() == high.get_clim()
    np.testing.assert_allclose(width.get_array(), (high.get_array() - low.get_array()) / mean.get_array())
    assert width.get_array().min() > 0.05


def test_rates_in_time_are_the_expected_counts_over_the_days():
    fit = temporal()
    rate, edges, _ = mark(be.plot.rates(fit, bins=3), "total").get_data()
    expected = [plain_integral(fit.study, fit.params, first, first + 150) for first in (50, 200, 350)]
    assert list(edges) == [50, 200, 350, 500] and rate * [150, 120, 150] == pytest.approx(expected, rel=1e-6)


def test_residuals_are_drawn_from_the_plain_integrals():
    fit = temporal()
    study, figure = fit.study, be.plot.residuals(fit)
    tau = np.array([plain_integral(study, fit.params, 0, t) for t in study.t[study.is_target]])
    count, uniform = np.arange(1, len(tau) + 1), 1 - np.exp(-np.diff(tau, prepend=0))
    expected = {"transformed": (tau, count), "excess": (tau, count - tau)}
    for name, points in (expected | {"qq": ((count - 0.5) / len(tau), np.sort(uniform))}).items():
        np.testing.assert_allclose(mark(panel(figure, name), "targets").get_data(), points, atol=1e-4)
    assert f"p = {stats.kstest(uniform, 'uniform').pvalue:.2g}" in panel(figure, "qq").get_title("left")


@pytest.mark.parametrize("model, rejected", [(TEMPORAL, False), (be.TemporalETAS.poisson(), True)])
def test_the_waits_leave_the_limits_when_the_test_rejects(model, rejected):
    residuals = be.residuals(be.fit_mle(model, train()))
    ax = be.plot.residuals(residuals, panels="qq")
    within = mark(ax, "limits").get_paths()[0].contains_points(mark(ax, "targets").get_xydata())
    assert (not within.all()) == (residuals.attrs["ks_pvalue"] < 0.05) == rejected


@pytest.mark.parametrize("kind", ["raw", "reciprocal", "pearson"])
def test_each_kind_of_residual_is_drawn_in_time_and_on_a_scale_centred_on_zero(kind):
    residuals = be.residuals(posterior(), bins=9, cells=12, draws=5)
    in_time, in_space = be.plot.residuals(residuals, kind=kind, panels=["time", "space"]).axes
    np.testing.assert_allclose(mark(in_time, "bins").get_data(), [residuals["time"], residuals[kind]])
    mesh = mark(in_space, "field")
    np.testing.assert_allclose(mesh.get_array().filled(np.nan), residuals[f"{kind}_map"])
    red, _, blue, _ = mesh.to_rgba(mesh.norm.vmax)
    assert mesh.norm(0.0) == 0.5 and red > blue
