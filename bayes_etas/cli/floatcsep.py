"""The `floatcsep` command: one forecast, from and to the files by which floatCSEP runs a time-dependent model."""

import json
import re
from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

import bayes_etas as be

from ..catalog.clock import moment, shown
from ..catalog.magnitudes import TOLERANCE
from ..checks import finite_number, seed_of, whole_number
from ..errors import ETASError
from ..forecasting.backtesting.jobs import estimate
from ..paths import as_path
from ..simulation.given import raised_threshold
from . import inputs, outputs
from .arguments import given
from .terminal import show, tell

_LINE = re.compile(r"^\s*(\w+)\s*[=:]\s*['\"]?([^#'\"\n]*)", re.MULTILINE)


class Request(NamedTuple):
    """What the file of arguments asks for."""

    start: pd.Timestamp
    end: pd.Timestamp
    n_catalogs: int
    min_magnitude: float | None
    seed: int | None

    @classmethod
    def read(cls, path: Path) -> Self:
        values = _values(path)
        for name in {"start_date", "end_date", "n_sims"} - values.keys():
            raise ETASError(f"{path} has no {name}. floatCSEP writes the dates there, and n_sims from func_kwargs.")
        start, end = (moment(name, values[name], True, ETASError) for name in ("start_date", "end_date"))
        if end <= start:
            raise ETASError(f"In {path}, end_date must be after start_date.")
        least = finite_number("mag_min", values["mag_min"], ETASError) if "mag_min" in values else None
        seed = _whole("seed", values["seed"], 0) if "seed" in values else None
        return cls(start, end, _whole("n_sims", values["n_sims"], 1), least, seed)


def _values(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise ETASError(f"There is no file {path}. Name the model's folder, its `path` in floatCSEP's models.yml.")
    text = path.read_text("utf-8-sig", "replace")
    if text.lstrip().startswith("{"):
        try:
            return json.loads(text)
        except ValueError as cause:
            raise ETASError(f"{path} is not valid JSON ({cause}). Let floatCSEP write it again.") from None
    return {name: value.strip() for name, value in _LINE.findall(text) if value.strip()}


def _whole(name: str, value: Any, least: int) -> int:
    return whole_number(name, int(value) if str(value).isdecimal() else value, least)


def floatcsep(args: Namespace) -> None:
    if args.region is None and args.polygon is None:
        args.refuse("give --region or --polygon, round the experiment's cells")
    folder, options = as_path(args.folder), inputs.fit_options(args) | given(args, "cores")
    request = Request.read(folder / args.args_file)
    # floatCSEP's catalog can run past the start.
    catalog = be.read_catalog(folder / args.input_cat).select(end=request.start)
    if not len(catalog):
        raise ETASError(
            f"{folder / args.input_cat} has no events before the window's start, {shown(request.start)}, to fit. "
            "Give the experiment a catalog that begins years earlier."
        )
    args.end, args.seed = request.start, seed_of(request.seed if args.seed is None else args.seed)
    least = request.min_magnitude
    if args.m0 is None:
        args.m0 = least
    model, study = inputs.fitted_model(args, catalog), inputs.study_of(catalog, args)
    _require_magnitudes(catalog, study, least)
    # Each window has random numbers of its own.
    streams = np.random.SeedSequence([args.seed, request.start.toordinal(), request.start.hour])
    fit_seed, forecast_seed = streams.generate_state(2).tolist()
    # floatCSEP looks for the dates alone, even if a window does not begin at midnight.
    name = f"{args.prefix or folder.resolve().name}_{request.start:%Y-%m-%d}_{request.end:%Y-%m-%d}.csv"
    with outputs.folder(folder / "forecasts") as forecasts:
        outputs.check([path := forecasts / name], [])
        result = be.forecast(
            estimate(model, study, args.method, fit_seed, options),
            days=(request.end - request.start) / pd.Timedelta(days=1),
            n_catalogs=request.n_catalogs,
            min_magnitude=None if least is None else max(least, study.m0),
            detected=not model.detection.lists_all,
            random_seed=forecast_seed,
            **given(args, "max_events", "cores"),
        )
        result.to_csep(path)
    tell(f"wrote {path}")
    show(f"{result}\nSeed: {args.seed}")


def _require_magnitudes(catalog: be.Catalog, study: be.Study, least: float | None) -> None:
    """By bins, since an experiment's mag_min is often a bin's lower edge, such as 3.95."""
    first = study.lowest_magnitude + study.delta_m / 2
    if (threshold := raised_threshold(catalog, study, study.m0)) is not None:
        raise ETASError(
            f"floatCSEP's catalog has no events below M {threshold:g}, since it is cut at the experiment's mag_min. "
            f"Raise m0= from {study.m0:g} to that."
        )
    if least is not None and least < min(first - study.delta_m + TOLERANCE, study.m0 - TOLERANCE):
        raise ETASError(f"A fit from M {study.m0:g} cannot forecast from mag_min, {least:g}. Lower m0= to that.")
