"""Instants from calendar fields and from text."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ...errors import CatalogError
from ..values import Floats, Mask
from .reading import example

NOT_A_TIME = np.datetime64("NaT", "us")

_PLAIN_ISO = (
    r"[0-9]{4}-[01][0-9]-[0-3][0-9]([T ]([01][0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9](\.[0-9]{1,9})?)?)?Z?"
)
_WRITTEN = re.compile(
    r"""^'?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?
    (?: (?P<first>\d{1,4}|[a-z]{3,9}) [-/.\s]+ (?P<middle>\d{1,2}|[a-z]{3,9}) [-/.,\s]+ (?P<last>\d{1,4})\.?
      | (?P<packed_date>\d{8}) )
    (?: [t_,\s-]*
        (?: (?P<hour>\d{1,2}) [:.]\s? (?P<minute>\d{1,2}) (?: [:.]\s? (?P<second>\d{1,2}(?:[.,]\d*)?) )?
          | (?P<packed_clock>\d{6}(?:\.\d*)?) )
        \s* (?P<half>[ap]m)?
        \s* (?P<utc>z|utc|gmt|ut)?
        \s* (?: (?P<sign>[-+]) (?P<zone_hours>[01]?\d) (?: :?(?P<zone_minutes>[0-5]\d) )? )?
    )?$""",
    re.VERBOSE | re.ASCII,
)
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    name[:length]: str(number)
    for number, name in enumerate(_MONTH_NAMES.split(), start=1)
    for length in (3, 4, 9)
}


def from_fields(year: Floats, month: Floats, day: Floats, seconds: Floats) -> np.ndarray:
    """Instants from dates and seconds since midnight; NaT where there is no such date."""
    valid = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    valid &= np.isfinite(seconds) & (np.floor(month) == month) & (np.floor(day) == day)
    year, month, day, seconds = (np.where(valid, field, 1) for field in (year, month, day, seconds))
    months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype(np.int64).astype("timedelta64[D]")
    valid &= days.astype("datetime64[M]") == months
    return np.where(valid, days + microseconds(seconds), NOT_A_TIME)


def microseconds(seconds: Floats) -> np.ndarray:
    return np.rint(seconds * 1e6).astype(np.int64).astype("timedelta64[us]")


def seconds_of_day(hour: Floats, minute: Floats, second: Floats) -> Floats:
    """Bulletins hold clocks such as 10:60:64.29, left by rounding and relocation: these carry over."""
    valid = (hour >= 0) & (hour <= 24) & (minute >= 0) & (minute <= 60) & (second >= 0) & (second < 100)
    return np.where(valid, hour * 3600 + minute * 60 + second, np.nan)


def from_text(text: pd.Series, dayfirst: bool | None) -> tuple[np.ndarray, Mask]:
    """Instants (NaT where unreadable), and which of them stated their zone and so are in UTC."""
    instants = np.full(len(text), NOT_A_TIME)
    zoned = text.str.endswith("Z").to_numpy(dtype=bool, copy=True)
    plain = text.str.fullmatch(_PLAIN_ISO).to_numpy(dtype=bool, copy=True)
    try:
        instants[plain] = text[plain].str.rstrip("Z").to_numpy(dtype=object).astype("datetime64[us]")
    except ValueError:
        # One of them is no date, such as 30 February.
        plain[:] = False
    if not plain.all():
        instants[~plain], zoned[~plain] = _from_written(text[~plain], dayfirst)
    return instants, zoned


def _from_written(text: pd.Series, dayfirst: bool | None) -> tuple[np.ndarray, Mask]:
    tidy = text.str.slice(0, 80).str.lower().str.replace("[\\s\u00a0\u202f]+", " ", regex=True)
    parts = tidy.astype(object).str.extract(_WRITTEN)
    year, month, day = _calendar(parts, text, dayfirst)

    packed = _floats(parts["packed_clock"])
    hour, minute = _floats(parts["hour"]), _floats(parts["minute"])
    second = _floats(parts["second"].fillna("0").str.replace(",", "."))
    hour = np.where(parts["half"].isna(), hour, hour % 12 + 12 * (parts["half"] == "pm").to_numpy())
    seconds = np.where(
        np.isnan(packed),
        seconds_of_day(np.nan_to_num(hour), np.nan_to_num(minute), second),
        seconds_of_day(packed // 10_000, packed // 100 % 100, packed % 100),
    )
    ahead = np.nan_to_num(_floats(parts["zone_hours"])) * 60 + np.nan_to_num(_floats(parts["zone_minutes"]))
    seconds -= np.where(parts["sign"] == "-", -60, 60) * ahead
    return from_fields(year, month, day, seconds), (parts["utc"].notna() | parts["sign"].notna()).to_numpy()


def _floats(digits: pd.Series) -> Any:
    return pd.to_numeric(digits, errors="coerce").to_numpy(dtype=float)


def _calendar(parts: pd.DataFrame, text: pd.Series, dayfirst: bool | None) -> tuple[Floats, Floats, Floats]:
    fields = [parts[name].fillna("") for name in ("first", "middle", "last")]
    first, middle, last = (_floats(field.map(lambda word: _MONTHS.get(word, word))) for field in fields)
    first_named, middle_named = (field.isin(list(_MONTHS)).to_numpy() for field in fields[:2])
    year_first = (fields[0].str.len() >= 3).to_numpy() & ~first_named
    year_last = (fields[2].str.len() == 4).to_numpy() & ~year_first
    if (short := ~year_first & ~year_last & np.isfinite(first + middle + last)).any():
        raise CatalogError(
            f"A year has two digits ({example(text, short)}), so the century and the order are unclear. "
            "Give the layout, such as time_format='%d/%m/%y %H:%M:%S'."
        )
    unclear = year_last & ~first_named & ~middle_named & np.isfinite(first + middle)
    if dayfirst is None and (differ := unclear & (first != middle)).any():
        dayfirst = bool((first[unclear] > 12).any())
        if dayfirst == (middle[unclear] > 12).any():
            raise CatalogError(
                f"It is unclear whether the day or the month comes first ({example(text, differ)}). "
                "Pass dayfirst=True or dayfirst=False."
            )
    month_first = first_named | (unclear & (not dayfirst))
    packed = _floats(parts["packed_date"])
    layouts = [np.isfinite(packed), year_first, month_first]
    return (
        np.select(layouts, [packed // 10_000, first, last], last),
        np.select(layouts, [packed // 100 % 100, middle, first], middle),
        np.select(layouts, [packed % 100, last, middle], first),
    )
