import numpy as np
import pytest

import bayes_etas as be
from bayes_etas.catalog.magnitudes import estimate_beta

BETA = np.log(10)


def catalog_of(magnitude):
    return be.Catalog.from_arrays(np.arange(len(magnitude)), magnitude)


def gutenberg_richter(n, lowest, delta_m, seed=1):
    excess = np.random.default_rng(seed).exponential(1 / BETA, n)
    return lowest + (np.floor(excess / delta_m) * delta_m if delta_m else excess)


@pytest.mark.parametrize(("lowest", "delta_m"), [(3, 0), (3, 0.01), (3, 0.1), (3.05, 0.1), (3.1, 0.5)])
def test_bin_width_and_b_value_are_recovered(lowest, delta_m):
    study = catalog_of(gutenberg_richter(20_000, lowest, delta_m)).study(3)
    assert study.delta_m == delta_m
    assert study.lowest_magnitude == pytest.approx(lowest - delta_m / 2)
    assert study.summary()["b_value"] == pytest.approx(1, abs=0.02)


def test_a_threshold_between_bins_starts_at_the_next():
    assert catalog_of(gutenberg_richter(500, 3, 0.1)).study(3.13).lowest_magnitude == 3.15


def test_a_given_bin_width_rounds_finer_magnitudes_half_up():
    study = catalog_of([2.94, 2.95, 3.04, 3.05, 3.15]).study(3, delta_m=0.1)
    assert study.magnitude.tolist() == [3, 3, 3.1, 3.2]


def test_one_magnitude_gives_no_beta():
    with pytest.raises(be.StudyError, match="same, lowest magnitude"):
        estimate_beta(0.0, 0.1)
    assert "b_value" not in catalog_of([3.0] * 60).study().summary()


@pytest.mark.parametrize("delta_m", [0, 0.1])
def test_completeness_is_found_and_a_low_threshold_is_flagged(delta_m):
    magnitude = gutenberg_richter(100_000, 1, delta_m)
    detected = np.random.default_rng(2).random(magnitude.size) < 10 ** (3 * (magnitude - 2))
    catalog = catalog_of(magnitude[detected])
    estimates = be.completeness(catalog)
    assert estimates.index.tolist() == ["maximum_curvature", "goodness_of_fit", "b_stability"]
    assert estimates["mc"].between(1.8, 2.3).all()
    assert estimates["b_value"].between(0.85, 1.05).all()
    with pytest.warns(be.CatalogWarning, match=r"below the catalog's completeness.*Try m0=2\.[1-3]"):
        catalog.study()
    assert be.completeness(catalog.study(2.5)).loc["goodness_of_fit", "mc"] == 2.5


def test_complete_catalogs_are_not_flagged():
    for seed in range(150):
        n = 50 + seed
        assert catalog_of(gutenberg_richter(n, 3, 0.1 * (seed % 2), seed)).study(3).n_target == n


def test_completeness_needs_enough_events():
    with pytest.raises(be.CatalogError, match="at least 50"):
        be.completeness(catalog_of([3, 4, 5]))


def test_a_b_value_that_climbs_with_the_threshold_is_flagged():
    catalog = be.datasets.load("ridgecrest")
    with pytest.warns(be.CatalogWarning, match="b-value rises from 0.6"):
        catalog.study(2.5)
    assert catalog.study(3.2, exclude="after_large").n_target > 200
