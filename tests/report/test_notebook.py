"""How catalogs, models and results display in a notebook."""

import dataclasses

import pytest

import bayes_etas as be
from tests.analysis.fits import SPATIAL
from tests.plot.cases import forecast, later, posterior, temporal, train
from tests.report.reading import parsed, text

MARKUP = "<em>R & D</em>"


@pytest.mark.parametrize(
    "make, words",
    [
        (lambda: be.Catalog(train().events, MARKUP), lambda _: MARKUP),
        (train, lambda study: str(study.n_target)),
        (lambda: SPATIAL, lambda model: str(model.priors_for()["q"])),
        (lambda: dataclasses.replace(temporal(), notes=(MARKUP,)), lambda _: MARKUP),
        (temporal, lambda fit: f"{fit.params['alpha']:.4g}"),
        (posterior, lambda _: "branching_ratio"),
        (lambda: be.profile(temporal(), "beta"), lambda profile: f"{profile.interval(0.9)[0]:.4g}"),
        (lambda: be.diagnose(temporal()), lambda diagnosis: diagnosis.verdict),
        (lambda: be.score(temporal(), later()), lambda score: f"{score.total:.6g}"),
        (forecast, lambda simulated: f"{simulated.counts().mean():.4g}"),
    ],
)
def test_it_is_a_table_of_its_own_values(make, words):
    shown = make()
    cell = parsed(f"<div>{shown._repr_html_()}</div>")
    assert cell.find(".//table") is not None and cell.find(".//em") is None
    assert words(shown) in text(cell)


@pytest.mark.slow
def test_each_plot_is_shown_once():
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    cells = [
        "%matplotlib inline\nimport bayes_etas as be; catalog = be.datasets.load('switzerland')",
        "be.plot.completeness(catalog)",
        "be.plot.completeness(catalog);",
        "be.plot.basemap(catalog)",
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(each) for each in cells])
    nbclient.execute(notebook)
    shown = [sum("image/png" in output.get("data", {}) for output in cell.outputs) for cell in notebook.cells]
    assert shown == [0, 1, 1, 1]
