"""The time of each row, from one column, two or six."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...errors import CatalogError, unknown
from ..clock import instants_of, moment
from ..values import Floats, Mask
from .cells import is_blank, numbers_of, text_of
from .dates import NOT_A_TIME, from_fields, from_text, microseconds, seconds_of_day
from .headers import TIME_PARTS, Roles, names_a_zone
from .reading import Reading, example

_SECONDS_IN = {
    "milliseconds": 1e-3,
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": 86_400.0,
    "years": 365.25 * 86_400,
}
_UNITS = [*_SECONDS_IN, "decimal_year"]
_SHORT_UNITS = {"ms": "milliseconds", "s": "seconds", "sec": "seconds", "min": "minutes"}
_SHORT_UNITS |= {"h": "hours", "d": "days", "yr": "years"} | {unit[:-1]: unit for unit in _SECONDS_IN}
_CLOCK_ONLY = r"\d{1,2}[:.] ?\d{1,2}([:.] ?\d{1,2}([.,]\d*)?)?\s*([A-Za-z+-].*)?"
_LONGEST_SECONDS = 10_000 * _SECONDS_IN["years"]


class Times(NamedTuple):
    values: np.ndarray  # UTC instants, or days
    used: list[int]
    cells: pd.Series  # what to quote of a row whose time is unreadable


def times_of(table: pd.DataFrame, roles: Roles, reading: Reading) -> Times:
    time, date = roles.find("time"), roles.find("date")
    if time is not None and not _is_clock(table, time, roles, reading):
        used, cells = [time], table[time]
    elif date is not None:
        used, cells = [date], table[date]
        if time is not None and not _date_text(_sample(cells)).str.contains(":").any():
            if _is_numeric(cells) and not reading.time_format:
                raise CatalogError(
                    f"The dates are bare numbers ({example(cells, cells.notna().to_numpy())}). If a "
                    "spreadsheet made them so, format the column as dates and save again."
                )
            used, cells = [date, time], _date_text(cells) + " " + _clock_text(table[time], reading)
    elif _has_fields(roles):
        return _from_fields(table, roles, time, reading)
    elif roles.candidates("year") and reading.time_unit == "decimal_year":
        used = roles.candidates("year")[:1]
        cells = table[used[0]]
    else:
        raise roles.missing("time" if time is None else "date")

    units = " ".join(roles.headers[position].unit for position in used)
    if _is_numeric(cells) and not reading.time_format:
        values = _from_numbers(cells, roles.names[used[0]], units, reading)
        return Times(values, used, cells)
    instants, zoned = _from_cells(cells, units, reading)
    if used == [date] and roles.candidates("hour") and _all_midnight(instants):
        seconds, clock_columns = _clock_fields(table, roles, reading)
        instants = np.where(np.isnan(seconds), NOT_A_TIME, instants + microseconds(np.nan_to_num(seconds)))
        used += clock_columns
    elif len(instants) > 1 and _all_midnight(instants) and not zoned.any():
        reading.notes.append("The dates have no time of day; if a column holds it, name it with columns={'time': ...}.")
    if reading.tz is None and not zoned.all() and names_a_zone(f"{units} {_local(roles.names[used[0]])}"):
        raise CatalogError(
            f"The header {roles.names[used[-1]]!r} says that times are not in UTC. Give their zone, such as "
            "tz='Asia/Tokyo' or tz='+09:00'."
        )
    return Times(_in_utc(instants, zoned, cells, reading), used, cells)


def _local(name: str) -> str:
    return "local" if "local" in name.lower() else ""


def _all_midnight(instants: np.ndarray) -> bool:
    known = instants[~np.isnat(instants)]
    return bool(known.size and (known == known.astype("datetime64[D]")).all())


def _has_fields(roles: Roles) -> bool:
    return all(roles.candidates(role) for role in TIME_PARTS[:3])


def _sample(cells: pd.Series) -> pd.Series:
    cells = cells.dropna().head(200)
    return cells[~is_blank(cells)]


def _is_clock(table: pd.DataFrame, position: int, roles: Roles, reading: Reading) -> bool:
    """Whether a time column needs the date from other columns."""
    cells = table[position]
    if pd.api.types.is_datetime64_any_dtype(cells):
        return False
    has_date = bool(roles.candidates("date")) or _has_fields(roles)
    if pd.api.types.is_timedelta64_dtype(cells):
        return has_date
    if _is_numeric(cells):
        return has_date and not _stated_unit(roles.names[position], roles.headers[position].unit, reading)
    sample = text_of(_sample(cells))
    return sample.empty or sample.str.fullmatch(_CLOCK_ONLY).mean() > 0.5


def _is_numeric(cells: pd.Series) -> bool:
    """Whether cells count time in some unit, which packed dates such as 20200131 do not."""
    if pd.api.types.is_timedelta64_dtype(cells):
        return True
    sample = _sample(cells)
    if sample.empty or pd.api.types.is_datetime64_any_dtype(cells):
        return False
    packed = text_of(sample).str.fullmatch(r"(1[5-9]|20)\d\d(0[1-9]|1[0-2])[0-3]\d( ?\d{6}(\.\d*)?|\.0)?")
    return not packed.all() and np.isfinite(numbers_of(sample)).mean() > 0.5


def _date_text(cells: pd.Series) -> pd.Series:
    # A spreadsheet holds a date as its midnight.
    return text_of(cells).str.replace(r"([T ]00:00:00(\.0+)?(Z|\+00:00)?|\.0)$", "", regex=True)


def _clock_text(cells: pd.Series, reading: Reading) -> pd.Series:
    """Times of day as text, with "?" for those that are missing."""
    if pd.api.types.is_timedelta64_dtype(cells):
        cells = text_of(cells).str.removeprefix("0 days ")
    elif _is_numeric(cells) and not reading.time_format:
        packed = numbers_of(cells)
        if not 2400 < np.nanmax(packed) <= 240_000 or (packed // 100 % 100 > 60).any():
            raise CatalogError(
                f"The time of day is a bare number ({example(cells, np.isfinite(packed))}). Give the layout "
                "of date and time, such as time_format='%Y-%m-%d %H%M', or time_unit= if it counts time."
            )
        cells = pd.Series([f"{clock:013.6f}" for clock in packed], index=cells.index)
    return text_of(cells).replace("", "?")


def _from_cells(cells: pd.Series, units: str, reading: Reading) -> tuple[np.ndarray, Mask]:
    if reading.time_format and not pd.api.types.is_datetime64_any_dtype(cells):
        try:
            in_utc = "%z" in reading.time_format.lower()
            cells = pd.to_datetime(text_of(cells), format=reading.time_format, errors="coerce", utc=in_utc)
        except (ValueError, re.error) as cause:
            raise CatalogError(f"time_format is not a strptime format: {cause}.") from None
    if pd.api.types.is_datetime64_any_dtype(cells):
        return instants_of(cells), np.full(len(cells), cells.dt.tz is not None)
    dayfirst = reading.dayfirst
    if dayfirst is None and (layout := re.match(r"(dd\W?mm)|mm\W?dd", units)):
        dayfirst = bool(layout[1])
    return from_text(text_of(cells), dayfirst)


def _clock_fields(table: pd.DataFrame, roles: Roles, reading: Reading) -> tuple[Floats, list[int]]:
    fields, used = [], []
    incomplete = np.zeros(len(table), dtype=bool)
    for role in (*TIME_PARTS[3:], "millisecond"):
        position = roles.find(role)
        if position is None:
            fields.append(np.zeros(len(table)))
            continue
        blank = is_blank(table[position])
        fields.append(np.where(blank, 0.0, numbers_of(table[position])))
        incomplete |= blank
        used.append(position)
    if incomplete.any():
        reading.notes.append(f"{incomplete.sum():,} rows lack an hour, minute or second, taken as 0.")
    hour, minute, second, millisecond = fields
    return seconds_of_day(hour, minute, second + millisecond / 1000), used


def _from_fields(table: pd.DataFrame, roles: Roles, clock: int | None, reading: Reading) -> Times:
    used = [position for role in TIME_PARTS[:3] if (position := roles.find(role)) is not None]
    year, month, day = (numbers_of(table[position]) for position in used)
    if np.isfinite(year).any() and np.nanmax(year) < 100:
        raise CatalogError(
            f"The years have two digits ({example(table[used[0]], year < 100)}), so the century is unclear. "
            "Write them in full."
        )
    # ZMAP's decimal year can be rounded across New Year, while its month and day are exact.
    decimal = (year != np.floor(year)) | (np.mean(year != np.floor(year)) > 0.5)
    year = np.where(decimal, np.rint(year - (month - 0.5) / 12), year)
    zoned = np.zeros(len(table), dtype=bool)
    if clock is None or roles.candidates("hour"):
        seconds, clock_columns = _clock_fields(table, roles, reading)
    else:
        on_first_day, zoned = from_text("1970-01-01 " + _clock_text(table[clock], reading), None)
        seconds, clock_columns = (on_first_day - np.datetime64(0, "us")) / np.timedelta64(1, "s"), [clock]
    instants = from_fields(year, month, day, seconds)
    used += clock_columns
    cells = pd.Series("", index=table.index, dtype=object)
    if (unread := np.isnat(instants)).any():
        cells[unread] = [" ".join(map(str, row)) for row in table.loc[unread, used].to_numpy()]
    return Times(_in_utc(instants, zoned, cells, reading), used, cells)


def _stated_unit(name: str, header_unit: str, reading: Reading) -> str | None:
    if reading.time_unit is not None:
        unit = _SHORT_UNITS.get(str(reading.time_unit).lower(), str(reading.time_unit).lower())
        if unit not in _UNITS:
            raise CatalogError(unknown("time_unit", reading.time_unit, _UNITS))
        return unit
    if re.search(r"dec(imal)?[\W_]*y(ea)?r", name.lower()):
        return "decimal_year"
    for word in [*header_unit.split(), *re.findall("days", name.lower())]:
        if (unit := _SHORT_UNITS.get(word, word)) in _UNITS:
            return unit
    return None


def _no_unit(cells: pd.Series, name: str) -> CatalogError:
    return CatalogError(
        f"The column {name!r} holds numbers with no unit ({example(cells, cells.notna().to_numpy())}). Pass "
        f"time_unit= ({', '.join(map(repr, _UNITS))}) and, to get dates, time_origin= ('1970-01-01' for "
        "Unix time, '1899-12-30' for a spreadsheet's days)."
    )


def _from_numbers(cells: pd.Series, name: str, header_unit: str, reading: Reading) -> np.ndarray:
    if pd.api.types.is_timedelta64_dtype(cells):
        count, unit = (cells / pd.Timedelta(days=1)).to_numpy(), "days"
    elif stated := _stated_unit(name, header_unit, reading):
        count, unit = numbers_of(cells), stated
    else:
        raise _no_unit(cells, name)
    naive = np.zeros(len(count), dtype=bool)
    if unit == "decimal_year":
        year, one = np.floor(count), np.ones(len(count))
        length = from_fields(year + 1, one, one, 0 * one) - from_fields(year, one, one, 0 * one)
        instants = from_fields(year, one, one, (count - year) * (length / np.timedelta64(1, "s")))
        return _in_utc(instants, naive, cells, reading)
    if reading.time_origin is None:
        return count * (_SECONDS_IN[unit] / _SECONDS_IN["days"])
    origin: Any = moment("time_origin", reading.time_origin, True, CatalogError)
    valid = np.abs(count) < _LONGEST_SECONDS / _SECONDS_IN[unit]
    instants = origin.to_datetime64() + microseconds(np.where(valid, count, 0) * _SECONDS_IN[unit])
    valid &= (instants >= np.datetime64("0001-01-02")) & (instants < np.datetime64("9999-12-31"))
    return _in_utc(np.where(valid, instants, NOT_A_TIME), naive, cells, reading)


def _in_utc(instants: np.ndarray, zoned: Mask, cells: pd.Series, reading: Reading) -> np.ndarray:
    """Times that state no zone are in `tz`."""
    if reading.tz is None:
        return instants
    try:
        zone = pd.Timestamp("2000-01-15").tz_localize(reading.tz if _is_zone(reading.tz) else "?").tz
    except (KeyError, ValueError, TypeError, OSError):
        raise CatalogError(
            f"Unknown time zone tz={reading.tz!r}. Give a name such as 'Europe/Rome', or '+09:00'."
        ) from None
    # No zone's offset changed before 1800, and pandas cannot localise times before 1677.
    earliest = np.datetime64("1800-01-01", "us")
    clock = np.where(instants < earliest, earliest, instants)
    local = pd.DatetimeIndex(clock)
    strict = local.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    summer = np.ones(len(local), dtype=bool)
    lenient = local.tz_localize(zone, ambiguous=summer, nonexistent=pd.Timedelta(hours=1))
    if (unclear := strict.isna() & local.notna() & ~zoned).any():
        reading.notes.append(
            f"{unclear.sum():,} times fall in an hour that daylight saving repeats or skips "
            f"({example(cells, unclear)}); they were read by the clock before the change, and may be an "
            "hour out."
        )
    return np.where(zoned, instants, instants + (instants_of(lenient) - clock))


def _is_zone(tz: Any) -> bool:
    # pandas would take a bare number as seconds east of Greenwich.
    return not isinstance(tz, int | float)
