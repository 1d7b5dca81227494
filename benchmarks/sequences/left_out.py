"""The generic models with priors that were chosen without the region that they forecast."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import bayes_etas as be
from bayes_etas.model.etas import ETAS
from bayes_etas.model.parameters import log_normal

from .cases import Case
from .forecasts import Effort, run_cases

PRIORS = Path(__file__).with_name("left_out.csv")


def without(region: str, model: ETAS) -> ETAS:
    """The model with the values that the search of docs/sequences.md found on the other sets."""
    table = pd.read_csv(PRIORS, index_col=["left_out", "name"])
    if region not in (regions := table.index.unique("left_out")):
        raise ValueError(f"No priors were chosen without {region!r}, only without one of {', '.join(regions)}.")
    chosen = {name: (median, sd) for name, median, sd in table.loc[region].itertuples()}
    productivity = dataclasses.replace(model.productivity, change_sd=chosen.pop("change")[1])
    median, sd = chosen.pop("alpha")
    priors = {name: log_normal(*values) for name, values in chosen.items()}
    priors["alpha"] = be.Prior("Normal", mu=median, sigma=sd)
    return model.replace(productivity=productivity, priors={**model.priors, **priors})


def run_left_out(
    cases: Sequence[Case], models: Mapping[str, ETAS], effort: Effort, executor: Any = None, saved: Path | None = None
) -> pd.DataFrame:
    """As `run_cases`, region by region."""
    tables = []
    for region in dict.fromkeys(case.catalog for case in cases):
        own = {f"{name}, region left out": without(region, model) for name, model in models.items()}
        tables.append(run_cases([case for case in cases if case.catalog == region], own, effort, executor, saved))
    return pd.concat(tables, ignore_index=True)
