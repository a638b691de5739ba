"""From what has arrived to a density: by our filter, or by the adapter for a user's."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..config import Config
from ..data.frames import SCANNED_BY, DetectionFrame, Frame, MultiBernoulliFrame
from ..diagnostics.inputs import Seen
from ..diagnostics.monitor import Monitor
from ..filtering.adapter import Sender
from ..ingest.description import Kind, kind_of, scans_of
from ..ingest.timeline import Scans
from ..learning.fitted_file import fitted_file
from ..learning.parameters import ParameterEstimate
from ..learning.senders import SenderLearner
from ..models.model import Model
from .forward import Forward
from .model_extras import ModelExtras


class Step(NamedTuple):
    """What one stamp has brought."""

    density: MultiBernoulliFrame
    withheld: MultiBernoulliFrame | None  # the tracks that a user's tracker has left out
    offered: float  # objects in the input, each once however many sensors saw it
    scans: Sequence[Seen] = ()  # those that our filter has taken here


class FrontEnd:
    """Gives the same model whether our filter runs in this process or in another."""

    def __init__(self, config: Config, monitor: Monitor) -> None:
        self._config = config
        self.filter = Forward(config, monitor)
        self._extras, self._learner = ModelExtras(config, monitor), SenderLearner(config)
        self._sender = Sender(self._extras.model, monitor)

    @property
    def model(self) -> Model:
        """That of the newest density."""
        return self._learner.completed(self._extras.model)

    @property
    def learned(self) -> dict[str, Any]:
        return {**self.model.learned, **self.filter.model.learned}

    def step(self, event: Frame | Scans) -> Step:
        if (kind := kind_of(event)) is Kind.DETECTIONS:
            density = self.filter.update(scans_of(event))
            self._extras.read(density)
            return Step(density, None, self.filter.offered, self.filter.seen)
        assert not isinstance(event, tuple)
        if kind is Kind.OUR_DENSITIES and isinstance(event, MultiBernoulliFrame):
            self._extras.read(event)
            extras = {SCANNED_BY: 0.0, **event.extras}
            return Step(replace(event, extras=extras), None, _objects_in(event))
        self._learner.observe(event, self._extras.model, self._sender.links, self._sender.jumps)
        return Step(*self._sender.take(event, self.model), _objects_in(event))

    def restart(self) -> None:
        """Forget the objects. What was learned stays."""
        for part in (self.filter, self._sender, self._learner):
            part.restart()

    def reconfigure(self, config: Config) -> None:
        for part in (self.filter, self._learner, self._extras):
            part.reconfigure(config)
        self._config = config

    def fitted_file(self) -> str:
        """Return a parameter file from which learning would go on."""
        values, weight = self.filter.learner.parameters
        estimate = ParameterEstimate(
            {**self.model.learned, **values}, weight or self._config.start.weight
        )
        return fitted_file(self._config, estimate)


def _objects_in(frame: Frame) -> int:
    """Return the number of detections, or of Bernoullis that more likely exist than not."""
    if isinstance(frame, DetectionFrame):
        return len(frame)
    return int(np.count_nonzero(np.greater(frame.existence, 0.5)))
