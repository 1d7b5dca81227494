"""The coverage of 95% intervals on simulated catalogs, as docs/estimators.md states it."""

import pytest

from benchmarks import background, coverage

pytestmark = pytest.mark.slow


def nominal(table, n_catalogs, level=0.95):
    """For each method and parameter, whether the coverage is at most three Monte Carlo errors below the level."""
    return coverage.coverage(table) >= level - 3 * coverage.monte_carlo_error(n_catalogs, level)


def test_in_time_every_interval_has_its_level():
    assert nominal(coverage.intervals(), coverage.CASES["temporal"].n_catalogs).all(axis=None)


@pytest.mark.parametrize("kind", background.BACKGROUNDS)
def test_the_default_posterior_holds_every_parameter_nine_times_in_ten(kind):
    table = background.intervals(kind, min(background.SIZES))
    assert (coverage.coverage(table) >= 0.9).all(axis=None)


def test_the_corrected_bootstrap_holds_what_the_plain_one_misses():
    n_catalogs = background.BOOTSTRAPS_A_BACKGROUND * len(background.BACKGROUNDS)
    table = nominal(background.maximum_likelihood_intervals(), n_catalogs, level=0.9)
    assert table.loc["corrected bootstrap"].all()
    assert not table.loc["bootstrap", ["mu", "p"]].any()


def test_the_kernel_estimate_is_the_cause_and_a_smoother_background_cures_it():
    table = nominal(coverage.intervals_by_background(), coverage.CASES["space-time"].n_catalogs)
    assert table.loc[["the true one", "KernelBackground(neighbours=15)", "MixtureBackground()"]].all(axis=None)
    assert not table.loc["KernelBackground()", "p"]
