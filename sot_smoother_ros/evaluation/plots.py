"""Pictures of trajectories from above. They need no screen and leave pyplot's state alone."""

from __future__ import annotations

import io
import os
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from ..arrays import Floats
from ..data.frames import NANOSECONDS, Frame
from ..data.trajectories import Trajectory, TrajectorySet
from ..errors import InputError
from .scope import planar
from .unsmoothed import unsmoothed

PALETTE = (
    *("#1f6fb4", "#e8710a", "#1e9e5a", "#d62839", "#8250c4"),
    *("#0aa5b8", "#d4529f", "#9a7b0a", "#7a4a32", "#56657a"),
)
INK, FAINT = "#39424e", "#dfe3e8"
_MOST_POINTS = 200_000  # more only darken the picture
_MOST_LABELS = 30


def save_picture(
    path: str | os.PathLike[str],
    trajectories: TrajectorySet,
    frames: Iterable[Frame] = (),
    truth: TrajectorySet | None = None,
) -> None:
    """Save the input beside the trajectories, in the format that the file's suffix names."""
    save_figure(path, overview(trajectories, unsmoothed(frames), truth))


def save_figure(path: str | os.PathLike[str], figure: Figure) -> None:
    """Save a figure; an InputError says why that cannot be done."""
    try:
        Path(path).write_bytes(render(figure, Path(path).suffix[1:] or "png"))
    except (OSError, ValueError) as error:
        raise InputError(f"{os.fspath(path)}: cannot save the picture: {error}") from None


def render(figure: Figure, kind: str = "png") -> bytes:
    """Return the content of a picture file."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|.*does not support")  # labels in other scripts
        figure.savefig(buffer, format=kind, dpi=130, bbox_inches="tight")
    return buffer.getvalue()


def chart(count: int, width: float = 12.4) -> tuple[Figure, list[Axes]]:
    """Return a figure with a row of panels."""
    figure = Figure(figsize=(width, 3.6), constrained_layout=True)
    return figure, list(figure.subplots(1, count, squeeze=False)[0])


def overview(
    trajectories: TrajectorySet, points: TrajectorySet, truth: TrajectorySet | None
) -> Figure:
    """Draw the input, if there is any, and the trajectories at the same scale."""
    lined = [planar(each.positions) for each in (trajectories, truth) if each is not None]
    low, high = _extent([_without_strays(planar(points.positions)), *lined])
    shape = float((high - low)[1] / (high - low)[0])
    count = 2 if len(points.ids) else 1
    figure = Figure(figsize=(6.2 * count, 5.4 * shape + 0.9), constrained_layout=True)
    panels = figure.subplots(1, count, sharex=True, sharey=True, squeeze=False)[0]
    for axes in panels:
        style(axes, "x (m)", "y (m)" if axes is panels[0] else "")
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    if len(points.ids):
        _draw_input(figure, panels[0], points)
    if truth is not None:
        lines = [planar(truth.positions[rows]) for rows in _rows(truth)]
        panels[-1].add_collection(LineCollection(lines, colors="#c9ced6", lw=5, label="truth"))
        panels[-1].legend(loc="lower right", bbox_to_anchor=(1, 0.98), frameon=False)
    draw_trajectories(panels[-1], trajectories)
    set_title(panels[-1], f"Smoothed: {len(trajectories):,} trajectories")
    return figure


def style(axes: Axes, x_label: str, y_label: str) -> None:
    """Give axes the look that all our figures share."""
    axes.set_xlabel(x_label, color=INK)
    axes.set_ylabel(y_label, color=INK)
    axes.grid(color=FAINT, linewidth=0.6)
    axes.set_axisbelow(True)
    axes.ticklabel_format(style="plain", useOffset=False)  # UTM coordinates in full
    axes.locator_params(axis="x", nbins=6)
    axes.tick_params(colors=INK, length=0, labelsize=9)
    for spine in axes.spines.values():
        spine.set_color(FAINT)


def set_title(axes: Axes, title: str) -> None:
    axes.set_title(title, loc="left", color=INK, fontweight="bold", fontsize=12, y=1.0)


def colour_of(identity: int) -> str:
    return PALETTE[identity % len(PALETTE)]


def draw_trajectories(axes: Axes, trajectories: TrajectorySet) -> None:
    """Draw a line for each, with a ring at its start and its box or a dot at its end."""
    if not len(trajectories):
        return
    positions, few = planar(trajectories.positions), len(trajectories) <= _MOST_LABELS
    first, last = trajectories.bounds[:-1], trajectories.bounds[1:] - 1
    colours = [colour_of(identity) for identity in trajectories.ids[first].tolist()]
    lines = [positions[rows] for rows in _rows(trajectories)]
    axes.add_collection(LineCollection(lines, colors=colours, lw=2.0 if few else 1.0, zorder=3))
    size = 24 if few else 6
    x, y = positions.T
    axes.scatter(x[first], y[first], s=size, c="white", edgecolors=colours, zorder=4)
    axes.scatter(x[last], y[last], s=size, c=colours, linewidths=0, zorder=4)
    if few:
        for trajectory, line in zip(trajectories, lines, strict=True):
            _mark_end(axes, trajectory, line)


def _mark_end(axes: Axes, trajectory: Trajectory, line: Floats) -> None:
    """Draw the last box, and a label on the side that the line does not come from."""
    colour, end = colour_of(trajectory.id), line[-1]
    side, edge = (1 if end[1] >= line[-10:, 1].mean() else -1), end[1]
    length, width, _ = trajectory.size
    yaw = trajectory.attributes["yaw"][-1]
    if np.isfinite([length, width, yaw]).all():
        signs = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)])
        corners = signs @ np.array([length, 1j * width]) / 2 * np.exp(1j * yaw)
        box = end + np.column_stack([corners.real, corners.imag])
        axes.add_collection(
            PolyCollection([box], facecolors=colour + "30", edgecolors=colour, zorder=3)
        )
        edge = side * (side * box[:, 1]).max()
    axes.annotate(
        _plain(f"{trajectory.label[:24]} {trajectory.id}".strip()),
        (end[0], edge),
        xytext=(0, 9 * side),
        va="center",
        path_effects=[withStroke(linewidth=2.5, foreground="white")],
        textcoords="offset points",
        ha="center",
        fontsize=9,
        color=colour,
        zorder=5,
    )


def _plain(text: str) -> str:
    """Keep matplotlib from reading a user's label as mathematics."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    return printable.replace("$", r"\$")


