"""The learned model travels with each density, so that a smoother elsewhere can use it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache

from ..config import Config
from ..config.config import declaration
from ..config.retired import upgraded
from ..data.frames import Fault, Frame, MultiBernoulliFrame
from ..data.stamps import describe
from ..diagnostics.monitor import Monitor
from ..errors import InputError
from ..models.model import Model

_PREFIX = "model."
_MOST_KEYS = 256


@lru_cache(4)
def extras_of(model: Model) -> dict[str, float]:
    """Return what was learned of the objects. The sensors are the filter's business."""
    told = {key: value for key, value in model.learned.items() if not key.startswith("sensor")}
    if model.config.learn and not told:  # else a smoother would learn from our frames by itself
        told = {"motion.manoeuvre_rate": model.config.motion.manoeuvre_rate}
    return {_PREFIX + key: value for key, value in told.items()}


class ModelExtras:
    """The model that the extras of the latest density describe."""

    def __init__(self, config: Config, monitor: Monitor) -> None:
        self._monitor = monitor
        self._values: dict[str, float] = {}
        self.reconfigure(config)

    def reconfigure(self, config: Config) -> Model:
        self._model, self._config = _model(config, self._values), config
        self._extras: Mapping[str, float] = {}  # the last that held no fault
        return self._model

    def model(self, frame: Frame) -> Model:
        extras = frame.extras if isinstance(frame, MultiBernoulliFrame) else {}
        if extras == self._extras:
            return self._model
        told = [each for each in extras.items() if each[0].startswith(_PREFIX)]
        values = {name.removeprefix(_PREFIX): value for name, value in told[:_MOST_KEYS]}
        if self._config.learn and values and values != self._values:
            try:
                self._model, self._values = _model(self._config, values), values
            except InputError as error:
                text = f"{describe(frame)}: the model in its extras is ignored, since {error}"
                self._monitor.notice(Fault("bad_model", text))
                return self._model
        self._extras = extras
        return self._model


def _model(config: Config, values: dict[str, float]) -> Model:
    """A later release may tell of keys that this one lacks."""
    current = upgraded(values)[0]
    known = {key: value for key, value in current.items() if declaration(f"start.{key}")}
    return Model(config, config.start_values | known)
