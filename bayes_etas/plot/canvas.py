"""What every plot shares: colours, figures and their panels, headings, and the axis of time."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import matplotlib
import numpy as np
import pandas as pd
from matplotlib import dates, ticker, transforms
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from ..catalog.clock import instants_of
from ..catalog.study import Study
from ..catalog.values import Floats
from ..checks import one_of
from ..errors import ETASError

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
INK, GREY, PALE = "#222222", "#8C8C8C", "#E4E4E4"
_COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK)
_MARKERS = "osD^vPX"
_DASHES = ("-", "--", "-.", ":")

PANEL_INCHES = (4.6, 3.7)
SMALL_PANEL_INCHES = (3.1, 2.3)
# Beyond this many, points go into vector formats as an image.
MANY = 5000

_KEY_POINTS = 8.5
_KEY_ROW_CHARACTERS = 58

Where: TypeAlias = Axes | Sequence[Axes] | np.ndarray | None
Drawn: TypeAlias = Figure | Axes | np.ndarray
Names: TypeAlias = str | Sequence[str] | None
Painter: TypeAlias = Callable[[Axes], object]


class _Sheet(Figure):
    """A notebook shows a cell's value and then every open figure; this one is not shown both times."""

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        if "inline" in matplotlib.get_backend():
            from matplotlib import pyplot

            pyplot.close(self)
        return {}


class _Layout(ConstrainedLayoutEngine):
    """A map's aspect moves its labels as the layout moves the map, so the two take a second round to agree."""

    def execute(self, fig: Figure) -> Any:
        if any(ax.get_aspect() != "auto" for ax in fig.axes):
            super().execute(fig)
        return super().execute(fig)


def new_figure(width: float, height: float) -> Figure:
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout=_Layout(w_pad=0.08, h_pad=0.08), FigureClass=_Sheet)


def one_axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.4)) -> Axes:
    if ax is None:
        return new_figure(*size).add_subplot()
    if not isinstance(ax, Axes):
        raise ETASError(f"ax must be one matplotlib Axes, as from plt.subplots(); got a {type(ax).__name__}.")
    return ax


def chosen(kind: str, names: Names, available: Iterable[str], default: Iterable[str] | None = None) -> list[str]:
    """The names asked for, checked; by default all that are available."""
    available = list(available)
    if names is None:
        return available if default is None else [name for name in default if name in available]
    listed = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not listed:
        raise ETASError(f"Name at least one {kind}. Choose from: {', '.join(available)}.")
    return [one_of(kind, name, available) for name in listed]


def draw_panels(
    painters: Mapping[str, Painter],
    names: Sequence[str],
    ax: Where,
    columns: int = 3,
    size: tuple[float, float] = PANEL_INCHES,
) -> Drawn:
    """Draw the named panels: the first in one Axes, one each in several, or all in a new figure."""
    if ax is None and len(names) > 1:
        rows = math.ceil(len(names) / columns)
        columns = math.ceil(len(names) / rows)
        figure = new_figure(size[0] * columns, size[1] * rows)
        for place, name in enumerate(names, 1):
            painters[name](figure.add_subplot(rows, columns, place, label=name))
        return figure
    if ax is None or isinstance(ax, Axes):
        painters[names[0]](ax := one_axes(ax))
        return ax
    axes = np.array(ax, dtype=object)
    if axes.size < len(names) or not all(isinstance(each, Axes) for each in axes.flat):
        raise ETASError(
            f"ax must be one matplotlib Axes, or {len(names)} of them for the panels {', '.join(names)}; "
            f"got {axes.size} of type {type(next(axes.flat, None)).__name__}."
        )
    for name, each in zip(names, axes.flat, strict=False):
        painters[name](each)
    return axes


def series_style(index: int) -> dict[str, Any]:
    """The look of one of several fits. Markers and dashes tell them apart in grey too."""
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
    }


def line_style(index: int) -> dict[str, Any]:
    return series_style(index) | {"marker": ""}


def literal(text: object, most: int = 32) -> str:
    """A user's text as a label: short, on one line, and not read as mathematics or as hidden."""
    words = " ".join(str(text).split())
    if len(words) > most:
        words = f"{words[: most // 2]}…{words[-(most // 2 - 1) :]}"
    return " " * words.startswith("_") + words.replace("$", r"\$")


def finish(
    ax: Axes,
    title: str,
    xlabel: str | None = None,
    ylabel: str | None = None,
    *,
    key: Sequence[Any] | None = None,
    key_width: int = _KEY_ROW_CHARACTERS,
) -> Axes:
    """Label a panel. Its legend goes between the title and the frame, where it cannot cover data."""
    handles = ax.get_legend_handles_labels()[0] if key is None else list(key)
    rows = 0
    if handles:
        columns = _key_columns([len(str(handle.get_label())) + 5 for handle in handles], key_width)
        rows = math.ceil(len(handles) / columns)
        spacing: dict[str, Any] = {"handlelength": 1.6, "handletextpad": 0.4, "columnspacing": 1.0, "labelspacing": 0.3}
        spacing |= {"borderpad": 0.0, "borderaxespad": 0.0}
        lifted = transforms.offset_copy(ax.transAxes, ax.get_figure(), y=5, units="points")  # type: ignore[arg-type]
        place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "bbox_transform": lifted}
        ax.legend(handles=handles, ncols=columns, frameon=False, fontsize=_KEY_POINTS, **place, **spacing)
    ax.set_title(title, loc="left", y=1.0, pad=7 + 1.4 * _KEY_POINTS * rows, fontsize=10.5, fontweight="bold")
    if xlabel is not None:
        ax.set_xlabel(xlabel)
    if ylabel is not None:
        ax.set_ylabel(ylabel)
    ax.tick_params(which="both", labelsize=9)
    if ax.get_aspect() == "auto":
        ax.spines[["top", "right"]].set_visible(False)
    return ax


