"""The advisory after a mainshock, and its plain language."""

import dataclasses
import json
import warnings

import numpy as np
import pandas as pd
import pytest

import bayes_etas as be
from bayes_etas.forecasting import wording
from bayes_etas.forecasting.grid import ForecastGrid
from bayes_etas.forecasting.stopped import stopped_doubts
from tests.forecasting.sequences import TIME, VALUES, fit, forecast


def test_larger_means_the_next_magnitude_that_the_catalog_has():
    assert forecast().probability_of_larger(days=7) == forecast().probability(6.5, days=7)
    assert forecast().probability_of_larger(smooth=False) == np.mean(forecast().counts(6.41) > 0)
    larger = forecast().advisory()["larger_than_mainshock"]
    assert larger.loc[1, 3] == larger.loc[1, 7] == forecast().probability_of_larger(days=1) < larger.loc[7, 3]


@pytest.mark.filterwarnings("ignore:Magnitudes are capped at .*, so none reaches")
@pytest.mark.parametrize("cap", [6.0, 6.4, 6.5])
def test_a_zero_that_the_cap_assumes_is_a_doubt_in_every_output(cap, tmp_path):
    with warnings.catch_warnings(record=True, action="always") as caught:
        capped = be.forecast(fit(), n_catalogs=200, max_magnitude=cap, random_seed=1)
    is_zero = capped.probability_of_larger() == 0
    assert is_zero == (cap < 6.5) == (wording.DOUBTED in capped.in_words())
    assert is_zero == any("zero by assumption" in str(each.message) for each in caught)
    unnamed = dataclasses.replace(capped, study=dataclasses.replace(capped.study, mainshock=None), doubts=())
    for each in (capped, unnamed):
        each.to_usgs(path := tmp_path / "forecast.json")
        assert json.loads(path.read_text())["injectableText"].count("zero by assumption") == is_zero


def test_the_words_have_the_advisorys_numbers():
    words, row = forecast().in_words(), forecast().advisory().loc[7, 3]
    assert f"lists {fit().study.n_target - 1} aftershocks of magnitude 3 or more within 48 km" in words
    assert f"In the week from 2024-03-02 12:00 UTC, expect {row['low']:.0f} to {row['high']:.0f} earthquakes" in words
    assert f"mainshock in that time is {wording.percent(row['larger_than_mainshock'])}" in words
    assert "research software" in words and "doubts" not in words


def test_the_words_give_no_number_that_is_only_a_limit():
    with pytest.warns(be.ETASWarning, match="reached max_events"):
        wild = be.forecast(dataclasses.replace(fit(), params=VALUES | {"A": 1.0}), n_catalogs=20, max_events=200)
    assert "cannot put a limit" in wild.in_words() and "doubts" in wild.in_words()
    assert next(wording.advisory_rows(wild.advisory(days=7), 20))[3].endswith("or more")


@pytest.mark.parametrize(
    ("count", "rate", "doubts"), [(8, 10.0, []), (20, 10.0, ["reached max_events"]), (8, 1e6, ["far too high"])]
)
def test_stopped_catalogs_are_a_doubt_only_if_they_move_a_number(count, rate, doubts):
    stopped = np.arange(1000) < count
    cut = dataclasses.replace(forecast(), complete_until=np.where(stopped, 9.0, np.inf), final_rate=rate * stopped)
    assert all(part in doubt for part, doubt in zip(doubts, stopped_doubts(cut), strict=True))


def test_a_few_stopped_catalogs_are_mentioned_but_are_no_doubt():
    fourth = int(np.sort(forecast().counts())[-4])
    cut = be.forecast(fit(), days=10, n_catalogs=1000, max_events=fourth, random_seed=1)
    assert 0 < cut.n_capped < 10 and not cut.doubts and "doubts" not in cut.in_words()
    assert f"{cut.n_capped} of the catalogs stopped" in repr(cut)


def test_a_year_from_a_month_of_history_is_a_doubt():
    def year(history):
        study = be.Catalog.from_arrays([0.0], [6.5]).sequence(end=1, m0=4.5, history=history)
        with warnings.catch_warnings(action="ignore", category=be.FitWarning):  # the chain is short
            fitted = be.sample(be.TemporalETAS.generic(), study, draws=200, tune=100, chains=1, random_seed=1)
        return be.forecast(fitted, days=365, n_catalogs=1000, random_seed=1)

    with pytest.warns(be.ETASWarning, match="adds about 12 events"):
        short = year(30)
    assert short.expected() > 2 * year(3650).expected()


@pytest.mark.parametrize("minutes", [0, 60])
def test_a_forecast_from_the_priors_alone_is_a_doubt_in_every_output(minutes, tmp_path):
    mainshock = be.Catalog.from_arrays([TIME], [6.0])
    study = mainshock.sequence(end=TIME + pd.Timedelta(minutes=minutes))
    with warnings.catch_warnings(record=True, action="always") as caught:
        fitted = be.sample(be.TemporalETAS.generic(), study, draws=100, tune=100, chains=1, random_seed=1)
        issued = be.forecast(fitted, n_catalogs=200, random_seed=1)
    issued.to_usgs(path := tmp_path / "forecast.json")
    warned = " ".join(str(each.message) for each in caught)
    for text in (warned, repr(issued), issued.in_words(), json.loads(path.read_text())["injectableText"]):
        assert ("probably too high" in text) == (minutes == 0)


def test_a_map_near_a_pole_has_rows_enough():
    assert len(ForecastGrid.over(be.Region.box(lon=(172, -173), lat=(86.8, 87.6)), None).north) >= 15


def test_the_words_give_the_chance_of_an_m5_when_that_is_the_least_magnitude():
    large = be.forecast(fit(), n_catalogs=50, min_magnitude=5, random_seed=1)
    assert f"is {wording.chance_in_words(large.probability(5))} for magnitude 5 or more" in large.in_words()


@pytest.mark.parametrize(
    ("chance", "words"),
    [
        (1.0, "over 99%"),
        (0.574, "57%"),
        (0.1825, "18% (about 1 in 5)"),
        (0.0999, "10% (about 1 in 10)"),
        (0.069, "6.9% (about 1 in 14)"),
        (0.00036, "0.04% (about 1 in 2,800)"),
        (1.1e-6, "0.0001% (about 1 in 910,000)"),
        (0.0, "under 0.0001%"),
    ],
)
def test_no_chance_is_shown_as_impossible_or_certain(chance, words):
    assert wording.chance_in_words(chance) == words
