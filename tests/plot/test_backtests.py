"""The plot of a backtest, against its table."""

from dataclasses import replace

import numpy as np
import pytest

import bayes_etas as be
from tests.plot.cases import backtest
from tests.plot.looks import layout_faults, mark, marks, panel


def with_quantiles(quantiles):
    trial = backtest()
    column = np.resize(quantiles, len(trial.table))
    return replace(trial, table=trial.table.assign(spatial=column, magnitude=column))


def test_failures_are_set_against_the_tests_that_were_made():
    trial = with_quantiles([np.nan, 0.01, np.nan, 0.5])
    figure = be.plot.backtest(trial)
    ax, count = panel(figure, "tests"), len(trial.table)
    assert mark(ax, "spatial").get_ydata()[-1] == (count + 2) // 4
    assert mark(ax, "1 in 20 with events").get_ydata()[-1] == pytest.approx(count // 2 / 20)
    assert mark(ax, "1 in 20").get_ydata()[-1] == pytest.approx((trial.table["days_scored"] > 0).sum() / 20)
    assert not layout_faults(figure)


def test_there_is_one_guide_where_only_the_number_was_tested():
    assert not marks(panel(be.plot.backtest(with_quantiles([np.nan])), "tests"), "1 in 20 with events")
