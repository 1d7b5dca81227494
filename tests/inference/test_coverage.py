"""The coverage of 95% intervals on simulated catalogs, as docs/estimators.md states it."""

import pytest

from benchmarks import coverage

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", coverage.CASES)
def test_intervals_hold_the_truth_about_as_often_as_they_claim(name):
    table = coverage.intervals(name)
    least = 0.95 - 3 * coverage.monte_carlo_error(coverage.CASES[name].n_catalogs)
    shares = coverage.coverage(table)
    assert (shares >= least).all(axis=None), shares
