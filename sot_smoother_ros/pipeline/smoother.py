"""The one call for each frame, around which the shells are built."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from ..config import Config
from ..data.frames import NANOSECONDS, DetectionFrame, Fault, Frame, MultiBernoulliFrame
from ..data.limits import MAX_STAMP
from ..data.stamps import to_nanoseconds
from ..data.trajectories import TrajectorySet, Update, revised
from ..diagnostics.counts import Counts, DetectionCounts
from ..diagnostics.fit import FitCheck, objects_in
from ..diagnostics.monitor import Monitor
from ..diagnostics.verdict import Verdict
from ..filtering.adapter import Sender, with_withheld, without_withheld_tails
from ..ingest.intake import Intake
from ..ingest.timeline import Event, Restart, Scans, late
from ..learning.fitted_file import fitted_file
from ..learning.parameters import ParameterEstimate
from ..models.model import Model
from ..smoothing.window import Pass, Window
from ..tracks.bridges import Bridges
from ..tracks.curator import Curator
from ..tracks.names import Names, without_forward_ids
from ..tracks.present import Correction, Present
from .forward import Backlog, Forward, crowded, scans_of, with_live_keys
from .model_extras import ModelExtras

_MOST_SKIPPED = 8  # the window may grow by this many periods, by one lag or by a second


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
        self._forward = Forward(self.config, self.monitor)
        self._window = Window(self._forward.model)
        self.state_names = self._forward.model.state_names
        self.intake = Intake(self.config, self.state_names, self.monitor)
        self._sender = Sender(self.config, self.monitor)
        self._told, self._tally = ModelExtras(self.config, self.monitor), DetectionCounts()
        self._model = self._forward.model  # as the newest density tells it
        self._backlog = Backlog[Update]()
        self._bridges, self._curator = Bridges(), Curator(self.config)
        self.present, self._names = Present(self.config), Names()
        self.on_current: Callable[[TrajectorySet], None] | None = None  # hears every frame's
        self.on_correction: Callable[[Correction], None] = self.present.hear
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
        return self._take(self.intake.push(frame), skip_pass)

    def current(self) -> TrajectorySet | None:
        """Return each object's state now, under the id that it will most likely settle with.

        No pass runs, and no late sensor is waited for. Ask after every frame for ~/current.
        """
        self.present.describe()
        if (early := self._forward.peek(self.intake.held_up())) is not None:
            return self.present.peek(early, self._model)
        return self.present.states

    def preview(self) -> Update | None:
        """Return the unsettled tail up to now. Nothing is settled, and nothing later changes.

        Trajectories that no pass has shown yet have provisional, negative ids.
        """
        if not self._window:
            return None
        return self._update(self._window.preview, is_preview=True)

    def flush(self) -> list[Update]:
        """Settle everything, and start afresh."""
        return self._take(self.intake.flush(), False) + self._finish()

    def reconfigure(self, config: Config) -> None:
        """Take over those parameters that may change at run time."""
        config = with_live_keys(self.config, config)
        self._forward.reconfigure(config)
        self._sender.reconfigure(config)
        self._model = self._told.reconfigure(config)
        self.config = config

    def verdict(self) -> Verdict:
        """Say how well the settled frames were explained, and what has been learned."""
        verdict = self._tally.complete(self._forward.verdict())
        return replace(verdict, learned={**self._model.learned, **verdict.learned})

    def fitted_file(self) -> str:
        """Return a parameter file from which learning would go on."""
        parameters = self._forward.learner.parameters
        values = {**self._model.learned, **parameters.values}
        return fitted_file(
            self.config, ParameterEstimate(values, parameters.weight or self.config.start.weight)
        )

    def _take(self, events: Iterable[Event], skip_pass: bool) -> list[Update]:
        def take(event: Event) -> list[Update]:
            if isinstance(event, Restart):
                return self._restart(event)
            return self._pass(skip_pass) if self._insert(event) and self._is_due() else []

        return self._backlog.work(events, take)

    def _restart(self, restart: Restart) -> list[Update]:
        if restart.stray is not None and len(self._window) == 1:
            self._discard(restart.stray, 1)
            self.present.restart()
            return []
        self.monitor.resets += 1
        return self._finish()

    def _discard(self, fault: Fault, frames: int) -> None:
        """Drop the frames that are not settled, and start afresh."""
        for _ in range(frames):
            self.monitor.frames_accepted -= 1
            self.monitor.drop_frame(fault)
        self._window.clear()
        self._bridges.forget()
        self._tally.discard()
        self._forward.restart()
        self._sender.restart()
        self._orphans = np.union1d(self._orphans, self._curator.close_all())
        self._names.close_all()
        self._period_start = None

    def _insert(self, event: Frame | Scans) -> bool:
        frames: tuple[Frame, ...] = event if isinstance(event, tuple) else (event,)
        if isinstance(event, tuple) or (isinstance(event, DetectionFrame) and not event.is_tracked):
            density, withheld = self._forward.update(scans_of(event)), None
            offered, model = self._forward.offered, self._told.model(density)
        else:
            told = self._told.model(event)
            offered, (density, withheld, model) = objects_in(event), self._sender.take(event, told)
        self._model = model
        if not self._store(with_withheld(self._named(density, model), withheld), model):
            remedy = "its time is settled, which a longer lag would prevent"
            for frame in frames:
                self.monitor.drop_frame(late(frame, frame.stamp in self._window, remedy))
            return False
        self.monitor.frames_accepted += len(frames)
        self.fit.offer(round(offered))
        self._count(density.stamp, offered)
        return True

    def _count(self, stamp: int, offered: float) -> None:
        self._tally.offer(stamp, offered)

    def _named(self, density: MultiBernoulliFrame, model: Model) -> MultiBernoulliFrame:
        named = self.present.push(density, model)
        if self.on_current is not None:
            for states in self.present.describe():
                self.on_current(states)
        return named

    def _store(self, density: MultiBernoulliFrame, model: Model) -> bool:
        is_stored = self._window.insert(density, model)
        if is_stored:
            self._names.note(self._now(), self.present.ids)
        return is_stored

    def _renamed(self, raw: TrajectorySet, now: int, until: int, is_preview: bool) -> TrajectorySet:
        if is_preview:
            return without_forward_ids(self._names.translate(raw))
        states = self._names.rename(raw, until)
        self.on_correction(Correction.of(states, now, self.config))
        return without_forward_ids(states)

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
        self._sender.restart()
        self.present.restart()
        self._period_start = None
        return [] if self._window.span is None else [self._update(self._window.finish)]

    def _update(self, run: Callable[[Config, int], Pass], is_preview: bool = False) -> Update:
        now, unsettled = self._now(), len(self._window)
        try:
            result = run(self.config, self.keep_samples)
            stamps, count = result.states.frame_stamps, result.settled_frames
            until = int(stamps[count - 1]) if count else -MAX_STAMP
            sent = without_withheld_tails(result.states)
            joined = self._bridges.join(sent, self._model, None if is_preview else until)
        except Exception as error:  # as from a plug-in; the same window would fail for ever
            text = f"dropped the window, since a pass failed: {error}"
            self._discard(Fault("failed_pass", text), unsettled)
            raise
        self.monitor.passes += 1
        self.monitor.frames_settled += result.settled_frames
        self.monitor.stranded += result.stranded
        if result.crowded:
            self.monitor.notice(crowded(f"the pass at {now / NANOSECONDS:.3f} s"))
        self._curator.reconfigure(self._model.config)
        window, settled = self._curator.review(self._renamed(joined, now, until, is_preview), until)
        if len(self._orphans):
            settled = revised(settled, ended_ids=np.union1d(settled.ended_ids, self._orphans))
            self._orphans = self._orphans[:0]
        last_rows = window.bounds[1:] - 1
        ended = window.ids[last_rows[window.stamps[last_rows] < now]]
        window = revised(window, frame_stamps=stamps[count:], ended_ids=ended)
        samples = tuple(without_forward_ids(without_withheld_tails(s)) for s in result.samples)
        settled = revised(settled, frame_stamps=stamps[:count])
        self._judge_fit(self._tally.settle(joined, until, settled), count)
        return Update(now, window, settled, samples)

    def _judge_fit(self, counts: Counts, frames: int) -> None:
        """Judge the settled states, with those that a threshold may rightly withhold."""
        self.fit.judge(frames, counts.states, counts.states - counts.links)
        if self.fit.hint and "model_misfit" not in self.monitor.notices:
            self.monitor.notice(Fault("model_misfit", self.fit.hint))


class Lookout(FixedLagSmoother):
    """Gives the current states of a smoother that gets the same frames, and runs no pass.

    So it can run on another thread. That smoother's `on_correction` should be its `present.hear`.
    """

    def peek(self, density: MultiBernoulliFrame) -> TrajectorySet | None:
        """Return the states in a later density, which a filter may still revise."""
        self.present.describe()
        checked = self.intake.checked(density)
        return None if checked is None else self.present.peek(checked, self._model)

    def _store(self, density: MultiBernoulliFrame, model: Model) -> bool:
        return True

    def _count(self, stamp: int, offered: float) -> None:
        """Nothing settles here."""

    def _is_due(self) -> bool:
        return False
