"""The core that nodes, command and library share: frames in, trajectories out."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from .arrays import Floats
from .config import Config
from .curation.curator import Curator
from .errors import InputError
from .filtering.pmb import PoissonMultiBernoulliFilter
from .model.fit import FitCheck, objects_in
from .model.frames import DetectionFrame, Fault, Frame, MultiBernoulliFrame
from .model.intake import Intake
from .model.limits import MAX_STAMP
from .model.model import Model
from .model.monitor import Monitor
from .model.motion import motion_model
from .model.stamps import to_nanoseconds
from .model.timeline import Restart, late
from .model.trajectories import TrajectorySet, Update
from .smoothing import particles
from .smoothing.window import Pass, Window

_MOST_SKIPPED = 8  # the window may grow by this many periods, by one lag or by a second
_STUCK_CLOCK = 10  # repeats of the only stamp


class _Forward:
    """The forward filter, which has no place for a frame that is not the newest."""

    def __init__(self, config: Config, monitor: Monitor) -> None:
        self._config, self._monitor = config, monitor
        self.filter = PoissonMultiBernoulliFilter(config)
        self._newest: int | None = None

    def update(self, frame: Frame) -> MultiBernoulliFrame | None:
        if not isinstance(frame, DetectionFrame):
            return frame
        if self._newest is not None and frame.stamp <= self._newest:
            remedy = "time.reorder_delay makes frames wait for such stragglers"
            self._monitor.drop_frame(late(frame, frame.stamp == self._newest, remedy))
            return None
        self._newest = frame.stamp
        return self.filter.update(frame)

    def restart(self) -> None:
        if self._newest is not None:
            self.filter, self._newest = PoissonMultiBernoulliFilter(self._config), None


class StreamFilter:
    """Detections in, multi-Bernoulli frames out, under the rules for time and numbers."""

    def __init__(self, config: Config | None = None, *, monitor: Monitor | None = None) -> None:
        self.config, self.monitor = config or Config(), monitor or Monitor()
        self._forward = _Forward(self.config, self.monitor)
        self.state_names = self._forward.filter.state_names
        self._intake = Intake(self.config, self.state_names, self.monitor)

    def push(self, frame: DetectionFrame) -> list[MultiBernoulliFrame]:
        """Take a frame. Usually the result is its own density; none if it is held or dropped."""
        return self._filter(self._intake.push(frame))

    def flush(self) -> list[MultiBernoulliFrame]:
        """Return the frames that were held, and start afresh."""
        frames = self._filter(self._intake.flush())
        self._forward.restart()
        return frames

    def _filter(self, events: list[Frame | Restart]) -> list[MultiBernoulliFrame]:
        frames = []
        for event in events:
            if isinstance(event, Restart):
                self.monitor.resets += 1
                self._forward.restart()
            elif (density := self._forward.update(event)) is not None:
                self.monitor.frames_accepted += 1
                frames.append(density)
        return frames


class FixedLagSmoother:
    """A sliding window over a stream of frames. It is not safe to share between threads.

    "Now" is the newest accepted stamp; no clock is read. Each `push`

    1. applies the rules for time and numbers, and counts what they drop in `monitor`;
    2. filters the frame, if it holds detections, and puts it into the window;
    3. runs a pass if another `period` is over, and settles the frames that are `lag` old.

    Every accepted frame is settled exactly once and never revised. The same frames, config and
    seed give the same result, as long as no pass is skipped. A confirmed jump back in time
    flushes the window; ids are never used again.
    """

    def __init__(self, config: Config | None = None, *, monitor: Monitor | None = None) -> None:
        self.config, self.monitor = config or Config(), monitor or Monitor()
        if not isinstance(self.config, Config):
            raise TypeError(f"expected a Config, not {config!r:.60}: use Config.load(path)")
        self.keep_samples = 0  # particles to put into each update
        self._model = Model.of(self.config)
        self._window = Window(self.config)
        self.state_names = self._window.model.state_names
        self._intake = Intake(self.config, self.state_names, self.monitor)
        self._forward = _Forward(self.config, self.monitor)
        self._curator = Curator(self.config)
        self._period_start: int | None = None
        self._orphans = np.empty(0, np.int64)  # ids that a discarded window left open
        self.fit = FitCheck()

    @property
    def window_frames(self) -> int:
        """The number of frames that are accepted but not settled."""
        return len(self._window)

    def push(self, frame: Frame, *, skip_pass: bool = False) -> list[Update]:
        """Take a frame and return the updates that it causes: mostly none, or one.

        `skip_pass` sheds a pass that falls due, unless the window has grown too long.
        """
        return self._take(self._intake.push(frame), skip_pass)

    def preview(self) -> Update | None:
        """Return the unsettled tail up to now. Nothing is settled, and nothing later changes.

        Trajectories that no pass has shown yet have provisional, negative ids.
        """
        if not self._window:
            return None
        return self._update(self._window.preview)

    def flush(self) -> list[Update]:
        """Settle everything, and start afresh."""
        return self._take(self._intake.flush(), False) + self._finish()

    def reconfigure(self, config: Config) -> None:
        """Take over those parameters that may change at run time."""
        changes = {declared.key: value for declared, value in config.entries() if declared.live}
        self.config = self.config.replace(**changes)
        self._curator.reconfigure(self.config)

    def _take(self, events: list[Frame | Restart], skip_pass: bool) -> list[Update]:
        updates = []
        for event in events:
            if isinstance(event, Restart):
                updates += self._restart(event)
            elif self._insert(event) and self._is_due():
                updates += self._pass(skip_pass)
        return updates

    def _restart(self, restart: Restart) -> list[Update]:
        if restart.stray is not None and len(self._window) == 1:
            self._discard(restart.stray)
            return []
        self.monitor.resets += 1
        return self._finish()

    def _discard(self, fault: Fault) -> None:
        """Drop the frames that are not settled, and start afresh."""
        for _ in range(len(self._window)):
            self.monitor.frames_accepted -= 1
            self.monitor.drop_frame(fault)
        self._window.clear()
        self._forward.restart()
        self._orphans = np.union1d(self._orphans, self._curator.close_all())
        self._period_start = None

    def _insert(self, frame: Frame) -> bool:
        density = self._forward.update(frame)
        if density is None:
            return False
        if not self._window.insert(density, self._model):
            remedy = "its time is settled, which a longer lag would prevent"
            self.monitor.drop_frame(late(frame, frame.stamp in self._window, remedy))
            return False
        self.monitor.frames_accepted += 1
        self.fit.offer(objects_in(frame))
        return True

    def _now(self) -> int:
        assert self._window.span is not None
        return self._window.span[1]

    def _is_due(self) -> bool:
        """Periods follow one another without gaps, so jitter does not stretch them."""
        now, period = self._now(), max(to_nanoseconds(self.config.period), 1)
        if self._period_start is None:
            self._period_start = now - (period if self.config.period == 0 else 0)
        elapsed = now - self._period_start
        self._period_start += elapsed - elapsed % period
        return elapsed >= period

    def _pass(self, may_skip: bool) -> list[Update]:
        assert self._window.span is not None
        oldest, now = self._window.span
        lag = to_nanoseconds(self.config.lag)
        slack = max(lag, to_nanoseconds(max(_MOST_SKIPPED * self.config.period, 1.0)))
        if may_skip and now - oldest < lag + slack:
            self.monitor.passes_skipped += 1
            return []
        return [self._update(partial(self._window.settle, until=now - lag))]

    def _finish(self) -> list[Update]:
        self._forward.restart()
        self._period_start = None
        return [] if self._window.span is None else [self._update(self._window.finish)]

    def _update(self, run: Callable[[Config, int], Pass]) -> Update:
        now = self._now()
        try:
            result = run(self.config, self.keep_samples)
        except Exception as error:  # as from a plug-in; the same window would fail for ever
            self._discard(Fault("failed_pass", f"dropped the window, since a pass failed: {error}"))
            raise
        self.monitor.passes += 1
        self.monitor.frames_settled += result.settled_frames
        self.monitor.stranded += result.stranded
        stamps, count = result.states.frame_stamps, result.settled_frames
        until = int(stamps[count - 1]) if count else -MAX_STAMP
        self._judge_fit(result.states.link_probability[result.states.stamps <= until], count)
        window, settled = self._curator.review(result.states, until)
        if len(self._orphans):
            settled = replace(settled, ended_ids=np.union1d(settled.ended_ids, self._orphans))
            self._orphans = self._orphans[:0]
        last_rows = window.bounds[1:] - 1
        ended = window.ids[last_rows[window.stamps[last_rows] < now]]
        window = replace(window, frame_stamps=stamps[count:], ended_ids=ended)
        return Update(now, window, replace(settled, frame_stamps=stamps[:count]), result.samples)

    def _judge_fit(self, links: Floats, frames: int) -> None:
        """Judge the settled states, with those that a threshold may rightly withhold."""
        self.fit.judge(frames, len(links), int(np.isnan(links).sum()))
        if self.fit.hint and "model_misfit" not in self.monitor.notices:
            self.monitor.notice(Fault("model_misfit", self.fit.hint))


class _WholeRecording(FixedLagSmoother):
    """A window that never slides."""

    def _is_due(self) -> bool:
        return False

    def draws(self, frames: Iterable[Frame]) -> Iterator[TrajectorySet]:
        """Take all frames, and yield the particles."""
        for frame in _opened(frames, self):
            self._stop_at_restart(self.push(frame))
        self._stop_at_restart(self._take(self._intake.flush(), False))
        _check_something_was_used(self)
        backward = self._window.backward_pass(self.config, keep_work=True)
        if self._window:
            yield from particles.samples(backward, self.config.particles)

    def _stop_at_restart(self, updates: list[Update]) -> None:
        if updates:
            raise InputError("time jumps back, so there is no one recording to sample; split it")


def settle(
    frames: Iterable[Frame],
    config: Config,
    *,
    monitor: Monitor | None = None,
    keep_samples: int = 0,
) -> Iterator[Update]:
    """Yield the updates that a node would publish for these frames, the final flush included."""
    smoother = FixedLagSmoother(config, monitor=monitor)
    smoother.keep_samples = keep_samples
    return _run(smoother, frames)


def smooth(
    frames: Iterable[Frame],
    config: Config | None = None,
    *,
    lag: float | None = None,
    monitor: Monitor | None = None,
) -> TrajectorySet:
    """Return the trajectories of a whole recording or, with `lag`, those that a node would settle.

    Detection frames are filtered first. The frames are left unchanged.
    """
    if lag is None:
        smoother: FixedLagSmoother = _WholeRecording(config, monitor=monitor)
    else:
        smoother = FixedLagSmoother((config or Config()).replace(lag=lag), monitor=monitor)
    pieces = [update.settled for update in _run(smoother, frames)]
    if not pieces:
        return TrajectorySet.of(smoother.state_names, [], [], [])
    return pieces[0] if len(pieces) == 1 else TrajectorySet.concatenate(pieces)


def sample(
    frames: Iterable[Frame], config: Config | None = None, *, monitor: Monitor | None = None
) -> Iterator[TrajectorySet]:
    """Yield `config.particles` draws from the posterior over a whole recording's trajectories."""
    return _WholeRecording(config, monitor=monitor).draws(frames)


