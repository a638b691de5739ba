"""An estimate as a parameter file."""

from __future__ import annotations

import json
import math
import textwrap
from collections.abc import Mapping
from typing import Any

from ..config import Config
from ..config.config import declaration
from ..config.scopes import CLASSES, SENSORS
from ..models.model import Model
from .em import EM
from .parameters import ParameterEstimate

_MOST_WEIGHT = 3000.0  # however much data there was, the next scene may differ
_FEW = 200.0  # detections
# What is missing if no learned key ends so, and why.
_WANTED = {
    "noise_density": "the motion noise: nothing moved, or it is not that of this motion.model",
    "noise_std": "the sensors: that takes detections that move, and that state no covariance",
    "merit_weight": "what ghosts score: that takes scores, and some false detections",
}
_OFFSETS = {
    "offset": "a few objects that another sensor sees too",
    "clock_offset": "shared objects that move, and not all alike",
}


def undetermined(config: Config, parameters: ParameterEstimate) -> list[str]:
    """Say what the data could not tell."""
    keys = [key for key, value in EM(config).usable(parameters.values).items() if value]
    keys += filter(config.is_set, config.to_dict())
    keys = [key for key in keys if getattr(declaration(key), "learned", False)]
    missing = [text for end, text in _WANTED.items() if not any(key.endswith(end) for key in keys)]
    missing += _unshown_offsets(config, parameters.values)
    if parameters.values and parameters.weight < _FEW:
        missing.append(
            f"the rest is rough, as only {parameters.weight:.0f} detections were on objects"
        )
    return missing


def _unshown_offsets(config: Config, values: Mapping[str, Any]) -> list[str]:
    stems = sorted({key.rpartition(".")[0] for key in values if key.startswith(SENSORS)})
    missing = []
    for key, needs in _OFFSETS.items() if len(stems) > 1 else ():
        keys = [f"{stem}.{key}" for stem in stems]
        if keys := [each for each in keys if not (each in values or config.is_set(each))]:
            verb = "stays" if len(keys) == 1 else "stay"
            missing.append(f"{', '.join(keys)}, which {verb} zero: that takes {needs}")
    return missing


def fitted_file(config: Config, parameters: ParameterEstimate) -> str:
    """Return the keys that the user chose, and the learned ones under `start.`."""
    lines = ["# Learned by sot-smoother. Learning goes on from the values under start."]
    for text in undetermined(config, parameters):
        lines += textwrap.wrap(
            f"Not determined: {text}.", 98, initial_indent="# ", subsequent_indent="#   "
        )
    lines += ["/**:", "  ros__parameters:"]
    for declared, value in config.entries():
        is_chosen = declared.learned or value != declared.default
        is_chosen &= value != () or declared.key.startswith((SENSORS, CLASSES))
        if is_chosen and config.is_set(declared.key) and not declared.key.startswith("start."):
            lines.append(f"    {_name(declared.key)}: {_text(value)}")
    lines += [
        "    start:",
        f"      weight: {round(min(parameters.weight, _MOST_WEIGHT))}.0  # in detections",
    ]
    model, values = Model.of(config), EM(config).usable(parameters.values)
    explained: set[str] = set()
    order = {declared.description: place for place, (declared, _) in enumerate(Config().entries())}

    def place(key: str) -> tuple[str, int]:
        scope = ".".join(key.split(".")[:2]) if key.startswith((SENSORS, CLASSES)) else ""
        return scope, order.get(getattr(declaration(key), "description", ""), 0)

    for key in sorted(values, key=place):
        if (found := declaration(key)) is None or not model.learns(key):
            continue
        line = f"      {_name(key)}: {_text(_rounded(key, values[key]))}"
        unit = f" [{found.unit}]" if found.unit and config.motion.dimensions == 2 else ""
        lines.append(
            line if found.description in explained else f"{line}  # {found.description}{unit}"
        )
        explained.add(found.description)
    return "\n".join(lines) + "\n"


def _rounded(key: str, value: Any) -> Any:
    if key.endswith(".offset"):
        return tuple(_rounded("", each) for each in value)
    if key.endswith(".offset_centre"):
        return value
    if key.endswith(".region") and len(value) > 2:  # x and y may lie far from each other
        axes = (_rounded("", value[axis::2]) for axis in (0, 1))
        return tuple(each for corner in zip(*axes, strict=True) for each in corner)
    if isinstance(value, tuple):  # to a thousandth of the range, wherever that lies
        digits = 3 - math.floor(math.log10(max(value) - min(value) or 1.0)) if value else 0
        return tuple(round(each, digits) for each in value)
    if key.endswith("probability") and value > 0.9:
        return 1.0 - float(f"{1.0 - value:.3g}")
    return float(f"{value:.4g}")


def _name(key: str) -> str:
    return key if key.replace(".", "_").isidentifier() else json.dumps(key, ensure_ascii=False)


def _text(value: Any) -> str:
    """ROS tells a real number from a whole one by its point."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, float):
        digits, e, exponent = f"{value:.15g}".partition("e")
        return (digits if "." in digits else f"{digits}.0") + e + exponent
    return json.dumps(value, ensure_ascii=False)
