"""A track's curves before and after, reduced to a fixed number of points however long the take is."""

from typing import Any

import numpy as np

from ..api import Preview, Report
from ..core.curves.tracks import Track
from ..core.rotation.forms import ORDERS, Array, channel_names
from .html_report import HEIGHT, WIDTH

_NAMES = ("object", "bone", "action", "channel")
_COLUMNS = 100
_MOST_A_FILE = 60


class Plots:
    """Collects the API's previews, and draws the first `most` of them for the HTML report."""

    def __init__(self, most: int) -> None:
        self._most, self.tracks = min(most, _MOST_A_FILE), 0
        self._plots: list[dict[str, Any]] = []

    def add(self, preview: Preview) -> None:
        self.tracks += 1
        if len(self._plots) < self._most:
            self._plots.append(_plot(preview))

    def marked(self, report: Report) -> list[dict[str, Any]]:
        """Return the plots, each with the positions and the number of the report's flips on its track."""
        for plot in self._plots:
            first, last = plot["frames"]
            flips = [f.frame for f in report.flips if all(getattr(f, name) == plot[name] for name in _NAMES)]
            plot["marks"] = sorted({round((frame - first) / (last - first) * WIDTH / 2) * 2 for frame in flips})
            plot["flips"] = len(flips)
        return self._plots


def _plot(preview: Preview) -> dict[str, Any]:
    tracks = preview.before, preview.after
    first = min(track.times[0] for track in tracks)
    last = max(first + 1, *(track.times[-1] for track in tracks))
    sampled = [_sample(track, first, last) for track in tracks]
    ranges = [(values.min(), values.max()) for _, values in sampled]
    if (tracks[0].mode in ORDERS) == (tracks[1].mode in ORDERS):
        ranges = [(min(low for low, _ in ranges), max(high for _, high in ranges))] * 2
    sides = []
    for track, (times, values), (low, high) in zip(tracks, sampled, ranges):
        x = (times - first) / (last - first) * WIDTH
        y = (high - values) / max(high - low, 1e-6) * HEIGHT
        labels = [f"{np.degrees(v):.0f}°" if track.mode in ORDERS else f"{v:.2f}" for v in (low, high)]
        paths = {name: _path(x, row) for name, row in zip(channel_names(track.mode), y)}
        sides.append({"mode": track.mode, "range": labels, "paths": paths})
    return {name: getattr(preview, name) for name in _NAMES} | {"frames": [float(first), float(last)], "sides": sides}


def _sample(track: Track, first: float, last: float) -> tuple[Array, Array]:
    times = np.union1d(track.times, np.linspace(first, last, _COLUMNS + 1))
    return times, track.values_at(times)


def _path(x: Array, y: Array) -> str:
    """Return SVG path data with each column's lowest and highest point, so that no spike is lost."""
    column = np.minimum(x * _COLUMNS // WIDTH, _COLUMNS - 1)
    order = np.lexsort((y, column))
    lowest = np.flatnonzero(np.diff(column[order], prepend=-1))
    kept = np.unique(np.concatenate([order[lowest], order[lowest - 1], [0, len(x) - 1]]))
    points = np.rint([x[kept], y[kept]]).astype(int).T
    moves = " ".join(f"{dx} {dy}" for dx, dy in np.diff(points, axis=0).tolist() if dx or dy)
    return f"M{points[0, 0]} {points[0, 1]}l{moves}".replace(" -", "-")
