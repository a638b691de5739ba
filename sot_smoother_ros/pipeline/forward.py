"""The way from detections to multi-Bernoulli frames."""

from __future__ import annotations

import math
import zlib
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Generic, TypeVar

from ..config import Config
from ..data.frames import SCANNED_BY, DetectionFrame, Fault, MultiBernoulliFrame
from ..data.stamps import describe
from ..diagnostics.checker import Checker
from ..diagnostics.inputs import Seen
from ..diagnostics.monitor import Monitor
from ..diagnostics.verdict import Verdict
from ..errors import InputError
from ..filtering import pmb
from ..ingest.description import scans_of
from ..ingest.intake import Intake
from ..ingest.timeline import Event, Restart, Scans
from ..learning.fitted_file import fitted_file
from ..learning.online import Learner
from ..models.model import Model
from .model_extras import extras_of

T = TypeVar("T")


class Backlog(Generic[T]):
    """Works through events, so that one that raises loses no other, nor any result."""

    def __init__(self) -> None:
        self._events: deque[Event] = deque()
        self._results: list[T] = []

    def work(self, events: Iterable[Event], take: Callable[[Event], list[T]]) -> list[T]:
        self._events += events
        while self._events:
            self._results += take(self._events.popleft())
        results, self._results = self._results, []
        return results


class Forward:
    """The forward filter, with the model that it learns."""

    def __init__(self, config: Config, monitor: Monitor) -> None:
        self._monitor = monitor
        self.learner = Learner(config)
        self._belief = pmb.Belief.empty(self.model)
        self.offered = 0.0  # objects in the last scans, each once however many sensors saw it
        self.seen: list[Seen] = []  # the last scans, without their offsets

    @property
    def model(self) -> Model:
        return self.learner.model

    def update(self, scans: Scans) -> MultiBernoulliFrame:
        """Return the density after scans that are later than all before."""
        try:
            belief = self.learner.prepare(self._belief, scans)
            model = self.learner.model
            filtered = pmb.update(belief, scans, model)
        except Exception as error:  # as from a plug-in; the same belief would fail for ever
            self.restart()
            self.learner.forget_block()
            for scan in scans:
                text = f"{describe(scan)}: dropped, and the filter starts afresh: {error}"
                self._monitor.drop_frame(Fault("failed_filter", text))
            raise
        self._belief, self.offered = filtered.belief, pmb.objects_seen(filtered)
        self.seen = [
            Seen(model.sensor(scan.sensor).offset.removed_from(scan), each.owners)
            for scan, each in zip(scans, filtered.associations, strict=True)
        ]
        self.learner.observe(filtered.associations)
        if filtered.crowded:
            self._monitor.notice(crowded(describe(scans[0])))
        return _density(filtered, model)

    def peek(self, later: list[Scans]) -> MultiBernoulliFrame | None:
        """Return the density after further stamps' scans, and change nothing."""
        belief, filtered = self._belief, None
        try:
            for scans in later:
                filtered = pmb.update(belief, scans, self.model)
                belief = filtered.belief
        except InputError:  # from a plug-in; `update` will report it
            return None
        return None if filtered is None else _density(filtered, self.model)

    def restart(self) -> None:
        self._belief = pmb.Belief.empty(self.model)
        self.learner.cut()

    def reconfigure(self, config: Config) -> None:
        self.learner.reconfigure(config)

    @property
    def residual_ratio(self) -> float:
        """How the model has fitted of late."""
        statistics = self.learner.statistics
        return math.nan if statistics is None else statistics.residual_ratio


def _density(filtered: pmb.Filtered, model: Model) -> MultiBernoulliFrame:
    sensors = "\n".join(each.scan.sensor for each in filtered.associations)
    extras = {SCANNED_BY: float(zlib.crc32(sensors.encode(errors="replace"))), **extras_of(model)}
    return pmb.density(filtered, model, extras)


def crowded(place: str) -> Fault:
    """Describe a cap on candidates that has cut off real weight."""
    text = "objects lie so close, beside their uncertainty, that only the likeliest links count"
    return Fault("candidates_cut", f"{place}: {text}")


def with_live_keys(config: Config, changed: Config) -> Config:
    """Take over those parameters that may change at run time, and that are set."""
    entries = changed.entries()
    return config.replace(**{d.key: v for d, v in entries if d.live and changed.is_set(d.key)})


class StreamFilter:
    """Detections in, multi-Bernoulli frames out, under the rules for time and numbers."""

    def __init__(self, config: Config | None = None, *, monitor: Monitor | None = None) -> None:
        self.config, self.monitor = config or Config(), monitor or Monitor()
        self._forward, self._checker = Forward(self.config, self.monitor), Checker(self.monitor)
        self.state_names = self._forward.model.state_names
        self.intake = Intake(self.config, self.state_names, self.monitor)
        self._backlog = Backlog[MultiBernoulliFrame]()

    def push(self, frame: DetectionFrame) -> list[MultiBernoulliFrame]:
        """Take a frame. Usually the result is its own density; none if it is held or dropped."""
        return self._backlog.work(self.intake.push(frame), self._take)

    def peek(self) -> MultiBernoulliFrame | None:
        """Return the density after the scans that wait for a late sensor, if there are any."""
        return self._forward.peek(self.intake.held_up())

    def flush(self) -> list[MultiBernoulliFrame]:
        """Return the frames that were held, and start afresh."""
        frames = self._backlog.work(self.intake.flush(), self._take)
        self._restart()
        return frames

    def reconfigure(self, config: Config) -> None:
        """Take over those parameters that may change at run time."""
        config = with_live_keys(self.config, config)
        self._forward.reconfigure(config)
        self.config = config

    def verdict(self) -> Verdict:
        """Say how the model has fitted of late, and what has been learned."""
        model, statistics = self._forward.model, self._forward.learner.statistics
        verdict = self._checker.verdict(
            self.config, model, self._forward.residual_ratio, model.learned
        )
        followed = math.nan if statistics is None else statistics.followed
        return replace(verdict, explained=followed, ghosts=math.nan)

    def unlearn(self) -> None:
        """Forget the objects and what was learned, as when the input so far was misread."""
        self._forward, self._checker = Forward(self.config, self.monitor), Checker(self.monitor)

    def fitted_file(self) -> str:
        """Return a parameter file from which learning would go on."""
        return fitted_file(self.config, self._forward.learner.parameters)

    def _take(self, event: Event) -> list[MultiBernoulliFrame]:
        if isinstance(event, Restart):
            self.monitor.resets += 1
            self._restart()
            return []
        if isinstance(event, MultiBernoulliFrame):
            self.monitor.frames_accepted += 1
            return [event]
        density = self._forward.update(scans := scans_of(event))
        self.monitor.frames_accepted += len(scans)
        self._checker.observe(density.stamp, self._forward.seen, self._forward.offered)
        self._checker.release([density.stamp], self._forward.model)
        return [density]

    def _restart(self) -> None:
        self._forward.restart()
        self._checker.cut(self._forward.model)