def _rows(trajectories: TrajectorySet) -> list[slice]:
    return list(map(slice, trajectories.bounds[:-1], trajectories.bounds[1:]))


def _draw_input(figure: Figure, axes: Axes, points: TrajectorySet) -> None:
    count = len(points.ids)
    shown = points.take(slice(None, None, count // _MOST_POINTS + 1))
    times, positions = (shown.stamps - points.stamps.min()) / NANOSECONDS, planar(shown.positions)
    size = 9 if count < 5000 else 3
    dots = axes.scatter(positions[:, 0], positions[:, 1], size, times, lw=0, rasterized=True)
    strip = axes.inset_axes((0.66, 1.015, 0.28, 0.02))
    bar = figure.colorbar(dots, cax=strip, orientation="horizontal", format="%g s")
    bar.ax.tick_params(colors=INK, length=0, labelsize=8, pad=1)
    bar.ax.xaxis.set_ticks_position("top")
    set_title(axes, f"Input: {count:,} points")


def _without_strays(points: Floats) -> Floats:
    """One wild detection should not shrink the picture to a dot."""
    if not len(points):
        return points
    distances = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    kept: Floats = points[distances <= 10 * np.quantile(distances, 0.95)]
    return kept


def _extent(clouds: list[Floats]) -> tuple[Floats, Floats]:
    """Return the corners of a view of all points that is neither very flat nor very tall."""
    points = np.concatenate(clouds)
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        points = np.zeros((1, 2))
    low, high = points.min(axis=0), points.max(axis=0)
    width, height = np.maximum(high - low, 1.0) * 1.12
    half = np.array([max(width, height / 1.2), max(height, width * 0.4)]) / 2
    return (low + high) / 2 - half, (low + high) / 2 + half
