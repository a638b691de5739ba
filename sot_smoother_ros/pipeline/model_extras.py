"""The learned model travels with each density, so that a smoother elsewhere can use it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache

from ..config import Config
from ..config.config import declaration
from ..config.retired import upgraded
from ..data.frames import MODEL_PREFIX, Fault, MultiBernoulliFrame
from ..data.stamps import describe
from ..diagnostics.monitor import Monitor
from ..errors import InputError
from ..models.model import Model

_MOST_KEYS = 4096  # far more than our filter learns


@lru_cache(4)
def extras_of(model: Model) -> dict[str, float]:
    """Return what was learned of the objects. The sensors are the filter's business."""
    learned = model.learned.items()
    return {MODEL_PREFIX + key: value for key, value in learned if not key.startswith("sensor")}


class ModelExtras:
    """The model that the extras of the latest density describe."""

    def __init__(self, config: Config, monitor: Monitor) -> None:
        self._monitor = monitor
        self._values: dict[str, float] = {}
        self.reconfigure(config)

    def reconfigure(self, config: Config) -> None:
        self.model, self._config = _model(config, self._values), config
        self._extras: Mapping[str, float] = {}  # the last that held no fault

    def read(self, frame: MultiBernoulliFrame) -> None:
        if frame.extras == self._extras or not self._config.learn:
            return
        stated = (each for each in frame.extras.items() if each[0].startswith(MODEL_PREFIX))
        values = {name.removeprefix(MODEL_PREFIX): value for name, value in stated}
        if values and values != self._values:
            try:
                self.model, self._values = _model(self._config, values), values
            except InputError as error:
                text = f"{describe(frame)}: the model in its extras is ignored, since {error}"
                self._monitor.notice(Fault("bad_model", text))
                return
        self._extras = frame.extras


def _model(config: Config, values: dict[str, float]) -> Model:
    """An earlier or a later release may state keys that this one lacks."""
    if len(values) > _MOST_KEYS:
        raise InputError(f"it has more than {_MOST_KEYS} keys")
    current = upgraded(values)[0]
    known = {key: value for key, value in current.items() if declaration(f"start.{key}")}
    return Model(config, config.start_values | known)
