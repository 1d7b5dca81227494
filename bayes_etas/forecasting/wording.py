"""A forecast's numbers as a reader outside the field would have them."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..catalog.clock import Moment, shown
from ..catalog.magnitudes import TOLERANCE
from ..catalog.mainshock import Mainshock
from .so_far import SoFar

NOTICE = (
    "This forecast was made by research software, and is not an official warning. For advice and warnings, follow "
    "your national seismological and civil protection agencies."
)
DOUBTED = "The program has doubts about this forecast. Read them before you use its numbers."
ADVISORY_HEAD = ("Within", "Magnitude", "Chance of any", "Median number", "95% range")
_PERIODS = {1.0: "day", 7.0: "week", 30.0: "month", 365.0: "year"}
_LEAST_SHOWN = 1e-6
_DAMAGING = 5.0


def percent(chance: float) -> str:
    """To two digits at most. No simulation shows that something is impossible, or certain."""
    if chance > 0.99:
        return "over 99%"
    if chance < _LEAST_SHOWN:
        return "under 0.0001%"
    return f"{100 * chance:.0f}%" if chance >= 0.0995 else f"{100 * chance:.{2 if chance >= 0.001 else 1}g}%"


def chance_in_words(chance: float) -> str:
    if not _LEAST_SHOWN <= chance < 0.2:
        return percent(chance)
    odds = float(f"{round(1 / chance):.2g}")
    return f"{percent(chance)} (about 1 in {odds:,.0f})"


def period(days: float) -> str:
    """As in "the next week"."""
    return _PERIODS.get(days) or duration(days)


def duration(days: float) -> str:
    amount, unit = (1440 * days, "minute") if days < 0.08 else (24 * days, "hour") if days < 2 else (days, "day")
    text = f"{amount:.2g}" if 0.5 < amount < 10 else f"{amount:,.0f}"
    return f"{text} {unit}{'s' * (text != '1')}"


def moment_in_words(moment: Moment) -> str:
    return f"day {shown(moment)}" if isinstance(moment, float) else f"{shown(moment)[:16]} UTC"


def what_happened(so_far: SoFar, start: Moment, m0: float) -> str:
    event, count = so_far.mainshock, len(so_far.aftershocks)
    zone = "" if event.radius is None else f" within {event.radius:g} km"
    words = f"A magnitude {event.magnitude:.1f} earthquake, the mainshock, occurred at {moment_in_words(event.time)}. "
    if so_far.is_at_mainshock:
        return words + (
            "The forecast starts at once, so no aftershock has informed it. Its ranges are very wide, and its chances "
            "of large earthquakes are probably too high. Make a new one when the first aftershocks are listed."
        )
    words += (
        f"In the {duration(so_far.age)} from then to {moment_in_words(start)}, the catalog lists "
        f"{f'{count:,}' if count else 'no'} aftershock{'s' * (count != 1)} of magnitude {m0:g} or more{zone}."
    )
    if count:
        largest = so_far.aftershocks.max()
        words += f" The largest has magnitude {largest:.1f}" + ", above the mainshock's" * bool(
            largest > event.magnitude
        )
        words += "."
    return words


def cap_too_low(mainshock: Mainshock | None, cap: float, delta_m: float) -> list[str]:
    """The doubt, if the cap on magnitudes leaves no room above the mainshock."""
    if mainshock is None or cap - mainshock.magnitude > max(delta_m - TOLERANCE, TOLERANCE):
        return []
    return [
        f"Magnitudes are capped at {cap:g}, so the chance of an event larger than the M{mainshock.magnitude:.1f} "
        "mainshock is zero by assumption, and not by evidence. Raise max_magnitude."
    ]


def what_to_expect(advisory: pd.DataFrame, start: Moment, n_catalogs: int, only_listed: bool) -> list[str]:
    """The paragraphs on an advisory of one length of time, at the 95% level."""
    days, table = advisory.index[0][0], advisory.droplevel("days")
    number = _number_in_words(table.iloc[0], table.index[0], n_catalogs)
    listed = " These are the ones that the catalog will list." * only_listed
    chances = "; ".join(
        f"{chance_in_words(table.loc[each, 'probability'])} for magnitude {each:g} or more"
        for each in [each for each in table.index if each >= _DAMAGING] or table.index[-1:]
    )
    paragraphs = [
        f"In the {period(days)} from {moment_in_words(start)}, {number}.{listed} The chance of at least one "
        f"earthquake is {chances}."
    ]
    if "larger_than_mainshock" in table:
        chance = chance_in_words(table["larger_than_mainshock"].iloc[0])
        paragraphs.append(
            f"The chance of an earthquake larger than the mainshock in that time is {chance}. Aftershocks usually "
            "become rarer with time, but a large one brings more of its own. After one, make a new forecast."
        )
    return paragraphs


def _number_in_words(row: Any, least: float, n_catalogs: int) -> str:
    events = f"earthquakes of magnitude {least:g} or more"
    if row["capped"] >= n_catalogs / 2:
        return f"the model cannot put a limit on the number of {events}"
    if not row["high"]:
        return f"there will most likely be no {events}"
    return f"expect {_range(row, n_catalogs)} {events} (95% range), with a middle estimate of {row['median']:,.0f}"


def advisory_rows(advisory: pd.DataFrame, n_catalogs: int) -> Iterator[tuple[str, ...]]:
    """The cells under `ADVISORY_HEAD`, for an advisory at the 95% level."""
    for days, table in advisory.groupby("days"):
        within = f"1 {_PERIODS[days]}" if days in _PERIODS else duration(days)
        for (_, least), row in table.iterrows():
            median = f"{row['median']:,.0f}" + " or more" * bool(row["capped"] >= n_catalogs / 2)
            yield within, f"≥ {least:g}", percent(row["probability"]), median, _range(row, n_catalogs)
        if "larger_than_mainshock" in table:
            yield within, "> mainshock", percent(row["larger_than_mainshock"]), "", ""


def _range(row: Any, n_catalogs: int) -> str:
    """Its top is a lower limit if more catalogs were stopped than lie above it."""
    return f"{row['low']:,.0f} to {row['high']:,.0f}" + " or more" * bool(row["capped"] >= 0.025 * n_catalogs)
