"""Instants from calendar fields and from text."""

import re
import string

import numpy as np
import pandas as pd

from ...errors import CatalogError
from ..values import Floats, Mask
from .reading import example

NOT_A_TIME = np.datetime64("NaT", "us")

_LONGEST = 80
# Digits become 0, letters lower case, and no-break spaces plain ones.
_SHAPE = bytes.maketrans(
    (string.digits + string.ascii_uppercase + "\xa0").encode("latin-1"),
    ("0" * 10 + string.ascii_lowercase + " ").encode(),
)
_WRITTEN = re.compile(
    r"""'?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?
    (?: (?P<first>\d{1,4}|[a-z]{3,9}) [-/.\s]+ (?P<middle>\d{1,2}|[a-z]{3,9}) [-/.,\s]+ (?P<last>\d{1,4})\.?
      | (?P<packed_date>\d{8}) )
    (?: [t_,\s-]*
        (?: (?P<hour>\d{1,2}) [:.]\s? (?P<minute>\d{1,2}) (?: [:.]\s? (?P<second>\d{1,2}(?:[.,]\d*)?) )?
          | (?P<packed_clock>\d{6}(?:\.\d*)?) )
        \s* (?P<half>[ap]m)?
        \s* (?P<utc>z|utc|gmt|ut)?
        \s* (?: (?P<sign>[-+]) (?P<zone_hours>\d{1,2}) (?: :?(?P<zone_minutes>\d\d) )? )?
    )?""",
    re.VERBOSE | re.ASCII,
)
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:length]: number for number, name in enumerate(_MONTH_NAMES.split(), start=1) for length in (3, 4, 9)}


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
    """Instants (NaT where unreadable), and which of them stated their zone and so are in UTC.

    A million times come in a handful of shapes, such as 0000-00-00 00:00. The pattern is matched once
    a shape, and the digits are then read by position.
    """
    typed = [cell[:_LONGEST].replace("\u202f", " ").encode("latin-1", "replace") for cell in text.tolist()]
    characters = np.array(typed, dtype="S")[:, None].view(np.uint8)
    labels, shapes = pd.factorize(np.array([cell.translate(_SHAPE) for cell in typed], dtype=object))
    fields = np.full((len(text), 4), np.nan)
    zoned, unclear, short_year = np.zeros((3, len(text)), dtype=bool)
    for label, rows in pd.Series(labels).groupby(labels).indices.items():
        if match := _WRITTEN.fullmatch(shapes[label].decode("latin-1")):
            digits = characters[rows] - ord("0")
            order = _order(match)
            fields[rows] = np.column_stack([*_date(match, digits, order), _seconds(match, digits)])
            zoned[rows] = bool(match["utc"] or match["sign"])
            unclear[rows], short_year[rows] = order == "unclear", order == "short year"
    if short_year.any():
        raise CatalogError(
            f"A year has two digits ({example(text, short_year)}), so the century and the order are unclear. "
            "Give the layout, such as time_format='%d/%m/%y %H:%M:%S'."
        )
    year, month, day, seconds = fields.T
    if dayfirst is None and (differ := unclear & (day != month)).any():
        dayfirst = bool((day[unclear] > 12).any())
        if dayfirst == (month[unclear] > 12).any():
            raise CatalogError(
                f"It is unclear whether the day or the month comes first ({example(text, differ)}). "
                "Pass dayfirst=True or dayfirst=False."
            )
    if not dayfirst:
        month, day = np.where(unclear, day, month), np.where(unclear, month, day)
    return from_fields(year, month, day, seconds), zoned


def _order(match: re.Match[str]) -> str:
    first, middle, last = match["first"], match["middle"], match["last"]
    if match["packed_date"] or (first.isdigit() and len(first) > 2):
        return "year first"
    if len(last) < 4:
        return "short year"
    if first.isalpha():
        return "month first"
    return "day first" if middle.isalpha() else "unclear"


def _number(match: re.Match[str], digits: np.ndarray, group: str) -> Floats:
    """The value of a group in each row: 0 if it is absent, and a month's number for its name."""
    shape = match[group] or ""
    if shape.isalpha():
        return np.full(len(digits), _MONTHS.get(shape, np.nan))
    value = np.zeros(len(digits))
    for column, character in enumerate(shape, start=match.start(group)):
        if character == "0":
            value = value * 10 + digits[:, column]
    return value / 10.0 ** len(shape.replace(",", ".").partition(".")[2])


def _unpacked(packed: Floats) -> tuple[Floats, Floats, Floats]:
    return packed // 10_000, packed // 100 % 100, packed % 100


def _date(match: re.Match[str], digits: np.ndarray, order: str) -> tuple[Floats, Floats, Floats]:
    """Year, month and day; where the order is unclear, as if the day came first."""
    if match["packed_date"]:
        return _unpacked(_number(match, digits, "packed_date"))
    first, middle, last = (_number(match, digits, group) for group in ("first", "middle", "last"))
    if order == "year first":
        return first, middle, last
    return (last, first, middle) if order == "month first" else (last, middle, first)


def _seconds(match: re.Match[str], digits: np.ndarray) -> Floats:
    """Seconds since the date's midnight, less any offset from UTC."""
    if match["packed_clock"]:
        hour, minute, second = _unpacked(_number(match, digits, "packed_clock"))
    else:
        hour, minute, second = (_number(match, digits, group) for group in ("hour", "minute", "second"))
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "pm")
    ahead = 3600 * _number(match, digits, "zone_hours") + 60 * _number(match, digits, "zone_minutes")
    ahead[ahead > 15 * 3600] = np.nan
    return seconds_of_day(hour, minute, second) + (ahead if match["sign"] == "-" else -ahead)
