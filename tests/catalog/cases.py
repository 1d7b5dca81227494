"""The study of each reference case."""

import os
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

import bayes_etas as be
from bayes_etas.catalog.datasets import _index
from tests.shared import DATA, reference

R_ETAS_CASES = [
    "synthetic",
    "synthetic_gaussian",
    "iran_m5",
    "iran_m5_gaussian",
    "iran_m45",
    "vancouver_m35",
    "italy_km",
    "japan",
]


@cache
def catalog_of(dataset):
    """A catalog of `be.datasets`, or one of the simulated files. Skips the test rather than download."""
    if not dataset.endswith(".csv"):
        entry = _index()[dataset]
        if "url" in entry and not Path(os.environ.get("BAYES_ETAS_DATA", ""), entry["file"]).is_file():
            pytest.skip(f"{entry['file']} is not in the folder that BAYES_ETAS_DATA names")
        return be.datasets.load(dataset)
    table = pd.read_csv(DATA / "synthetic" / dataset)
    if "date" not in table:
        return be.Catalog(table)
    time = pd.to_datetime(table["date"] + " " + table["time"])
    return be.Catalog.from_arrays(time, table["mag"], longitude=table["long"], latitude=table["lat"])


@cache
def study_of(name):
    """The study of a case of `tests.shared.reference`; skips the test if the case is missing.

    "san_jacinto" is the training period, and "san_jacinto_test" the test period with its history.
    """
    case = reference(name.removesuffix("_test"))
    keys = ("m0", "history_start", "start", "end", "projection", "delta_m")
    settings = {key: case[key] for key in keys if key in case}
    if "region_lon_lat" in case:
        settings["region"] = be.Region.polygon(*zip(*case["region_lon_lat"], strict=True))
        settings["projection"] = f"etas_{case['unit']}"
    elif "region" in case:
        settings["region"] = be.Region.box(**case["region"])
    if name == "san_jacinto":
        settings["end"] = case["test_start"]
    elif name == "san_jacinto_test":
        settings |= {"start": case["test_start"], "end": case["test_end"]}
    return catalog_of(case.get("dataset", "temporal_catalog.csv")).study(**settings)
