"""Loading the user's own models, which the config names as `module:name`."""

from __future__ import annotations

from importlib import import_module
from typing import Any

import numpy as np

from ..arrays import Floats
from ..config import Config
from ..errors import InputError


def build_plugin(key: str, reference: str, config: Config) -> Any:
    """Import the class or function that parameter `key` refers to, and call it with the config."""
    module, _, name = reference.partition(":")
    if not module or not name:
        raise InputError(f"{key} must have the form module:name, not {reference!r}")
    try:
        return getattr(import_module(module), name)(config)
    except Exception as error:  # the user's code may raise anything
        raise InputError(
            f"{key}: cannot build {reference!r}: {type(error).__name__}: {error}"
        ) from error


def checked_result(what: str, value: Any, *shapes: tuple[int, ...]) -> Floats:
    """Return a copy of a plug-in's array that compiled code can safely read."""
    array = np.array(value, np.float64, order="C")
    if array.shape not in shapes:
        raise InputError(f"{what} must have the shape {shapes[0]}, not {array.shape}")
    if not np.isfinite(array).all():
        raise InputError(f"{what} must be finite")
    return array
