"""The keys that say what is reported, for compiled code."""

from __future__ import annotations

from dataclasses import fields

import numpy as np

from ..config import Config
from ..config.reporting import Confidence, Output
from .totals import Records

_KEYS = [entry.name for each in (Confidence, Output) for entry in fields(each)]
RULES = np.dtype(
    [(name, float) for name in (*_KEYS, "standing_memory", "drops_ghosts", "is_current")]
)


def rules_of(config: Config, is_current: bool) -> Records:
    """Return a record that holds in general, and then one for each class that has an entry."""
    configs = [config, *map(config.of_class, config.class_names)]
    return np.array([_rule(each, is_current) for each in configs], RULES)


def _rule(config: Config, is_current: bool) -> tuple[float, ...]:
    values = {**vars(config.confidence), **vars(config.output)}
    standing_memory = 0.0 if is_current else config.motion.standing_memory
    drops_ghosts = not config.is_set("confidence.threshold")
    return (*(values[key] for key in _KEYS), standing_memory, drops_ghosts, is_current)