def _key_columns(widths: list[int], room: int) -> int:
    """The most columns that fit; matplotlib fills a legend column by column."""
    fitting = (n for n in range(len(widths), 1, -1) if sum(map(max, np.array_split(widths, n))) <= room)
    return next(fitting, 1)


def band(ax: Axes, x: Any, low: Any, high: Any, colour: str, label: str | None = None, **options: Any) -> None:
    options.setdefault("alpha", 0.22)
    ax.fill_between(x, low, high, color=colour, linewidth=0, label=label, **options)


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def _is_plain(low: float, high: float) -> bool:
    return low > 2e-4 and high < 1e5


class _PlainLogFormatter(ticker.Formatter):
    """Powers of ten only when the axis spans many; within a few, plain numbers that do not collide."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        low, high = sorted(self.axis.get_view_interval())  # type: ignore[union-attr]
        if _is_plain(low, high):
            return f"{x:.6g}"
        digits, power = f"{x:.4e}".split("e")
        factor = f"{float(digits):g}\\times" * (float(digits) != 1)
        return f"$\\mathdefault{{{factor}10^{{{int(power)}}}}}$"


class _PlainLogLocator(ticker.LogLocator):
    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high = sorted((vmin, vmax))
        if low <= 0 or high > 1000 * low:
            return super().tick_values(vmin, vmax)
        powers = 10.0 ** np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        fewest = 3 if _is_plain(low, high) else 2  # labels with powers of ten are wide
        for steps in ([1], [1, 3], [1, 2, 5]):
            ticks = np.outer(powers, steps).ravel()
            if np.count_nonzero((ticks >= low) & (ticks <= high)) >= fewest:
                return ticks
        return ticker.MaxNLocator(4, steps=[1, 2, 5, 10], min_n_ticks=fewest).tick_values(low, high)


def log_ticks(axis: Any) -> None:
    axis.set_major_locator(_PlainLogLocator(numticks=7))
    axis.set_major_formatter(_PlainLogFormatter())
    axis.set_minor_locator(ticker.NullLocator())


def log_scale(ax: Axes, which: str) -> None:
    """Make "x", "y" or "xy" logarithmic, with ticks that stay readable over any range."""
    for name in which:
        getattr(ax, f"set_{name}scale")("log")
        log_ticks(getattr(ax, f"{name}axis"))


def on_time_axis(study: Study, days: Any) -> Floats:
    """The study's days as matplotlib's numbers for dates, or as the catalog's own days."""
    origin = study.history_start
    return np.asarray(days) + (origin if isinstance(origin, float) else dates.date2num(origin.to_datetime64()))


def as_numbers(times: Any) -> tuple[Floats, bool]:
    """Dates or days as `on_time_axis` has them, and whether they were dates."""
    index = pd.Index(np.asarray(times) if not isinstance(times, pd.Series | pd.Index) else times)
    if not isinstance(index, pd.DatetimeIndex):
        return index.to_numpy(float), False
    return dates.date2num(instants_of(index)), True


def time_ticks(axis: Any, dated: bool) -> str:
    """Set the ticks of an axis of `on_time_axis` numbers; returns its label."""
    if not dated:
        axis.set_major_locator(ticker.MaxNLocator(6))
        return "time (days)"
    axis.axis_date("UTC")
    locator = dates.AutoDateLocator(tz="UTC", minticks=3, maxticks=7)
    axis.set_major_locator(locator)
    axis.set_major_formatter(dates.ConciseDateFormatter(locator, tz="UTC"))
    axis.get_offset_text().set_fontsize(9)
    return "time (UTC)"


def time_axis(ax: Axes, study: Study, first: float, last: float) -> None:
    """Make x the time from one of the study's days to another, and shade what is not scored."""
    edges = np.concatenate([[min(first, study.t_start)], study.intervals.ravel()]).astype(float)
    gaps = [(a, b) for a, b in edges[:-1].reshape(-1, 2) if b > max(a, first) and a < last]
    if gaps:
        spans = [(float(on_time_axis(study, a)), b - a) for a, b in gaps]
        where = ax.get_xaxis_transform()
        ax.broken_barh(spans, (0, 1), transform=where, color=PALE, linewidth=0, zorder=0, label="not scored")
    margin = 0.015 * (last - first) or 0.5
    ax.set_xlim(*on_time_axis(study, [first - margin, last + margin]))
    ax.set_xlabel(time_ticks(ax.xaxis, not isinstance(study.history_start, float)))
