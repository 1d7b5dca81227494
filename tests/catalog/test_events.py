import csv
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import bayes_etas as be


def test_events_are_sorted_stably_and_keep_their_columns():
    events = be.Catalog.from_arrays(time=[2, 1, 1], magnitude=[3, 4, 5], label=list("abc")).events
    assert events.to_dict("list") == {"time": [1, 1, 2], "magnitude": [4, 5, 3], "label": list("bca")}


def test_a_catalog_cannot_be_changed_from_outside():
    table = pd.DataFrame({"time": [1.0], "magnitude": [3.0]})
    catalog = be.Catalog(table)
    events = catalog.events
    table.loc[0, "magnitude"] = events.loc[0, "magnitude"] = 9
    assert catalog.events["magnitude"].tolist() == [3]
    with pytest.raises(AttributeError):
        catalog.name = "other"


def test_series_are_matched_by_position_not_index():
    catalog = be.Catalog.from_arrays(pd.Series([1, 2], [7, 8]), pd.Series([3, 4], [8, 7]))
    assert catalog.events["magnitude"].tolist() == [3, 4]


def test_times_of_any_zone_and_century_become_utc():
    catalog = be.Catalog.from_arrays(["2020-01-01T09:00+09:00", "1456-12-05"], [3, 7])
    assert [time.isoformat() for time in catalog.events["time"]] == [
        "1456-12-05T00:00:00+00:00",
        "2020-01-01T00:00:00+00:00",
    ]


def test_an_empty_catalog_can_be_shown():
    empty = be.Catalog.from_arrays([], [], x=[], y=[])
    assert (len(empty), repr(empty)) == (0, "<Catalog: no events>")
    assert "n_events" in empty._repr_html_()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"magnitude": [3]}, "one length"),
        ({"magnitude": 3}, "one-dimensional"),
        ({"magnitude": [3, np.nan]}, "magnitude is missing"),
        ({"time": [1, np.inf]}, "time is missing"),
        ({"time": ["01/02/2020", "03/02/2020"]}, "begin with the year"),
        ({"longitude": [1, 2]}, "both"),
        ({"longitude": [35, 36], "latitude": [140, 141]}, "swapped"),
        ({"depth": ["deep", "shallow"]}, "numbers"),
    ],
)
def test_bad_arrays_are_refused(changes, message):
    with pytest.raises(be.CatalogError, match=message):
        be.Catalog.from_arrays(**{"time": [1, 2], "magnitude": [3, 4]} | changes)


def test_select_applies_every_limit(catalog):
    events = catalog.events
    box = be.Region.box(lon=(10, 13), lat=(40, 44))
    chosen = catalog.select(
        events["latitude"] > 41, start="2002", end="2008", min_magnitude=3.2, max_depth=20, region=box
    )
    query = "latitude > 41 and 2002 <= time.dt.year < 2008 and magnitude > 3.15 and depth <= 20"
    assert chosen.events["label"].tolist() == events.query(query + " and longitude <= 13")["label"].tolist()


def test_summary_spans_the_short_way_across_180_degrees():
    summary = be.Catalog.from_arrays([1, 2], [3.1, 4], longitude=[179, 182], latitude=[0, 1]).summary()
    assert summary[["min_longitude", "max_longitude", "delta_m"]].tolist() == [179, -178, 0.1]


def test_html_is_escaped():
    table = pd.DataFrame({"time": [1, 2], "magnitude": [3, 4], "<i>": ["<script>", ""]})
    catalog = be.Catalog(table, name="<script>", credit="<script>")
    for html in (catalog._repr_html_(), catalog.study()._repr_html_()):
        assert "&lt;script&gt;" in html
        assert "<script>" not in html
        assert "<i>" not in html


def test_text_is_never_written_as_a_formula_and_reads_back(tmp_path):
    texts = [
        "=1+1",
        "+A1",
        "-A1",
        "@SUM(A1)",
        "\t=1",
        " =1",
        "'=1",
        "'plain",
        "a\r=1",
        'say "a", b',
        "a\n\nb",
    ]
    catalog = be.Catalog.from_arrays(np.arange(11) - 1.5, np.full(11, -0.5), **{"=note": texts})
    catalog.to_csv(tmp_path / "out.csv")
    with open(tmp_path / "out.csv", newline="") as file:
        written = [row[2] for row in csv.reader(file)]
    assert len(written) == 12
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in written)
    pd.testing.assert_frame_equal(be.read_catalog(tmp_path / "out.csv").events, catalog.events)


def test_the_catalog_layer_imports_nothing_heavy():
    heavy = {"pymc", "matplotlib", "numba", "rdata", "pooch", "pyproj", "obspy", "openpyxl"}
    code = (
        "import sys, bayes_etas as be; be.read_catalog; be.datasets.load('ridgecrest').study();"
        f"print(sorted({heavy} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
