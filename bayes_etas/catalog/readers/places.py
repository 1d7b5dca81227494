"""The epicentre and depth of each row."""

import re

import numpy as np
import pandas as pd

from ...errors import CatalogError
from ..values import Floats, Mask
from .cells import is_blank, numbers_of
from .headers import Roles
from .reading import DEPTH_UNITS_KM, Reading, example

_KM_IN = {r"km|kilomet(er|re)s?": 1.0, r"m|met(er|re)s?": 1e-3, r"mi|miles?": 1.609344, r"ft|feet": 3.048e-4}
_DEEPEST_KM = 800
_HIGHEST_KM = 9
_NO_DEPTH = [-9999, -999.9, -999, 999, 999.9, 9999]


def _km_in(unit: str) -> float | None:
    return next((km for pattern, km in _KM_IN.items() if re.search(rf"\b({pattern})\b", unit)), None)


def epicentre_columns(table: pd.DataFrame, roles: Roles, reading: Reading) -> dict[str, int]:
    """The positions of longitude and latitude, or else of x and y, or else nothing."""
    pairs = [("longitude", "latitude"), ("x", "y")]
    for pair in pairs[::-1] if roles.chosen.get("x") is not None else pairs:
        found = {role: position for role in pair if (position := roles.find(role)) is not None}
        if len(found) == 1:
            raise roles.missing(next(role for role in pair if role not in found))
        if found and len(table) and all(is_blank(table[position]).all() for position in found.values()):
            reading.notes.append(f"No row has a {pair[0]} or {pair[1]}.")
        elif found:
            return found
    return {}


def coordinate(cells: pd.Series, role: str, unit: str) -> Floats:
    """One axis in degrees or km, NaN where it is missing or impossible."""
    if role in ("x", "y"):
        values, km = numbers_of(cells), _km_in(unit)
        if km is None and np.mean(np.abs(values) > 40_000) > 0.5:
            raise CatalogError(
                f"{role} is too large to be in km ({example(cells, np.abs(values) > 40_000)}). "
                f"If it is in metres, head the column '{role} (m)'."
            )
        return values * (km or 1.0)
    hemispheres, limit = ("EW", 360) if role == "longitude" else ("NS", 90)
    values = numbers_of(cells, hemispheres)
    counted_backwards = re.search(r"\b(w|west)\b" if role == "longitude" else r"\b(s|south)\b", unit)
    if counted_backwards and not re.search(r"\b([ne]|north|east)\b", unit) and not (values < 0).any():
        values = -values
    return np.where(np.abs(values) <= limit, values, np.nan)


def check_not_swapped(table: pd.DataFrame, roles: Roles, longitude: int, latitude: int) -> None:
    size = np.abs(numbers_of(table[latitude], "NS"))
    beyond = (size > 90) & (size <= 360)
    if beyond.any() and not (np.abs(numbers_of(table[longitude], "EW")) > 90).any():
        swap = {"longitude": roles.names[latitude], "latitude": roles.names[longitude]}
        raise CatalogError(
            f"A latitude is beyond 90 degrees ({example(table[latitude], beyond)}). If longitude and "
            f"latitude are swapped, pass columns={swap}; otherwise correct that row."
        )


def depths_km(cells: pd.Series, unit: str, keep: Mask, reading: Reading) -> Floats:
    """Depths in km, downwards positive, NaN where unknown."""
    depth = numbers_of(cells)
    if reading.depth_unit is not None:
        depth = _scaled(depth, DEPTH_UNITS_KM[reading.depth_unit])
    else:
        known = np.isfinite(depth) & ~np.isin(depth, _NO_DEPTH)
        km = _km_in(unit)
        if km is None and known.any() and np.mean(np.abs(depth[known]) > _DEEPEST_KM) > 0.1:
            km = 1e-3
            reading.notes.append("Depths were taken to be in metres; depth_unit= overrides that.")
        depth = _scaled(depth, km or 1.0)
        if _stored_negative(depth[known]):
            depth = 0.0 - depth
            reading.notes.append("Depths are stored negative and were flipped; depth_unit= overrides that.")
    possible = (depth >= -_HIGHEST_KM) & (depth <= _DEEPEST_KM)
    if not possible.all() and (bad := keep & ~possible & ~is_blank(cells)).any():
        reading.notes.append(f"{bad.sum():,} impossible depths ({example(cells, bad)}) were left empty.")
    return np.where(possible, depth, np.nan)


def _scaled(depth: Floats, km: float) -> Floats:
    # Dividing by 1000 gives 8.3 for 8300, where multiplying by 0.001 is a digit out.
    return depth / (1 / km) + 0.0


def _stored_negative(depth: Floats) -> bool:
    """Some events are above sea level, but hardly most of a catalog's."""
    if (depth < 0).sum() <= (depth > 0).sum():
        return False
    return bool(depth.min() < -5 or (depth.max() <= 0 and (depth < 0).sum() > 1))
