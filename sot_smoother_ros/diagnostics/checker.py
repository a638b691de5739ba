"""Runs the checks over a stream, block by block, and words the verdict."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..config import Config
from ..data.frames import NANOSECONDS
from ..data.trajectories import TrajectorySet
from ..models.model import Model
from . import measures
from .advice import offsets_in_words, warning
from .checks import CHECKS, LASTING_FAULTS
from .inputs import Inputs, Seen
from .measures import Measure, detections_on
from .monitor import Monitor
from .scatter import is_learned
from .verdict import Verdict

# A block has enough frames and time for objects to break or be missed, unless it grows too large.
_FRAMES, _DURATION = 200, 10 * NANOSECONDS
_MOST_FRAMES, _MOST_OBJECTS, _FEWEST_FRAMES = 2000, 50_000, 30
_RECENT = 2  # blocks
_GROWTH = 1.5


@dataclass
class _Totals:
    """Counts and measures that add up."""

    offered: float = 0.0  # objects in the input, each once however many sensors saw it
    followed: float = 0.0  # detections on trajectories, with those that were left out
    reported: float = 0.0
    means: dict[tuple[str, tuple[str, ...]], Measure] = field(default_factory=dict)
    _worst: dict[tuple[str, tuple[str, ...]], float] = field(default_factory=dict)

    @classmethod
    def of(cls, parts: Iterable[_Totals]) -> _Totals:
        totals = cls()
        for part in parts:
            totals.add(part)
        return totals

    def add(self, other: _Totals) -> None:
        self.offered += other.offered
        self.followed += other.followed
        self.reported += other.reported
        for key, measure in other.means.items():
            self.take(measure, other._worst[key])

    def take(self, new: Measure, worst: float) -> None:
        """The place to look is that of the block with the most of the fault."""
        key = new.check, new.sensors
        if (old := self.means.get(key)) is not None:
            weight = old.weight + new.weight
            value = old.value + (new.value - old.value) * new.weight / weight
            place = new.place if worst > self._worst[key] else old.place
            new = new._replace(value=value, weight=weight, place=place)
        self.means[key], self._worst[key] = new, max(worst, self._worst.get(key, worst))


@dataclass
class _Block:
    """Settled frames that have not been checked yet."""

    seen: list[Seen] = field(default_factory=list)
    pieces: list[TrajectorySet] = field(default_factory=list)
    frames: int = 0
    offered: float = 0.0
    followed: float = 0.0
    _preview: tuple[int, _Totals] = field(default_factory=lambda: (0, _Totals()))

    @property
    def is_full(self) -> bool:
        if self.frames < _FRAMES:
            return self.frames >= _FEWEST_FRAMES and self.offered >= _MOST_OBJECTS
        is_long = self.seen[-1].frame.stamp - self.seen[0].frame.stamp >= _DURATION
        return is_long or self.frames >= _MOST_FRAMES or self.offered >= _MOST_OBJECTS

    def previewed(self, model: Model) -> _Totals:
        """A node asks each second, so the frames are checked again only once they have grown."""
        if self.frames > _GROWTH * self._preview[0]:
            self._preview = self.frames, self.checked(model)
        return self._preview[1]

    def checked(self, model: Model) -> _Totals:
        totals = _Totals(self.offered, self.followed)
        inputs = Inputs.of(self.seen, model)
        found: list[Measure] = []
        if self.pieces:
            result = self.pieces[0]
            if len(self.pieces) > 1:
                result = TrajectorySet.concatenate(self.pieces)
            totals.reported = float(detections_on(result).sum())
            found += measures.of_result(result, inputs, self.offered)
            if inputs is not None and self.seen[0].tracks is None:
                inputs = inputs.along(result)
        if inputs is not None:
            found += measures.of_input(inputs, model)
        for measure in found:
            totals.take(measure, measure.value * measure.weight)
        return totals


class Checker:
    """Hears what goes in and what is settled. It keeps one block of frames, and totals."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._unsettled: dict[int, tuple[Sequence[Seen], float]] = {}
        self._block, self._whole = _Block(), _Totals()
        self._recent: deque[_Totals] = deque(maxlen=_RECENT)
        self._has_ended = False

    def observe(self, stamp: int, seen: Sequence[Seen], offered: float) -> None:
        """Take one stamp's input, which holds so many objects."""
        self._unsettled[stamp] = seen, offered

    def discard(self) -> None:
        """Count the unsettled frames as lost."""
        self._block.offered += sum(offered for _, offered in self._unsettled.values())
        self._unsettled.clear()

    def settle(self, reported: TrajectorySet, followed: TrajectorySet, model: Model) -> None:
        """Take newly final states, and a pass's states with those that were left out."""
        if len(stamps := reported.frame_stamps):
            self._block.pieces.append(reported)
            self._block.followed += detections_on(followed) @ (followed.stamps <= stamps[-1])
            self.release(stamps.tolist(), model)

    def release(self, stamps: Iterable[int], model: Model) -> None:
        """Move frames into the block. A filter alone does that at once, with no trajectories."""
        block = self._block
        if self._has_ended:
            self._recent.clear()
            self._has_ended = False
        for stamp in stamps:
            if (entry := self._unsettled.pop(stamp, None)) is not None:
                block.seen += entry[0]
                block.offered += entry[1]
                block.frames += 1
        if block.is_full:
            self._check(model)

    def cut(self, model: Model) -> None:
        """Hear that a stream has ended. Its verdict holds until the next one begins."""
        self._check(model)
        self._has_ended = True

    def _check(self, model: Model) -> None:
        block, self._block = self._block, _Block()
        if block.frames or block.offered:
            self._recent.append(totals := block.checked(model))
            self._whole.add(totals)

    def verdict(
        self,
        config: Config,
        model: Model,
        residual_ratio: float,
        learned: Mapping[str, Any],
        *,
        whole: bool = False,
    ) -> Verdict:
        """Judge the last blocks, or all of them. `config` has the keys that the user has set."""
        totals = self._whole if whole else _Totals.of(self._recent)
        if not self._recent:
            totals = self._block.previewed(model)
        found = [*totals.means.values(), *_of_residuals(residual_ratio, model)]
        worst = {}
        for check in CHECKS:
            if own := [m for m in found if m.check == check.name and m.weight >= check.enough]:
                worst[check.name] = max(own, key=lambda measure: measure.value)
        values = {name: measure.value for name, measure in worst.items()}
        failed = {c.name: warning(c, worst[c.name], config) for c in CHECKS if c.fails(values)}
        offered = max(totals.offered, totals.followed) or math.nan
        links = totals.means.get(("doubtful_links", ()))
        return Verdict(
            totals.offered,
            totals.reported / offered,
            (totals.followed - totals.reported) / offered,
            residual_ratio,
            math.nan if links is None else 1.0 - links.value,
            learned,
            values,
            failed,
            tuple(sorted(LASTING_FAULTS.intersection(list(self._monitor.notices)))),
            tuple(offsets_in_words(learned)),
        )


def _of_residuals(ratio: float, model: Model) -> list[Measure]:
    """A learned noise is generous on purpose where errors persist, or where there are none."""
    if not ratio > 0.0:
        return []
    is_free = any(key.endswith(".noise_std") and is_learned(model, key) for key in model.learned)
    loose = [] if is_free else [Measure("loose_model", 1.0 / ratio, 0.0)]
    return [Measure("tight_model", ratio, 0.0), *loose]
