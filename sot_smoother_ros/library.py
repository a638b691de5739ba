"""The library's calls for a whole recording. Like the command, they join readers to the core."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from . import formats, pipeline
from .config import Config
from .data.columns import is_table
from .data.frames import Frame
from .data.trajectories import TrajectorySet
from .diagnostics.monitor import Monitor

Recording = Iterable[Frame] | Any  # or a table of detections: a DataFrame, or a mapping of columns


def smooth(
    frames: Recording,
    config: Config | None = None,
    *,
    lag: float | None = None,
    monitor: Monitor | None = None,
) -> TrajectorySet:
    """Return the trajectories of a whole recording or, with `lag`, those that a node would settle.

    Detection frames, or a table of detections, are filtered first. They are left unchanged.
    """
    return pipeline.smooth(_frames_of(frames), config, lag=lag, monitor=monitor)


def current_states(
    frames: Recording, config: Config | None = None, *, monitor: Monitor | None = None
) -> Iterator[TrajectorySet]:
    """Yield, for each frame, the states that a node would publish on ~/current."""
    return pipeline.current_states(_frames_of(frames), config, monitor=monitor)


def sample(
    frames: Recording, config: Config | None = None, *, monitor: Monitor | None = None
) -> Iterator[TrajectorySet]:
    """Yield `config.particles` draws from the posterior over a whole recording's trajectories."""
    return pipeline.sample(_frames_of(frames), config, monitor=monitor)


def _frames_of(recording: Recording) -> Iterable[Frame]:
    return formats.read_frames(recording) if is_table(recording) else recording
