"""pyCSEP's text format for a forecast made of catalogs."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from ..catalog.clock import instants_of, moment, times_after
from ..catalog.longitudes import wrap_longitude
from ..catalog.study import Study
from ..catalog.values import finite_number
from ..errors import SimulationError, warn
from ..kernels.jit import Floats, Integers
from ..paths import drafting

if TYPE_CHECKING:
    from .forecast_result import Forecast

_HEADER = "lon,lat,mag,time_string,depth,catalog_id,event_id\n"


def write_csep(
    forecast: "Forecast", path: str | os.PathLike[str], rows: Integers, depth: float | None, origin: Any
) -> None:
    start, places = _start(forecast, origin), _places(forecast)
    depth = _usual_depth(forecast.study) if depth is None else finite_number("depth", depth, SimulationError)
    if forecast.n_capped:
        warn(f"{forecast.n_capped:,} catalogs stopped at max_events, and pyCSEP's format cannot mark them.")
    times = instants_of(times_after(start, forecast.elapsed[rows]))
    offsets = np.searchsorted(rows, forecast.offsets)
    with drafting(path) as draft, open(draft, "w", encoding="ascii", newline="") as file:
        file.write(_HEADER)
        for number in range(forecast.n_catalogs):
            part = slice(offsets[number], offsets[number + 1])
            texts = np.datetime_as_string(times[part]).tolist()
            events = zip(places[rows[part]].tolist(), forecast.magnitude[rows[part]].tolist(), texts, strict=True)
            lines = [
                f"{lon:.6f},{lat:.6f},{magnitude:.6g},{text},{depth:g},{number},{event}\n"
                for event, ((lon, lat), magnitude, text) in enumerate(events)
            ]
            # pyCSEP knows of an empty catalog at the end only from such a line.
            file.writelines(lines or [f",,,,,{number},\n"])


def _start(forecast: "Forecast", origin: Any) -> Any:
    if not isinstance(forecast.start, float):
        if origin is not None:
            raise SimulationError("This catalog has dates already, so leave origin out.")
        return forecast.start
    if origin is None:
        raise SimulationError("pyCSEP needs dates, and this catalog has days. Pass origin=, the date of its day 0.")
    return times_after(moment("origin", origin, True, SimulationError), np.array([forecast.start]))[0]


def _places(forecast: "Forecast") -> Floats:
    region = forecast.study.region
    if forecast.places is not None:
        if region is None or not region.geographic:
            raise SimulationError(
                "pyCSEP needs longitudes and latitudes, and this catalog has x and y. Fit a catalog that has them."
            )
        return forecast.places
    lon, lat = region.centre if region is not None and region.geographic else (0.0, 0.0)
    lon = float(wrap_longitude(lon))
    warn(
        f"A forecast in time alone has no places, so every event is written at longitude {lon:.3f}, latitude "
        f"{lat:.3f}. pyCSEP's number and magnitude tests apply; its spatial test does not."
    )
    return np.broadcast_to([lon, lat], (len(forecast.elapsed), 2))


def _usual_depth(study: Study) -> float:
    depths = study.events.get("depth")
    return 0.0 if depths is None or depths.isna().all() else float(depths.median())
