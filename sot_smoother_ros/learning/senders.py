"""Learning from a user's own filter or tracker, which has linked the detections already."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..config import Config
from ..data.frames import DetectionFrame, Frame, MultiBernoulliFrame
from ..errors import InputError
from ..filtering.adapter.known import own_ids
from ..filtering.adapter.pairing import clear_steps
from ..filtering.pmb import Associations
from ..models.model import Model
from .densities import DensityStatistics
from .em import EM, TrainingData
from .parameters import NOTHING, within_limits
from .steps import finish

_EAGER, _SELDOM = 20, 8  # after so many densities, only every such one is learned from
_FEWEST_SCANS, _MOST_SCANS, _MOST_POSITIONS = 2, 128, 4000  # of tracks, that are looked at together
_TOLERANCE = 0.1  # by which a learned value must change to make a new model
_ID_ODDS = 1e5  # of a sender whose ids never jump
_TRUST = 100  # links that it is credited with at the start
# A tracker has decided what is there, so its positions show only how the objects move.
_OF_TRACKS = (
    "noise_density",
    "manoeuvre_rate",
    "_position_std",
    ".noise_std",
    "persistent_std",
    "velocity_std",
)


class SenderLearner:
    """Tracks that have only positions go through the same estimate as our own filter's tracks.

    Densities show the motion noise by their covariances.
    """

    def __init__(self, config: Config) -> None:
        self._values: dict[str, Any] = {}
        self._densities = DensityStatistics(config)
        self._scans: deque[DetectionFrame] = deque(maxlen=_MOST_SCANS)
        self._frames, self._due = 0, _FEWEST_SCANS
        self.reconfigure(config)
        self.restart()

    def reconfigure(self, config: Config) -> None:
        self._config, self._em = config, EM(config)
        self._densities.reconfigure(config)
        self._models: tuple[Model, Model] | None = None  # the given one, and that with `_values`

    def restart(self) -> None:
        """Forget the objects. What was learned stays."""
        self._last: MultiBernoulliFrame | None = None
        self._scans.clear()

    def completed(self, given: Model) -> Model:
        """Return a model with what has been learned."""
        if not self._values:
            return given
        if self._models is None or self._models[0] is not given:
            self._models = given, Model(self._config, given.learned | self._values)
        return self._models[1]

    def observe(self, frame: Frame, given: Model, links: int, jumps: int) -> None:
        """Take a frame. Of so many links by ids so far, `jumps` were to another object."""
        if not self._config.learn:
            return
        if isinstance(frame, DetectionFrame):
            values = self._from_tracks(frame)
        else:
            values = self._from_density(frame, self.completed(given))
        if links or any(own_ids(frame)):
            # The more often ids jump, the less they count; where half of them do, hardly at all.
            values = {**values, "evidence.id_odds": _ID_ODDS ** (1 - 2 * jumps / (links + _TRUST))}
        for key, value in within_limits(values).items():
            if abs(self._values.get(key, 0.0) - value) > _TOLERANCE * value:
                self._values[key], self._models = value, None

    def _from_tracks(self, scan: DetectionFrame) -> Mapping[str, Any]:
        self._scans.append(scan)
        self._frames += bool(len(scan))
        if self._frames < self._due or len(self._scans) < _FEWEST_SCANS:
            return {}
        self._due += min(self._due, _MOST_SCANS)
        crowd = max(map(len, self._scans))
        scans = list(self._scans)[-max(_MOST_POSITIONS // max(crowd, 1), 2 * _FEWEST_SCANS) :]
        data = TrainingData.of([[(each,) for each in scans]])
        if not data.guess:
            return {}
        associations, numbers = [], {"": -1}
        for each in scans:
            owners = [numbers.setdefault(name, len(numbers)) for name in own_ids(each)]
            associations.append(
                Associations(each, np.array(owners, np.int64), len(each), len(each))
            )
        found = finish(
            self._em.review(data.table, associations, data.guess | self._values, NOTHING)
        )
        if found is None or not found.parameters.weight:  # no id has lasted
            return {}
        learned = self._em.usable(found.parameters.values)
        return {key: value for key, value in learned.items() if key.endswith(_OF_TRACKS)}

    def _from_density(self, frame: MultiBernoulliFrame, model: Model) -> Mapping[str, Any]:
        before = self._last
        if before is not None and frame.stamp <= before.stamp:
            return {}
        self._last, self._frames = frame, self._frames + 1
        if before is None or (len(self._densities) > _EAGER and self._frames % _SELDOM):
            return {}
        try:
            if (steps := clear_steps(before, frame, model)) is None:
                return {}
            self._densities.observe(steps, model)
        except InputError:  # from a plug-in; the pass meets the same state, and reports it
            return {}
        return self._densities.values()
