"""Whole recordings through the core."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from ..config import Config
from ..data.frames import Fault, Frame
from ..data.trajectories import TrajectorySet, Update
from ..diagnostics.monitor import Monitor
from ..errors import InputError
from ..ingest.description import Description
from ..learning.sample import Sample
from ..smoothing.estimate import particles
from .smoother import FixedLagSmoother, plain_sample

_STUCK_CLOCK = 10  # repeats of the only stamp


def settle(
    frames: Iterable[Frame],
    config: Config,
    *,
    monitor: Monitor | None = None,
    keep_samples: int = 0,
) -> Iterator[Update]:
    """Yield the updates that a node would publish for these frames, the final flush included."""
    smoother, frames = _start(frames, config, monitor)
    smoother.keep_samples = keep_samples
    return _run(smoother, frames, monitor)


def current_states(
    frames: Iterable[Frame], config: Config | None = None, *, monitor: Monitor | None = None
) -> Iterator[TrajectorySet]:
    """Yield, for each frame, the states that a node would publish on ~/current."""
    smoother, frames = _start(frames, config, monitor)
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
    updates: Iterable[Update]
    if lag is None:
        smoother, frames = _start(frames, config, monitor)
        updates = _gathered(smoother, frames) + _finished(smoother, monitor)
    else:
        smoother, frames = _start(frames, (config or Config()).replace(lag=lag), monitor)
        updates = _run(smoother, frames, monitor)
    if not (pieces := [update.settled for update in updates]):
        return TrajectorySet.of(smoother.state_names, [], [], [])
    return pieces[0] if len(pieces) == 1 else TrajectorySet.concatenate(pieces)


def sample(
    frames: Iterable[Frame], config: Config | None = None, *, monitor: Monitor | None = None
) -> Iterator[TrajectorySet]:
    """Yield `config.particles` draws from the posterior over a whole recording's trajectories."""
    return _draws(*_start(frames, config, monitor))


def _draws(smoother: FixedLagSmoother, frames: Iterable[Frame]) -> Iterator[TrajectorySet]:
    if _gathered(smoother, frames):
        raise InputError("time jumps back, so there is no one recording to sample; split it")
    _check_something_was_used(smoother)
    if smoother.window:
        backward = smoother.window.backward_pass(smoother.config, keep_work=True)
        yield from map(plain_sample, particles.samples(backward, smoother.config.particles))


def _gathered(smoother: FixedLagSmoother, frames: Iterable[Frame]) -> list[Update]:
    """Learn from all frames, and then put them into one window."""
    events = [event for frame in frames for event in smoother.intake.push(frame)]
    events += smoother.intake.flush()
    if smoother.config.learn:
        sample = Sample()
        for event in events:
            sample.take(event)
        smoother.front_end.filter.learner.fix(sample.learn(smoother.config))
    return smoother.gather(events)


def _run(
    smoother: FixedLagSmoother, frames: Iterable[Frame], monitor: Monitor | None
) -> Iterator[Update]:
    for frame in frames:
        yield from smoother.push(frame)
    yield from _finished(smoother, monitor)


def _finished(smoother: FixedLagSmoother, monitor: Monitor | None) -> list[Update]:
    """A caller without a monitor cannot ask for the verdict, so its warnings are logged."""
    updates = smoother.flush()
    _check_something_was_used(smoother)
    seen = [name for name, counts in smoother.intake.counts.items() if counts.received]
    if any(seen) and (absent := sorted(smoother.intake.counts.keys() - seen)):
        text = f"the config has entries for the sensors {absent}, but the input has only {seen}"
        smoother.monitor.notice(Fault("absent_sensor", text))
    verdict = smoother.monitor.verdict = smoother.verdict(whole=True)
    for check, warning in verdict.failed.items() if monitor is None else ():
        smoother.monitor.notice(Fault(check, warning))
    return updates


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
    if first and isinstance(first[0], Frame):
        config = Description.of(first[0]).applied_to(config)
    return config, chain(first, rest)


def _start(
    frames: Iterable[Frame], config: Config | None, monitor: Monitor | None
) -> tuple[FixedLagSmoother, Iterable[Frame]]:
    monitor = monitor or Monitor()
    config, frames = opened(frames, config or Config(), monitor)
    smoother = FixedLagSmoother(config, monitor=monitor)
    smoother.intake.expect_recording()
    return smoother, frames


def _check_something_was_used(smoother: FixedLagSmoother) -> None:
    if smoother.intake.last_refusal and not smoother.monitor.frames_accepted:
        raise InputError(smoother.intake.last_refusal)
    monitor = smoother.monitor
    if monitor.frames_accepted == 1 and monitor.frames_dropped["repeated_stamp"] >= _STUCK_CLOCK:
        raise InputError("all frames have the same stamp; the sender must set header.stamp")
