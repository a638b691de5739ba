"""Whole recordings through the core."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import TypeVar

from ..config import Config
from ..data.frames import DetectionFrame, Fault, Frame, MultiBernoulliFrame, is_in_image
from ..data.trajectories import TrajectorySet, Update
from ..diagnostics.monitor import Monitor
from ..errors import InputError
from ..ingest.timeline import Event
from ..learning.sample import Sample
from ..models.model import Model
from ..smoothing.estimate import particles
from .smoother import FixedLagSmoother

S = TypeVar("S", bound=FixedLagSmoother)
_STUCK_CLOCK = 10  # repeats of the only stamp


class _WholeRecording(FixedLagSmoother):
    """A window that never slides, and a model that is learned before anything is filtered."""

    def __init__(self, config: Config, *, monitor: Monitor) -> None:
        super().__init__(config, monitor=monitor)
        self._events: list[Event] = []

    def push(self, frame: Frame, *, skip_pass: bool = False) -> list[Update]:
        self._events += self.intake.push(frame)
        return []

    def flush(self) -> list[Update]:
        return self._learn_and_filter() + self._finish()

    def _learn_and_filter(self) -> list[Update]:
        events, self._events = self._events + self.intake.flush(), []
        if self.config.learn:
            sample = Sample()
            for event in events:
                sample.take(event)
            self._forward.learner.teach(sample.learn(self.config))
        return self._take(events, False)

    def _is_due(self) -> bool:
        return False

    def _named(self, density: MultiBernoulliFrame, model: Model) -> MultiBernoulliFrame:
        return density

    def _renamed(self, raw: TrajectorySet, now: int, until: int, is_preview: bool) -> TrajectorySet:
        return raw

    def draws(self, frames: Iterable[Frame]) -> Iterator[TrajectorySet]:
        """Take all frames, and yield the particles."""
        self.intake.expect_recording()
        for frame in frames:
            self.push(frame)
        if self._learn_and_filter():
            raise InputError("time jumps back, so there is no one recording to sample; split it")
        _check_something_was_used(self)
        backward = self._window.backward_pass(self.config, keep_work=True)
        if self._window:
            yield from particles.samples(backward, self.config.particles)


def settle(
    frames: Iterable[Frame],
    config: Config,
    *,
    monitor: Monitor | None = None,
    keep_samples: int = 0,
) -> Iterator[Update]:
    """Yield the updates that a node would publish for these frames, the final flush included."""
    smoother, frames = _start(FixedLagSmoother, frames, config, monitor)
    smoother.keep_samples = keep_samples
    return _run(smoother, frames, monitor)


def current_states(
    frames: Iterable[Frame], config: Config | None = None, *, monitor: Monitor | None = None
) -> Iterator[TrajectorySet]:
    """Yield, for each frame, the states that a node would publish on ~/current."""
    smoother, frames = _start(FixedLagSmoother, frames, config, monitor)
    ready: deque[TrajectorySet] = deque()
    smoother.on_current = ready.append
    for _ in chain(_run(smoother, frames, monitor), [None]):
        while ready:
            yield ready.popleft()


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
    if lag is not None:
        config = (config or Config()).replace(lag=lag)
    kind = _WholeRecording if lag is None else FixedLagSmoother
    smoother, frames = _start(kind, frames, config, monitor)
    pieces = [update.settled for update in _run(smoother, frames, monitor)]
    if not pieces:
        return TrajectorySet.of(smoother.state_names, [], [], [])
    return pieces[0] if len(pieces) == 1 else TrajectorySet.concatenate(pieces)


def sample(
    frames: Iterable[Frame], config: Config | None = None, *, monitor: Monitor | None = None
) -> Iterator[TrajectorySet]:
    """Yield `config.particles` draws from the posterior over a whole recording's trajectories."""
    smoother, frames = _start(_WholeRecording, frames, config, monitor)
    return smoother.draws(frames)


def _run(
    smoother: FixedLagSmoother, frames: Iterable[Frame], monitor: Monitor | None
) -> Iterator[Update]:
    """Only a monitor of the caller's can be asked for the verdict, which takes a review."""
    smoother.intake.expect_recording()
    for frame in frames:
        yield from smoother.push(frame)
    updates = smoother.flush()
    _check_something_was_used(smoother)
    seen = [name for name, counts in smoother.intake.counts.items() if counts.received]
    if any(seen) and (absent := sorted(smoother.intake.counts.keys() - seen)):
        text = f"the config has entries for the sensors {absent}, but the input has only {seen}"
        smoother.monitor.notice(Fault("absent_sensor", text))
    if monitor is not None:
        monitor.verdict = smoother.verdict()
    yield from updates


def opened(
    frames: Iterable[Frame], config: Config, monitor: Monitor
) -> tuple[Config, Iterable[Frame]]:
    """Return the config as the first frame needs it, and the frames."""
    if not isinstance(config, Config):
        raise TypeError(f"expected a Config, not {config!r:.60}: use Config.load(path)")
    if isinstance(frames, str | os.PathLike):
        raise TypeError("expected frames, not a path: use read_frames(path)")
    if hasattr(frames, "default_to"):  # from read_frames, which may have been given no config
        frames.default_to(config, monitor)
    rest = iter(frames)
    first = list(islice(rest, 1))
    if any(isinstance(f, DetectionFrame | MultiBernoulliFrame) and is_in_image(f) for f in first):
        config = config.for_images()
    return config, chain(first, rest)


def _start(
    kind: type[S], frames: Iterable[Frame], config: Config | None, monitor: Monitor | None
) -> tuple[S, Iterable[Frame]]:
    monitor = monitor or Monitor()
    config, frames = opened(frames, config or Config(), monitor)
    return kind(config, monitor=monitor), frames


def _check_something_was_used(smoother: FixedLagSmoother) -> None:
    if smoother.intake.last_refusal and not smoother.monitor.frames_accepted:
        raise InputError(smoother.intake.last_refusal)
    monitor = smoother.monitor
    if monitor.frames_accepted == 1 and monitor.frames_dropped["repeated_stamp"] >= _STUCK_CLOCK:
        raise InputError("all frames have the same stamp; the sender must set header.stamp")