def warm_up(config: Config, *, filtering: bool = True, smoothing: bool = True) -> None:
    """Compile the kernels, or load them from the cache, so that no frame waits for that."""
    rehearsal = config.replace(period=0.2, particles=2, **{"time.reorder_delay": 0.0})
    monitor = Monitor(lambda fault: None)
    names = motion_model(config).state_names
    stamps = [to_nanoseconds(0.1 * index) for index in range(6)]
    if filtering:
        forward = StreamFilter(rehearsal, monitor=monitor)
        for stamp in stamps:
            forward.push(DetectionFrame(stamp, np.zeros((2, config.motion.dimensions))))
    if smoothing:
        # Two objects in one place, so that the vote is contested.
        density = np.ones(2), np.zeros((2, len(names))), np.stack([np.eye(len(names))] * 2)
        frames = [MultiBernoulliFrame(stamp, *density) for stamp in stamps]
        for association in {config.association, "auto"}:  # resuming an id always takes auto's path
            mode = rehearsal.replace(association=association, lag=0.2)
            list(settle(frames, mode, monitor=monitor, keep_samples=1))


def _run(smoother: FixedLagSmoother, frames: Iterable[Frame]) -> Iterator[Update]:
    for frame in _opened(frames, smoother):
        yield from smoother.push(frame)
    updates = smoother.flush()
    _check_something_was_used(smoother)
    yield from updates


def _opened(frames: Iterable[Frame], smoother: FixedLagSmoother) -> Iterable[Frame]:
    if isinstance(frames, str | os.PathLike):
        raise TypeError("expected frames, not a path: use read_frames(path)")
    if hasattr(frames, "default_to"):  # from read_frames, which may have been given no config
        frames.default_to(smoother.config, smoother.monitor)
    return frames


def _check_something_was_used(smoother: FixedLagSmoother) -> None:
    if smoother._intake.last_refusal and not smoother.monitor.frames_accepted:
        raise InputError(smoother._intake.last_refusal)
    monitor = smoother.monitor
    if monitor.frames_accepted == 1 and monitor.frames_dropped["repeated_stamp"] >= _STUCK_CLOCK:
        raise InputError("all frames have the same stamp; the sender must set header.stamp")
