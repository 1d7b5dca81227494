"""What each column of a table holds, judged by its header."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ...errors import CatalogError, unknown

TIME_PARTS = ("year", "month", "day", "hour", "minute", "second")

# For each role, patterns of headers (lower case, letters and digits only), the surest first.
_PATTERNS = {
    "time": (
        r"(origin|event|o)?(date)?time(string|stamp|iso)?|(utc|gmt)(date)?time|dateandtime|hhmm(ss+)?"
        r"|zeit|uhrzeit|hora|heure|ora|fechahora|tempoorigine",
        r"t|ts|times|ot|utc|origin|(elapsed)?days|epoch|unixtime|dec(imal)?(year|yr)|local(date)?time",
    ),
    "date": (r"(origin|event|utc)?date|y{3,4}mmdd|datum|fecha", r"data|localdate"),
    "year": (r"year|yr|yyyy|yy",),
    "month": (r"month|mon", r"mo"),
    "day": (r"day|da|dy|dd", r"d"),
    "hour": (r"hours?|hr|ho|hh", r"h"),
    "minute": (r"minutes?|min|mi|mn",),
    "second": (r"seconds?|secs?|se|ss|sc", r"s"),
    "millisecond": (r"milliseconds?|msec",),
    "longitude": (r"(event|ev|epi|origin)?(longitude?|longitudine|long?|lng)|evlo|lange|laenge",),
    "latitude": (r"(event|ev|epi|origin)?(latitude?|latitudine|lat)|evla|breite",),
    "x": (r"x", r"easting"),
    "y": (r"y", r"northing"),
    "depth": (r"(event|ev|focal|origin)?(depth|dep)|evdp|tiefe|profondeur|profondita|profundidad", r"z|prof"),
    "magnitude": (
        r"(event|ev|pref|preferred)?(magnitud[eo]?s?|mags?|magn1?)(value)?",
        r"m|(magnitude|mag)?(mw[wcbrp]?|ml(v|h|hc)?|mb|ms|md|mj|mjma)|(local|moment)magnitude|mag(nitude)?\d",
    ),
    "magnitude_type": (r"mag(nitude)?type|mtype",),
    "event_type": (r"(event|ev|e)type|et", r"type"),
    "status": (r"(evaluation|event|review)?status",),
    "event_id": (r"(event|ev|public)id", r"id"),
    "updated": (r"updated|modificationtime",),
}
_RULES = [
    (role, rank, re.compile(pattern)) for role, patterns in _PATTERNS.items() for rank, pattern in enumerate(patterns)
]
_UNIT_WORD = re.compile(
    r"k?m|(kilo)?met(er|re)s?|mi|miles?|ft|feet|deg(rees?)?|dd|[nsew]|wgs84|in|utc|gmt|ut|local|[a-z]{1,2}[sde]t"
    r"|days?|d|hours?|h|min(utes?)?|sec(ond)?s?|ms|milliseconds?|years?|yr|\d\d?"
)


class Header(NamedTuple):
    role: str | None
    rank: int
    unit: str


def _key(text: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", text).lower())


def _header(name: str) -> Header:
    name = unicodedata.normalize("NFKC", name[:100]).lower()
    stem, *bracket = re.split(r"[(\[]", name, maxsplit=1)
    unit = re.sub(r"[)\]]", " ", "".join(bracket)).strip()
    words = re.findall(r"[^\W_]+", stem)
    if re.search(r"err|unc|sigma|type", unit):
        words.append(unit)
    while words:
        key = _key("".join(words))
        for role, rank, pattern in _RULES:
            if pattern.fullmatch(key):
                return Header(role, rank, unit)
        if glued := re.fullmatch(r"(depth|dep|time|datetime)(km|m|days|utc)", key):
            return _header(f"{glued[1]} ({glued[2]} {unit})")
        if not _UNIT_WORD.fullmatch(words[-1]):
            break
        unit = f"{words.pop()} {unit}".strip()
    return Header(None, 0, unit)


def headers_of(names: Sequence[str]) -> list[Header]:
    headers = [_header(name) for name in names]
    keys = [_key(name) for name in names]
    # Some short headers mean one thing or another by their neighbours.
    for i, key in enumerate(keys):
        before = headers[i - 1].role if i else None
        after = headers[i + 1].role if i + 1 < len(keys) else None
        role = None
        if key == "y" and keys[i + 1 : i + 3] == ["m", "d"]:
            role = "year"
        elif key in ("m", "mm") and before == "hour":
            role = "minute"
        elif key in ("m", "mm") and {before, after} == {"year", "day"}:
            role = "month"
        elif key == "m" and i and keys[i - 1] == "mag":
            role = "magnitude_type"
        if role:
            headers[i] = Header(role, 0, "")
    return headers


def _same_name(name: Any, names: Sequence[str]) -> list[int]:
    exact = [i for i, each in enumerate(names) if each == str(name)]
    return exact or [i for i, each in enumerate(names) if _key(each) and _key(each) == _key(str(name))]


def count_roles(names: Sequence[str], columns: Any) -> int:
    """How much a row looks like a header."""
    roles = {header.role for header in headers_of(names)} - {None}
    named = [name for pair in _pairs(columns) for name in pair if name not in _PATTERNS and name is not None]
    return len(roles) + sum(bool(_same_name(name, names)) for name in named)


def _pairs(columns: Any) -> list[tuple[Any, Any]]:
    pairs: list[tuple[Any, Any]] = []
    for role, name in columns.items() if isinstance(columns, Mapping) else ():
        if not isinstance(name, list | tuple):
            pairs.append((role, name))
        elif role == "time" and 2 <= len(name) <= len(TIME_PARTS):
            pairs += zip(("date", "time") if len(name) == 2 else TIME_PARTS, name, strict=False)
        else:
            raise CatalogError(
                f"In columns=, only 'time' takes a list: date and time, or year to second; got {name!r}."
            )
    return pairs


class Roles:
    """The column for each role, by position. A doubt is raised only when that role is asked for."""

    def __init__(self, names: Sequence[str], columns: Any) -> None:
        self.names = names
        self.headers = headers_of(names)
        self.chosen: dict[str, int | None] = {}
        for role, name in _pairs(columns):
            # A mapping written as for DataFrame.rename is as clear.
            forwards = role in _PATTERNS and (name is None or _same_name(name, names))
            if not forwards and name in _PATTERNS and _same_name(role, names):
                role, name = name, role
            if role not in _PATTERNS:
                role = _header(str(role)).role or role
            if role not in _PATTERNS:
                raise CatalogError(unknown("key of columns=", role, _PATTERNS))
            if name is not None and not _same_name(name, names):
                raise CatalogError(unknown("column", name, names))
            self.chosen[role] = None if name is None else _same_name(name, names)[0]

    def candidates(self, role: str) -> list[int]:
        """Every column that could play the role, the surest first."""
        if role in self.chosen:
            return [position for position in [self.chosen[role]] if position is not None]
        free = (i for i in range(len(self.names)) if i not in self.chosen.values())
        return sorted((i for i in free if self.headers[i].role == role), key=self._doubt)

    def _doubt(self, position: int) -> tuple[int, bool]:
        # Of a time given both in UTC and in another zone, take UTC.
        return self.headers[position].rank, names_a_zone(self.headers[position].unit)

    def find(self, role: str) -> int | None:
        found = self.candidates(role)
        rivals = [self.names[i] for i in found if self._doubt(i) == self._doubt(found[0])]
        if len(rivals) > 1:
            raise CatalogError(
                f"More than one column could be the {role}: {', '.join(map(repr, rivals))}. "
                f"Choose with columns={{{role!r}: {rivals[0]!r}}}."
            )
        return found[0] if found else None

    def missing(self, role: str) -> CatalogError:
        return CatalogError(
            f"No {role} column among {', '.join(repr(name[:40]) for name in self.names[:40])}. "
            f"Name it with columns={{{role!r}: ...}}."
        )


def names_a_zone(unit: str) -> bool:
    """Whether the unit in a header, such as "JST" or "UTC+8", is a time zone other than UTC."""
    return bool(re.search(r"\b(local|lt|wib|[a-z]{1,2}[sde]t)\b|\b(utc|gmt) ?[-+ ] ?0?[1-9]", unit))
