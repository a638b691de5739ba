"""The keys under `confidence.` and `output.`, for compiled code."""

from __future__ import annotations

from dataclasses import fields

import numpy as np

from ..config import Config
from ..config.curation import Confidence, Output
from .totals import Records

_KEYS = [entry.name for section in (Confidence, Output) for entry in fields(section)]
_COUNTING = ("even_evidence", "miss_cost", "use_scores", "neutral_score")
RULES = np.dtype([(name, float) for name in (*_KEYS, "counts", "drops_ghosts")])


def rules_of(config: Config, cuts_tails: bool) -> Records:
    """Return a record for each class that has an entry, and last the general one."""
    configs = [*map(config.of_class, config.class_names), config]
    return np.array([_rule(each, cuts_tails) for each in configs], RULES)


def _rule(config: Config, cuts_tails: bool) -> tuple[float, ...]:
    values = {**vars(config.confidence), **vars(config.output)}
    counts = not config.learn or any(config.is_set(f"confidence.{key}") for key in _COUNTING)
    is_counted = config.is_set("output.max_tail")
    is_timed = config.is_set("output.max_coast") or (config.learn and not is_counted)
    if not (cuts_tails and is_timed):
        values["max_coast"] = np.inf
    if not cuts_tails or (is_timed and not is_counted):
        values["max_tail"] = np.inf
    drops_ghosts = not counts and not config.is_set("confidence.threshold")
    return (*(float(values[key]) for key in _KEYS), float(counts), float(drops_ghosts))
