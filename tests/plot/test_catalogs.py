"""The base map, and the plots of a catalog."""

import matplotlib.dates
import numpy as np
import pyproj
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import bayes_etas as be
from tests.plot.cases import fiji, train
from tests.plot.looks import legend_of, mark, panel


def same_points(drawn, across, up):
    def ordered(points):
        return points[np.lexsort(np.round(points, 7).T)]

    np.testing.assert_allclose(ordered(np.array(drawn.get_offsets())), ordered(np.column_stack([across, up])))


def map_of(lon, lat):
    corners = be.Catalog.from_arrays([0.0, 1.0], [3.0, 4.0], longitude=lon, latitude=lat)
    return be.plot.basemap(corners.study(delta_m=0, region=be.Region.box(lon=lon, lat=lat)))


def test_targets_are_set_apart_from_events_that_only_trigger():
    study = train()
    figure = be.plot.catalog(study)
    for name, rows in (("targets", study.is_target), ("only trigger", ~study.is_target)):
        events = study.events[rows]
        assert f"{len(events)} {name}" in legend_of(panel(figure, "map"))
        same_points(mark(panel(figure, "map"), name), events["x"], events["y"])
        for column in ("magnitude", "x", "y"):
            same_points(mark(panel(figure, column), name), events["time"], events[column])
    np.testing.assert_allclose(mark(panel(figure, "map"), "region").get_xy()[:-1], study.region.vertices)
    counts = {line.get_label(): line.get_ydata()[-1] for line in panel(figure, "cumulative").lines}
    assert counts == {"targets": study.n_target, "all events": study.n_events}


def test_the_history_and_excluded_periods_are_shaded():
    ax = be.plot.catalog(train(), panels="cumulative")
    (shade,) = ax.collections
    assert [tuple(path.get_extents().intervalx) for path in shade.get_paths()] == [(0, 50), (200, 230)]


@pytest.mark.parametrize("delta_m", [0, 0.1])
def test_the_line_through_the_magnitudes_has_their_b_value(delta_m):
    excess = np.random.default_rng(1).exponential(1 / (1.3 * np.log(10)), 4000)
    magnitude = 2 + (np.floor(excess / delta_m) * delta_m if delta_m else excess)
    study = be.Catalog.from_arrays(np.arange(4000.0), magnitude).study(m0=2, delta_m=delta_m)
    above, in_bins, line = be.plot.catalog(study, panels="frequency").lines
    assert list(above.get_ydata()) == [np.sum(magnitude >= m - 1e-5) for m in above.get_xdata()]
    assert in_bins.get_ydata().sum() == 4000
    slope = (np.diff(np.log10(line.get_ydata())) / np.diff(line.get_xdata())).item()
    assert -slope == pytest.approx(study.summary()["b_value"]) and -slope == pytest.approx(1.3, abs=0.06)
    assert line.get_label() == f"b = {-slope:.2f} ± 0.02"


def test_the_estimates_of_completeness_are_marked():
    catalog = be.datasets.load("switzerland")
    for ax in be.plot.completeness(catalog).axes:
        marked = [line.get_xdata()[0] for line in ax.lines if ": " in line.get_label()]
        assert marked == list(be.completeness(catalog)["mc"])


@pytest.mark.parametrize("lon, lat", [((6, 19), (35, 48)), ((-25, -13), (63, 67)), ((177, -178), (-19, -15))])
def test_a_km_is_as_long_eastwards_as_northwards(lon, lat):
    ax = map_of(lon, lat)
    ax.figure.canvas.draw()
    centre = np.mean([ax.get_xlim(), ax.get_ylim()], axis=1)
    steps = [pyproj.Geod(ellps="WGS84").fwd(*centre, azimuth, 1000)[:2] for azimuth in (90, 0)]
    origin, east, north = ax.transData.transform(centre + (np.array([centre, *steps]) - centre + 180) % 360 - 180)
    assert east[0] - origin[0] == pytest.approx(north[1] - origin[1], rel=0.01)


@pytest.mark.parametrize(
    "lon, lat, land, sea",
    [
        ((6, 19), (35, 48), [(12.5, 42.5), (14.2, 37.5)], [(12, 40), (15, 43)]),
        ((177, -178), (-19, -15), [(178, -17.8), (179.2, -16.65)], [(181, -15.5), (179, -18.6)]),
        ((170, -170), (60, 70), [(177, 67), (182, 67)], [(184, 62), (180, 61)]),
    ],
)
def test_land_and_sea_are_where_they_belong(lon, lat, land, sea):
    ax = map_of(lon, lat)
    (canvas := FigureCanvasAgg(ax.figure)).draw()
    columns, rows = ax.transData.transform(land + sea).astype(int).T
    red, _, blue, _ = np.asarray(canvas.buffer_rgba())[::-1][rows, columns].T
    assert list(blue > red) == [False, False, True, True]


def test_a_map_carries_on_across_180_degrees_and_times_are_dates():
    study = fiji()
    figure, events = be.plot.catalog(study, panels=["map", "longitude"]), study.events[study.is_target]
    assert (events["longitude"] < 0).any() and (events["longitude"] > 0).any()
    ax = panel(figure, "map")
    same_points(mark(ax, "targets"), events["longitude"] % 360, events["latitude"])
    assert 175 < ax.get_xlim()[0] < 177 and 182 < ax.get_xlim()[1] < 184
    assert ax.xaxis.get_major_formatter()(181, 0) == "\N{MINUS SIGN}179"
    dates = matplotlib.dates.date2num(events["time"])
    same_points(mark(panel(figure, "longitude"), "targets"), dates, events["longitude"] % 360)


def test_a_catalog_without_places_has_no_map():
    catalog = be.Catalog.from_arrays([0.0, 1.0, 2.5], [3.0, 4.0, 3.2])
    assert [ax.get_label() for ax in be.plot.catalog(catalog).axes] == ["frequency", "cumulative", "magnitude"]
    with pytest.raises(be.StudyError, match="no places"):
        be.plot.basemap(catalog)


def test_a_whole_catalogs_b_value_leaves_out_its_incomplete_part():
    catalog = be.datasets.load("switzerland")
    line = be.plot.catalog(catalog, panels="frequency").lines[-1]
    typical = be.completeness(catalog).sort_values("mc").iloc[1]
    assert line.get_label().startswith(f"b = {typical['b_value']:.2f}")
    assert (line.get_xdata()[0], line.get_ydata()[0]) == (typical["mc"], typical["n_events"])


@pytest.mark.filterwarnings("ignore:.*completeness")
def test_strays_are_counted_and_do_not_flatten_the_rest():
    study = be.datasets.load("ridgecrest").study(region=be.Region.box(lon=(-118, -117.2), lat=(35.4, 36.2)))
    on_map, in_time = be.plot.catalog(study, panels=["map", "latitude"]).axes
    strays = np.count_nonzero(~study.events["latitude"].between(*in_time.get_ylim()))
    assert strays > 0 and np.ptp(in_time.get_ylim()) < 1.5
    assert f"{strays} beyond" in in_time.get_title("left") and f"{strays} off the map" in on_map.get_title("left")
