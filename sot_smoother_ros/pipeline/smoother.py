"""The one call for each frame, around which the shells are built."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial

from ..config import Config
from ..data.frames import NANOSECONDS, TRACK_LABEL, Fault, Frame
from ..data.stamps import to_nanoseconds
from ..data.trajectories import TrajectorySet, Update, revised
from ..diagnostics.checker import Checker
from ..diagnostics.inputs import Seen
from ..diagnostics.monitor import Monitor
from ..diagnostics.verdict import Verdict
from ..filtering.adapter import with_withheld
from ..ingest.intake import Intake
from ..ingest.timeline import Event, Restart, Scans, late
from ..smoothing.window import Pass, Window
from ..tracks.current import Correction, CurrentTracks
from ..tracks.span import without_withheld_tails
from ..tracks.table import TrackTable
from .forward import Backlog, crowded, with_live_keys
from .front_end import FrontEnd

_MOST_SKIPPED = 8  # the window may grow by this many periods, by one lag or by a second


class FixedLagSmoother:
    """A sliding window over a stream of frames. It is not safe to share between threads.

    "Now" is the newest accepted stamp; no clock is read. Each `push`

    1. applies the rules for time and numbers, and counts what they drop in `monitor`;
    2. filters the frame, if it holds detections, labels its Bernoullis and puts it into the window;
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
        self.front_end = FrontEnd(self.config, self.monitor)
        self.state_names = self.front_end.model.state_names
        self.intake = Intake(self.config, self.state_names, self.monitor)
        self.window = Window()
        self._current, self._table = CurrentTracks(self.config), TrackTable(self.front_end.model)
        self._checker = Checker(self.monitor)
        self.on_current: Callable[[TrajectorySet], None] | None = None  # hears every frame's
        self.on_correction: Callable[[Correction], None] = self._current.hear
        self._backlog = Backlog[Update]()
        self._period_start: int | None = None

    def push(self, frame: Frame, *, skip_pass: bool = False) -> list[Update]:
        """Take a frame and return the updates that it causes: mostly none, or one.

        `skip_pass` sheds a pass that falls due, unless the window has grown too long.
        """
        return self._backlog.work(self.intake.push(frame), partial(self._step, skip_pass))

    def gather(self, events: Iterable[Event]) -> list[Update]:
        """Take what the intake has released, and run a pass only where time restarts."""
        return self._backlog.work(events, partial(self._step, None))

    def current(self) -> TrajectorySet | None:
        """Return each object's state now, under the id that it will most likely settle with.

        No pass runs, and no late sensor is waited for. Ask after every frame for ~/current.
        """
        self._current.describe()
        if (early := self.front_end.filter.peek(self.intake.held_up())) is not None:
            return self._current.peek(early, self.front_end.model)
        return self._current.states

    def preview(self) -> Update | None:
        """Return the unsettled tail up to now. Nothing is settled, and nothing later changes.

        Trajectories that no pass has shown yet have provisional, negative ids.
        """
        return self._update(self.window.preview) if self.window else None

    def flush(self) -> list[Update]:
        """Settle everything, and start afresh."""
        return self._backlog.work(self.intake.flush(), partial(self._step, False)) + self._finish()

    def reconfigure(self, config: Config) -> None:
        """Take over those parameters that may change at run time."""
        config = with_live_keys(self.config, config)
        self.front_end.reconfigure(config)
        self.config = config

    def verdict(self, *, whole: bool = False) -> Verdict:
        """Judge the frames that were settled of late, or all up to the last flush."""
        forward, learned = self.front_end.filter, self.front_end.learned
        return self._checker.verdict(
            self.config, forward.model, forward.residual_ratio, learned, whole=whole
        )

    def fitted_file(self) -> str:
        """Return a parameter file from which learning would go on."""
        return self.front_end.fitted_file()

    def _step(self, skip_pass: bool | None, event: Event) -> list[Update]:
        """One stamp's way. Where `skip_pass` is None, no pass falls due."""
        if isinstance(event, Restart):
            return self._restart(event)
        density, withheld, offered, scans = self.front_end.step(event)
        model = self.front_end.model
        labelled = self._current.observe(density, model)
        if self.on_current is not None:
            for states in self._current.describe():
                self.on_current(states)
        if not self.window.insert(with_withheld(labelled, withheld), model):
            self._drop_late(event)
            return []
        self._table.observe(self._now(), self._current.labels)
        self.monitor.frames_accepted += len(event) if isinstance(event, tuple) else 1
        self._checker.observe(density.stamp, scans or [Seen(density)], offered)
        return self._pass(skip_pass) if skip_pass is not None and self._is_due() else []

    def _drop_late(self, event: Frame | Scans) -> None:
        remedy = "its time is settled, which a longer lag would prevent"
        for frame in event if isinstance(event, tuple) else (event,):
            self.monitor.drop_frame(late(frame, frame.stamp in self.window, remedy))

    def _restart(self, restart: Restart) -> list[Update]:
        if restart.stray is not None and len(self.window) == 1:
            self._discard(restart.stray, 1)
            self._current.restart()
            return []
        self.monitor.resets += 1
        return self._finish()

    def _discard(self, fault: Fault, frames: int) -> None:
        """Drop the frames that are not settled, and start afresh."""
        for _ in range(frames):
            self.monitor.frames_accepted -= 1
            self.monitor.drop_frame(fault)
        self.window.clear()
        self.front_end.restart()
        self._table.abandon()
        self._checker.discard()
        self._period_start = None

    def _now(self) -> int:
        assert self.window.span is not None
        return self.window.span[1]

    def _is_due(self) -> bool:
        """Periods follow one another without gaps, so jitter does not stretch them."""
        now, period = self._now(), max(to_nanoseconds(self.config.period), 1)
        if self._period_start is None:
            self._period_start = now - (period if self.config.period == 0 else 0)
        elapsed = now - self._period_start
        self._period_start += elapsed - elapsed % period
        return elapsed >= period

    def _pass(self, may_skip: bool) -> list[Update]:
        assert self.window.span is not None
        oldest, now = self.window.span
        lag = to_nanoseconds(self.config.lag)
        slack = max(lag, to_nanoseconds(max(_MOST_SKIPPED * self.config.period, 1.0)))
        if may_skip and now - oldest < lag + slack:
            self.monitor.passes_skipped += 1
            return []
        return [self._update(partial(self.window.settle, until=now - lag))]

    def _finish(self) -> list[Update]:
        self.front_end.restart()
        self._current.restart()
        self._period_start = None
        updates = [] if self.window.span is None else [self._update(self.window.finish)]
        self._checker.cut(self.front_end.filter.model)
        return updates

    def _update(self, run: Callable[[Config, int], Pass]) -> Update:
        now, unsettled = self._now(), len(self.window)
        try:
            result = run(self.config, self.keep_samples)
            followed, window, settled, renamed = self._table.settle(result, self.front_end.model)
        except Exception as error:  # as from a plug-in; the same window would fail for ever
            text = f"dropped the window, since a pass failed: {error}"
            self._discard(Fault("failed_pass", text), unsettled)
            raise
        self.monitor.passes += 1
        self.monitor.frames_settled += result.settled_frames
        self.monitor.stranded += result.stranded
        if result.crowded:
            self.monitor.notice(crowded(f"the pass at {now / NANOSECONDS:.3f} s"))
        if not result.is_preview:
            due = now + max(to_nanoseconds(self.config.period), 1)
            self.on_correction(Correction(now, due, renamed))
        self._checker.settle(settled, followed, self.front_end.filter.model)
        return Update(now, window, settled, tuple(map(plain_sample, result.samples)))


def plain_sample(draw: TrajectorySet) -> TrajectorySet:
    """Return a particle without what was added on its way through the window."""
    extras = {name: each for name, each in draw.attributes.extras.items() if name != TRACK_LABEL}
    return without_withheld_tails(revised(draw, attributes=draw.attributes.with_extras(extras)))
