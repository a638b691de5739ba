"""What a report shows: results with their scores, and what the smoother gains at which lag."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..config import Config
from ..data.frames import DetectionFrame, Frame, is_in_image
from ..data.stamps import format_time
from ..data.trajectories import TrajectorySet
from ..diagnostics.monitor import Monitor
from ..errors import InputError
from ..ingest.description import Description
from .doubts import Doubt, doubts_of, sampled_doubts
from .image_boxes import are_image_boxes
from .metric_settings import MetricSettings
from .scope import SensorPaths, sensor_paths
from .scores import Scores, score
from .unsmoothed import unsmoothed

_MOST_FOR_LAGS = 200_000  # objects in the frames; each lag smooths them again


class Run(NamedTuple):
    """One way to get trajectories from the recording."""

    name: str
    trajectories: TrajectorySet
    scores: Scores | None
    doubts: Sequence[Doubt] = ()


class LagStudy(NamedTuple):
    """Without truth, the lags are scored against smoothing the same frames at once."""

    lagged: dict[float, Run]  # by increasing lag
    whole: Run
    is_excerpt: bool


@dataclass(eq=False)
class Study:
    """Without truth, the other results are scored against the first."""

    settings: MetricSettings
    truth: TrajectorySet | None
    monitor: Monitor
    sensors: SensorPaths = field(default_factory=dict)
    results: list[Run] = field(default_factory=list)
    input: Run | None = None
    config: Config | None = None  # of the first result, if it was smoothed here
    lags: LagStudy | None = None

    def add_smoothed(
        self, frames: Sequence[Frame], config: Config, lags: Iterable[float], *, streaming: bool
    ) -> None:
        """Start with what `smooth` gives for these options, and smooth at each lag too."""
        from ..pipeline import smooth

        config = Description.of(frames[0]).applied_to(config)
        result = smooth(frames, config, lag=config.lag if streaming else None, monitor=self.monitor)
        if not len(result.frame_stamps):
            raise InputError("no frame of the recording could be used")
        self.config, self.sensors = config, self.sensors or sensor_paths(frames)
        name = f"smoothed, lag {config.lag:g} s" if streaming else "smoothed"
        first = Run(name, result, self._score(result, self.truth, every_frame=True))
        # A few seconds around a link must not learn a model of their own.
        learned = config.replace(**self.monitor.verdict.learned, learn=False)
        self.results.append(first._replace(doubts=sampled_doubts(result, frames, learned)))
        self.lags = self._study_lags(frames, config, lags, streaming)

    def add_tracks(self, name: str, tracks: TrajectorySet) -> None:
        """Add finished tracks as they are."""
        try:
            scores = self.score_like_a_result(tracks)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        if scores is not None:  # which has put numbered frames on the reference's clock
            tracks = scores.comparison.estimate.source
        self.results.append(Run(name, tracks, scores, doubts_of(tracks)))

    def score_like_a_result(self, tracks: TrajectorySet) -> Scores | None:
        """Score against the truth, or else against the first result if there is one yet."""
        if self.truth is not None or not self.results:
            return self._score(tracks, self.truth)
        first = self.results[0].trajectories
        # In a MOTChallenge result, the column of the truth's flags holds scores.
        extras = {k: v for k, v in first.attributes.extras.items() if k == "mot_frame"}
        first = replace(first, attributes=replace(first.attributes, extras=extras))
        return self._score(tracks, first)

    def add_input(self, frames: Sequence[Frame], dimensions: int) -> None:
        """Add the frames that the results were made from, each scan once."""
        result = self.results[0].trajectories
        in_image = are_image_boxes(result) if len(result.ids) else is_in_image(frames[0])
        scans = {(frame.stamp, getattr(frame, "sensor", "")): frame for frame in reversed(frames)}
        used = set(result.frame_stamps.tolist())
        kept = [
            scans[key]
            for key in sorted(scans)
            if (self.config is None or key[0] in used) and is_in_image(scans[key]) == in_image
        ]
        points = unsmoothed(kept, dimensions, in_image)
        self.input = Run("input", points, self._score(points, self.truth, every_frame=True))

    def _score(
        self, estimate: TrajectorySet, reference: TrajectorySet | None, *, every_frame: bool = False
    ) -> Scores | None:
        if reference is None:
            return None
        return score(
            reference, estimate, self.settings, every_frame=every_frame, sensors=self.sensors
        )

    def _study_lags(
        self, frames: Sequence[Frame], config: Config, lags: Iterable[float], streaming: bool
    ) -> LagStudy:
        from ..pipeline import smooth

        first, judge = self.results[0], self
        is_excerpt = sum(map(len, frames)) > _MOST_FOR_LAGS
        if is_excerpt:
            stamps = first.trajectories.frame_stamps
            start, stop = (stamps if first.scores is None else first.scores.stamps)[[0, -1]]
            frames = [frame for frame in frames if start <= frame.stamp <= stop] or frames
            totals = np.cumsum([len(frame) for frame in frames])
            frames = frames[: int(np.searchsorted(totals, _MOST_FOR_LAGS)) + 1]
            span = format_time(frames[0].stamp), format_time(max(f.stamp for f in frames))
            judge = replace(self, settings=replace(self.settings, span=span))
        whole = first.trajectories
        if streaming or is_excerpt:
            whole = smooth(frames, config, monitor=_silent())
        reference = whole if self.truth is None else self.truth

        def run(name: str, result: TrajectorySet) -> Run:
            return Run(name, result, judge._score(result, reference, every_frame=True))

        lagged = {}
        for lag in lags:
            # A long period would let most states wait much longer than a short lag.
            period = config.period if lag == config.lag else min(config.period, lag)
            changed, result = config.replace(lag=lag, period=period), first.trajectories
            if is_excerpt or not (streaming and lag == config.lag):
                result = smooth(frames, changed, lag=lag, monitor=_silent())
            lagged[lag] = run(f"lag {lag:g} s, period {period:g} s", result)
        return LagStudy(lagged, run("all at once", whole), is_excerpt)


def filtered(frames: Sequence[Frame], config: Config) -> Sequence[Frame]:
    """Run the forward filter once, for several runs of the smoother."""
    from ..pipeline import StreamFilter

    detections = [frame for frame in frames if isinstance(frame, DetectionFrame)]
    if not detections:
        return frames
    stream = StreamFilter(config, monitor=_silent())
    return [*(density for frame in detections for density in stream.push(frame)), *stream.flush()]


def _silent() -> Monitor:
    """For runs whose faults another run has reported."""
    return Monitor(on_fault=lambda fault: None)
