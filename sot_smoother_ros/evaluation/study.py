"""What the smoother gains on one recording, and at which lag."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..config import Config
from ..errors import InputError
from ..model.frames import DetectionFrame, Frame
from ..model.monitor import Monitor
from ..model.trajectories import TrajectorySet
from ..pipeline import StreamFilter, smooth
from .metric_settings import MetricSettings
from .scores import Scores, score
from .unsmoothed import unsmoothed


class Run(NamedTuple):
    """One way to get trajectories from the recording."""

    name: str
    trajectories: TrajectorySet
    scores: Scores
    lag: float | None = None  # None: the whole recording, or no smoothing at all

    @property
    def has_ids(self) -> bool:
        """Whether states are linked, without which only GOSPA means anything."""
        return self.lag is not None or len(self.trajectories) < len(self.trajectories.ids)


@dataclass(frozen=True, eq=False)
class Study:
    """Without truth, the runs are scored against the whole recording's result."""

    config: Config
    settings: MetricSettings
    truth: TrajectorySet | None
    unsmoothed: Run
    lagged: list[Run]  # by increasing lag
    whole: Run
    chosen: Run  # one of the last two: what `smooth` gives with the same options
    monitor: Monitor


def study(
    given: Sequence[Frame],
    config: Config,
    truth: TrajectorySet | None,
    settings: MetricSettings,
    lags: Iterable[float],
    *,
    streaming: bool,
    monitor: Monitor,
) -> Study:
    """Smooth the recording whole and at each lag. The lags increase, and include the config's."""
    whole = smooth(given, config, monitor=monitor)
    if not len(whole.frame_stamps):
        raise InputError("no frame of the recording could be used")

    def run(name: str, result: TrajectorySet, lag: float | None = None) -> Run:
        reference = whole if truth is None else truth
        return Run(name, result, score(reference, result, settings, every_frame=True), lag)

    whole_run = run("whole recording", whole)
    densities, lagged = filtered(given, config), {}
    for lag in lags:
        # A long period would let most states wait much longer than a short lag.
        period = config.period if lag == config.lag else min(config.period, lag)
        result = smooth(densities, config.replace(period=period), lag=lag, monitor=_silent())
        lagged[lag] = run(f"lag {lag:g} s, period {period:g} s", result, lag)
    first = {frame.stamp: frame for frame in reversed(given)}
    accepted = [first[stamp] for stamp in whole.frame_stamps.tolist() if stamp in first]
    before = run("input", unsmoothed(accepted, config.motion.dimensions))
    chosen = lagged[config.lag] if streaming else whole_run
    return Study(config, settings, truth, before, [*lagged.values()], whole_run, chosen, monitor)


def filtered(frames: Sequence[Frame], config: Config) -> Sequence[Frame]:
    """Run the forward filter once, for several runs of the smoother."""
    detections = [frame for frame in frames if isinstance(frame, DetectionFrame)]
    if not detections:
        return frames
    stream = StreamFilter(config, monitor=_silent())
    return [*(density for frame in detections for density in stream.push(frame)), *stream.flush()]


def _silent() -> Monitor:
    """For runs whose faults another run has reported."""
    return Monitor(on_fault=lambda fault: None)
