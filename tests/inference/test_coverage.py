"""The coverage of 95% intervals on simulated catalogs, as docs/estimators.md states it."""

import pytest

from benchmarks import coverage

pytestmark = pytest.mark.slow


def nominal(name):
    """For each method and parameter, whether the coverage is at most three Monte Carlo errors below 95%."""
    least = 0.95 - 3 * coverage.monte_carlo_error(coverage.CASES[name].n_catalogs)
    return coverage.coverage(coverage.intervals(name)) >= least


def test_in_time_every_interval_has_its_level():
    assert nominal("temporal").all(axis=None)


def test_with_a_kernel_background_some_have_and_the_documented_ones_have_not():
    table = nominal("space-time")
    assert table[["alpha", "D", "q", "gamma", "beta"]].all(axis=None)
    assert not table.loc["bootstrap", ["mu", "p"]].any()


def test_the_kernel_estimate_is_the_cause_and_a_smoother_background_cures_it():
    least = 0.95 - 3 * coverage.monte_carlo_error(coverage.CATALOGS_A_BACKGROUND)
    table = coverage.coverage(coverage.intervals_by_background()) >= least
    assert table.loc[["the true one", "KernelBackground(neighbours=15)", "MixtureBackground()"]].all(axis=None)
    assert not table.loc["KernelBackground()", "p"]
