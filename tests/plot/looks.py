"""What a reader sees of a figure: its marks by name, and the faults of its layout."""

from itertools import combinations

from matplotlib.axes import Axes
from matplotlib.text import Text


def marks(ax, gid):
    return [each for each in ax.get_children() if each.get_gid() == gid]


def mark(ax, gid):
    (only,) = marks(ax, gid)
    return only


def panel(figure, name):
    (only,) = (ax for ax in figure.axes if ax.get_label() == name)
    return only


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def _texts(ax):
    found = [each for each in ax.get_children() if isinstance(each, Text)]
    found += ax.get_legend().get_texts() if ax.get_legend() else []
    for axis in (ax.xaxis, ax.yaxis):
        low, high = sorted(axis.get_view_interval())
        ticks = axis.get_major_ticks(len(axis.get_majorticklocs()))
        found += [label for tick in ticks if low <= tick.get_loc() <= high for label in (tick.label1, tick.label2)]
        found += [axis.label, axis.get_offset_text()]
    return found + [text for child in ax.child_axes for text in _texts(child)]


def layout_faults(drawn):
    """Texts that touch each other, cover another panel, or run off the figure."""
    figure = drawn.figure if isinstance(drawn, Axes) else drawn
    figure.canvas.draw()
    texts = [(text, ax) for ax in figure.axes for text in _texts(ax)]
    texts += [(text, None) for legend in figure.legends for text in legend.get_texts()]
    boxes = [
        (text.get_text(), text.get_window_extent().padded(-0.5), ax)
        for text, ax in texts
        if text.get_visible() and text.get_text().strip()
    ]
    faults = [f"{a!r} touches {b!r}" for (a, one, _), (b, other, _) in combinations(boxes, 2) if one.overlaps(other)]
    for words, box, own in boxes:
        if not all(figure.bbox.contains(*corner) for corner in box.corners()):
            faults.append(f"{words!r} runs off the figure")
        faults += [f"{words!r} covers a panel" for ax in figure.axes if ax is not own and ax.bbox.overlaps(box)]
    return faults
