"""`forecast.json`, against version 3 of the USGS's "oaf" product specification and one of its own files."""

import dataclasses
import json
import math
import time

import numpy as np
import pandas as pd
import pytest

import bayes_etas as be
from tests.forecasting.sequences import END, MODEL, RADIUS, TIME, VALUES, catalog, fit, forecast
from tests.shared import SHARED, needs_shared

DAYS = {"1 Day": 1, "1 Week": 7, "1 Month": 30, "1 Year": 365}
# The keys of the specification's tables 1 and 4. Bars were added in November 2023, and the real file has none.
TOP = "creationTime expireTime advisoryTimeFrame template injectableText observations model fractileProbabilities"
PARAMETERS = (
    "regionType regionCenterLat regionCenterLon regionRadius regionMinLat regionMaxLat regionMinLon regionMaxLon "
    "magMain a b p c aSigma pSigma Mc Mcat F G H ams alpha n zams zmu simCount simDuration"
)


def written(forecast, folder, **options):
    forecast.to_usgs(folder / "forecast.json", **options)
    return json.loads((folder / "forecast.json").read_text())


def assert_to_specification(product, days=DAYS):
    assert set(product) - {"barLabels", "nextForecastTime"} == {*TOP.split(), "forecast"}
    assert product["advisoryTimeFrame"] in [period["label"] for period in product["forecast"]]
    assert product["expireTime"] >= product["forecast"][-1]["timeEnd"]
    assert set(product["model"]["parameters"]) <= set(PARAMETERS.split())
    levels = product["fractileProbabilities"]
    assert (np.diff([0, *levels, 1]) > 0).all()
    for period in product["forecast"]:
        assert period["timeStart"] == product["forecast"][0]["timeStart"]
        assert period["timeEnd"] - period["timeStart"] == days[period["label"]] * 86_400_000
        assert period["aboveMainshockMag"]["magnitude"] == product["model"]["parameters"]["magMain"]
        for each in period["bins"]:
            values = each["fractileValues"]
            assert len(values) == len(levels) and values == sorted(values) and {type(n) for n in values} == {int}
            for key, level in {"p95minimum": 0.025, "median": 0.5, "p95maximum": 0.975}.items():
                assert each[key] == values[levels.index(level)]
            assert np.mean(np.array(values) > 0) == pytest.approx(each["probability"], abs=0.04)
        for each in [*period["bins"], period["aboveMainshockMag"]] * ("barLabels" in product):
            chance, bars = each["probability"], each["barPercentages"]
            assert len(bars) == len(product["barLabels"]) and {type(bar) for bar in bars} == {int}
            assert abs(100 - bars[0] - (100 if chance > 0.99 else 0 if chance < 0.01 else 100 * chance)) <= 0.5001
            assert abs(sum(bars) - 100) <= 5


def assert_has_the_layout(ours, real):
    assert type(ours) is type(real)
    if isinstance(real, list):
        assert_has_the_layout(ours[0], real[0])
    elif isinstance(real, dict):
        for key in real.keys() - {"a", "ams"}:  # productivities of the USGS's own model
            assert_has_the_layout(ours[key], real[key])


@needs_shared
def test_the_real_file_passes_the_same_checks_and_has_the_same_layout(tmp_path):
    real = json.loads((SHARED / "sequences/usgs/forecast_puerto_rico_2024-04-01.json").read_text())
    assert_to_specification(real, DAYS | {"1 Month": 31, "1 Year": 366})  # a day over the specification's
    assert_has_the_layout(written(forecast(), tmp_path), real)


def test_the_file_has_the_forecasts_numbers(tmp_path):
    product = written(forecast(), tmp_path)
    assert_to_specification(product)
    assert product["creationTime"] == pytest.approx(1000 * time.time(), abs=600_000)
    assert "not an official warning" in product["injectableText"]
    day, week = product["forecast"]
    assert pd.Timestamp(day["timeStart"], unit="ms", tz="UTC") == END
    assert [each["magnitude"] for each in week["bins"]] == [3, 4, 5, 6, 7]
    for each in week["bins"]:
        row, counts = forecast().advisory().loc[7, each["magnitude"]], forecast().counts(each["magnitude"], days=7)
        assert each["probability"] == pytest.approx(row["probability"], rel=1e-3) and each["probability"] > 0
        assert [each["p95minimum"], each["median"], each["p95maximum"]] == row[["low", "median", "high"]].tolist()
        for level, value in zip(product["fractileProbabilities"], each["fractileValues"], strict=True):
            assert np.mean(counts <= value) >= level > np.mean(counts < value)
        assert each["barPercentages"][2] == pytest.approx(100 * np.mean((counts >= 2) & (counts < 5)), abs=2)
    assert week["aboveMainshockMag"]["probability"] == pytest.approx(forecast().probability(6.5, days=7), rel=1e-3)
    values = product["model"]["parameters"]
    assert (values["magMain"], values["regionCenterLon"], values["regionRadius"]) == (6.4, 179.9, RADIUS)
    assert values["b"] == pytest.approx(VALUES["beta"] / math.log(10), rel=1e-3)


def test_observations_are_the_zones_aftershocks_up_to_the_start_wherever_they_came_from(tmp_path):
    study, later = fit().study, END + pd.Timedelta(days=5)
    cut = dataclasses.replace(fit(), study=catalog().select(end=END).sequence(end=END, m0=3, radius=RADIUS))
    revised = catalog().events.assign(time=lambda events: events["time"] + pd.Timedelta(seconds=1))
    updated = be.forecast(cut, catalog=be.Catalog(revised), start=later, n_catalogs=10, random_seed=1)
    be.save(updated, tmp_path / "updated.nc")
    for each, end in [(forecast(), END), (be.load(tmp_path / "updated.nc"), later)]:
        events = catalog().select(region=study.region, end=end).events.loc[lambda events: events["time"] > TIME]
        expected = [{"magnitude": least, "count": int((events["magnitude"] >= least).sum())} for least in range(3, 8)]
        assert written(each, tmp_path)["observations"] == expected
    assert len(events) < len(catalog().select(end=later)) - 1  # some are outside the zone


def test_a_study_without_a_mainshock_takes_its_largest_event(tmp_path):
    box = be.Region.box(lon=(179, -179), lat=(-39, -37))
    plain = be.forecast(be.fit_mle(MODEL, catalog().study(3, end=END, region=box)), days=365, n_catalogs=20)
    product = written(plain, tmp_path, text="Mine.")
    values = product["model"]["parameters"]
    assert [period["label"] for period in product["forecast"]] == list(DAYS) and product["injectableText"] == "Mine."
    assert (values["magMain"], values["regionMinLon"], values["regionMaxLon"]) == (6.4, 179, 181)
    assert "larger_than_mainshock" not in plain.advisory()
    with pytest.raises(be.SimulationError, match=r"catalog\.sequence"):
        plain.probability_of_larger()


def test_a_sequence_that_is_given_another_region_no_longer_claims_its_circle(tmp_path):
    boxed = fit().study.replace(region=be.Region.box(lon=(179, -179), lat=(-39, -37)))
    values = written(be.forecast(be.fit_mle(MODEL, boxed), n_catalogs=5), tmp_path)["model"]["parameters"]
    assert values["regionType"] == "rectangle" and fit().study.replace(m0=3.2).mainshock.radius == RADIUS


def test_a_forecast_of_under_a_day_is_refused(tmp_path):
    with pytest.raises(be.SimulationError, match="shortest period is a day"):
        be.forecast(fit(), days=0.5, n_catalogs=1).to_usgs(tmp_path / "forecast.json")
    assert not list(tmp_path.iterdir())
