"""Reading back what a picture has drawn."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.text import Text


def panels_of(plot, count=1):
    """Axes of the user's own, after ``plot`` has drawn on them."""
    axes = Figure().subplots(1, count, squeeze=False)[0]
    plot(axes)
    return list(axes)


def marked(ax, name):
    return [artist for artist in ax.get_children() if name in (artist.get_gid(), artist.get_label())]


def points(ax, name):
    (line,) = marked(ax, name)
    return np.asarray(line.get_xydata()).T


def words(artist):
    return [text.get_text() for text in artist.findobj(Text) if text.get_text()]


def ticks(axis):
    """The labels within view, with their places in the data."""
    low, high = sorted(axis.get_view_interval())
    places = [x for x in axis.get_majorticklocs() if low <= x <= high]
    return dict(zip(axis.get_major_formatter().format_ticks(places), places, strict=True))
