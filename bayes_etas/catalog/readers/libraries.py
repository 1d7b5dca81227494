"""Formats and objects that other libraries read: Excel, R, ObsPy and pyCSEP."""

import csv
import io
import warnings
from typing import IO, Any

import numpy as np
import pandas as pd

from ...errors import CatalogError
from .delimited import read_delimited
from .headers import count_roles
from .layouts import find_layout
from .quakeml import event_table, note_unclear
from .reading import Reading, only_table

R_WORKSPACE_MAGIC = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n")
R_OBJECT_MAGIC = b"X\n\x00\x00\x00"


def read_excel(stream: IO[bytes], reading: Reading) -> pd.DataFrame:
    """A sheet goes the way of a text file, since it has the same titles, footers and typed numbers."""
    try:
        import openpyxl
    except ImportError:
        raise CatalogError("Reading Excel files needs openpyxl: pip install 'bayes-etas[excel]'.") from None
    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            sheets = {sheet.title: _sheet_lines(sheet) for sheet in book.worksheets}
    except Exception as cause:  # openpyxl has no one error for a damaged workbook
        raise CatalogError(f"The workbook cannot be read ({cause}). Save it again, or as CSV.") from cause
    layouts = {title: find_layout(lines, reading.columns) for title, lines in sheets.items()}
    tables = {title: layout for title, layout in layouts.items() if layout}
    scores = {title: count_roles(layout.names, reading.columns) for title, layout in tables.items()}
    likely = [title for title in tables if reading.table or scores[title] >= min(2, max(scores.values()))]
    title = only_table(likely, reading.table, "sheet")
    return read_delimited(sheets[title], tables[title], reading).rename_axis("row")


def _sheet_lines(sheet: Any) -> list[str]:
    # The size that a sheet records of itself is often wrong.
    sheet.reset_dimensions()
    rows = [_cell_texts(row) for row in sheet.iter_rows(values_only=True)]
    width = max(map(len, rows), default=0)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(row and row + [""] * (width - len(row)) for row in rows)
    return text.getvalue().split("\n")


def _cell_texts(row: tuple[Any, ...]) -> list[str]:
    """The cells up to the last with a value; formatting alone can stretch a row to 16,384."""
    width = max((i + 1 for i, cell in enumerate(row) if cell is not None), default=0)
    return ["" if cell is None else " ".join(str(cell).split()) for cell in row[:width]]


def read_r_data(content: bytes, reading: Reading) -> pd.DataFrame:
    import rdata

    dates: dict[str | bytes, Any] = {
        "POSIXct": lambda seconds, _: _r_times(seconds, 1),
        "Date": lambda days, _: _r_times(days, 86_400).tz_localize(None),
    }
    workspace = content.startswith(R_WORKSPACE_MAGIC)
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = rdata.parser.parse_data(content, extension=".rda" if workspace else ".rds")
            objects = rdata.conversion.convert(parsed, {**rdata.conversion.DEFAULT_CLASS_MAP, **dates})
    except Exception as cause:  # rdata has no one error for a damaged file
        raise CatalogError(f"The R file cannot be read ({cause!r}). Export it with write.csv.") from cause
    named = objects if workspace else {"data": objects}
    tables = {str(name): value for name, value in named.items() if isinstance(value, pd.DataFrame)}
    table = tables[only_table(list(tables), reading.table, "data frame")]
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="row"))


def _r_times(counts: Any, seconds_each: int) -> pd.DatetimeIndex:
    elapsed = np.rint(np.ma.filled(counts.astype(float), np.nan) * seconds_each * 1e6)
    return pd.DatetimeIndex(np.datetime64(0, "us") + elapsed.astype("timedelta64[us]")).tz_localize("UTC")


def read_with_obspy(content: bytes, reading: Reading) -> pd.DataFrame | None:
    """None if ObsPy is not installed, or does not know the format."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        try:
            import obspy

            # ObsPy skips a faulty event with a warning.
            warnings.simplefilter("always", UserWarning)
            events = obspy.read_events(io.BytesIO(content))
        except Exception:  # each of its readers fails in its own way on a foreign file
            return None
    if not len(events):
        return None
    if caught:
        first = str(caught[0].message).strip().partition("\n")[0][:200]
        reading.notes.append(f"ObsPy gave {len(caught):,} warnings, the first being: {first}")
    return from_obspy(events, reading)


def from_obspy(events: Any, reading: Reading) -> pd.DataFrame:
    rows, n_unclear = [], 0
    for event in events:
        origin, origin_unclear = _preferred(event.origins, event.preferred_origin_id)
        size, size_unclear = _preferred(event.magnitudes, event.preferred_magnitude_id)
        n_unclear += origin_unclear or size_unclear
        time = origin.get("time")
        rows.append(
            [
                None if time is None else str(time),
                *(origin.get(name) for name in ("longitude", "latitude", "depth")),
                size.get("mag"),
                size.get("magnitude_type"),
                event.event_type,
                origin.get("evaluation_status"),
                str(event.resource_id),
            ]
        )
    note_unclear(n_unclear, reading)
    return event_table(rows)


def _preferred(candidates: list[Any], wanted: Any) -> tuple[Any, bool]:
    for candidate in candidates:
        if str(candidate.resource_id) == str(wanted):
            return candidate, False
    return (candidates[0] if candidates else {}), len(candidates) > 1


def from_csep(catalog: Any) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "time": pd.to_datetime(catalog.get_epoch_times(), unit="ms", utc=True),
            "longitude": catalog.get_longitudes(),
            "latitude": catalog.get_latitudes(),
            "depth (km)": catalog.get_depths(),
            "magnitude": catalog.get_magnitudes(),
            "event_id": [label.decode() if isinstance(label, bytes) else label for label in catalog.get_event_ids()],
        }
    )
