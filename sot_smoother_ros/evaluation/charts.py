"""The report's figures."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..arrays import Floats, Ints
from ..model.frames import NANOSECONDS
from .gospa import PARTS
from .plots import INK, PALETTE, chart, overview, set_title, style
from .scope import planar
from .study import Run, Study

_MOST_STEPS = 300  # along a time axis; longer recordings are averaged
_GREY = "#8b94a1"


def from_above(study: Study, marked: Ints) -> Figure:
    """Draw the input beside the result, and number the marked rows of the result."""
    result = study.chosen.trajectories
    figure = overview(result, study.unsmoothed.trajectories, study.truth)
    box = {"boxstyle": "circle,pad=0.2", "facecolor": INK, "linewidth": 0}
    for number, (x, y) in enumerate(planar(result.positions[marked]), 1):
        figure.axes[-1].annotate(
            str(number),
            (x, y),
            xytext=(16 * np.cos(2.4 * number), 16 * np.sin(2.4 * number)),  # fans out neighbours
            textcoords="offset points",
            arrowprops={"arrowstyle": "-", "color": INK, "shrinkA": 0, "shrinkB": 0},
            ha="center",
            va="center",
            color="white",
            fontsize=7,
            bbox=box,
            zorder=6,
        )
    return figure


def errors_over_time(study: Study) -> Figure:
    """Draw GOSPA before and after smoothing, and the parts of the trajectory metric."""
    figure, (left, right) = chart(2)
    for run, colour in ((study.unsmoothed, _GREY), (study.chosen, PALETTE[0])):
        errors = _averaged(run.scores.gospa.per_frame)
        left.plot(_times(study, run), errors, color=colour, linewidth=1.2, label=run.name)
    parts = study.chosen.scores.trajectory_gospa.over_time
    layers = [_averaged(parts[part]) for part in PARTS]
    right.stackplot(_times(study, study.chosen), layers, labels=PARTS, colors=PALETTE, alpha=0.85)
    _finish(left, "GOSPA", "time since the first frame (s)", "m")
    unit = f"cost per frame (m to the power {study.settings.order:g})"
    _finish(right, "What is left, by cause", "time since the first frame (s)", unit)
    return figure


def accuracy_against_lag(study: Study) -> Figure:
    """Draw HOTA and the trajectory metric, with the whole recording's as the limit."""
    figure, (left, right) = chart(2)
    lags = np.array([run.lag for run in study.lagged])
    runs = [*study.lagged, study.whole]
    for axes, title, unit, values in (
        (left, "HOTA", "%", [run.scores.hota.hota for run in runs]),
        (right, "Trajectory GOSPA", "m", [run.scores.trajectory_gospa.total for run in runs]),
    ):
        axes.plot(lags, values[:-1], "o-", color=PALETTE[0], label="fixed lag")
        axes.axhline(values[-1], color=_GREY, linestyle="--", label=study.whole.name)
        _finish(axes, title, "lag (s)", unit)
    return figure


def _finish(axes: Axes, title: str, x_label: str, y_label: str) -> None:
    style(axes, x_label, y_label)
    set_title(axes, title)
    axes.legend(fontsize=9, edgecolor="none")


def _times(study: Study, run: Run) -> Floats:
    return _averaged((run.scores.stamps - study.whole.trajectories.frame_stamps[0]) / NANOSECONDS)


def _averaged(values: Floats) -> Floats:
    groups = np.arange(len(values)) // (len(values) // _MOST_STEPS + 1)
    return np.bincount(groups, values) / np.bincount(groups)
