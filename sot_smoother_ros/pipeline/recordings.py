"""Whole recordings through the core."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain

from ..config import Config
from ..errors import InputError
from ..model.frames import Frame, MultiBernoulliFrame
from ..model.model import Model
from ..model.monitor import Monitor
from ..model.trajectories import TrajectorySet, Update
from ..smoothing.estimate import particles
from ..smoothing.window import Pass
from .smoother import FixedLagSmoother

_STUCK_CLOCK = 10  # repeats of the only stamp


class _WholeRecording(FixedLagSmoother):
    """A window that never slides."""

    def _is_due(self) -> bool:
        return False

    def _named(self, density: MultiBernoulliFrame, model: Model) -> MultiBernoulliFrame:
        return density

    def _renamed(self, result: Pass, now: int, until: int, is_preview: bool) -> TrajectorySet:
        return result.states

    def draws(self, frames: Iterable[Frame]) -> Iterator[TrajectorySet]:
        """Take all frames, and yield the particles."""
        for frame in _opened(frames, self):
            self._stop_at_restart(self.push(frame))
        self._stop_at_restart(self._take(self.intake.flush(), False))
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


def current_states(
    frames: Iterable[Frame], config: Config | None = None, *, monitor: Monitor | None = None
) -> Iterator[TrajectorySet]:
    """Yield, for each frame, the states that a node would publish on ~/current."""
    smoother = FixedLagSmoother(config, monitor=monitor)
    ready: deque[TrajectorySet] = deque()
    smoother.on_current = ready.append
    for _ in chain(_run(smoother, frames), [None]):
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


def _run(smoother: FixedLagSmoother, frames: Iterable[Frame]) -> Iterator[Update]:
    for frame in _opened(frames, smoother):
        yield from smoother.push(frame)
    updates = smoother.flush()
    _check_something_was_used(smoother)
    yield from updates


def _opened(frames: Iterable[Frame], smoother: FixedLagSmoother) -> Iterable[Frame]:
    if isinstance(frames, str | os.PathLike):
        raise TypeError("expected frames, not a path: use read_frames(path)")
    smoother.intake.expect_recording()
    if hasattr(frames, "default_to"):  # from read_frames, which may have been given no config
        frames.default_to(smoother.config, smoother.monitor)
    return frames


def _check_something_was_used(smoother: FixedLagSmoother) -> None:
    if smoother.intake.last_refusal and not smoother.monitor.frames_accepted:
        raise InputError(smoother.intake.last_refusal)
    monitor = smoother.monitor
    if monitor.frames_accepted == 1 and monitor.frames_dropped["repeated_stamp"] >= _STUCK_CLOCK:
        raise InputError("all frames have the same stamp; the sender must set header.stamp")
