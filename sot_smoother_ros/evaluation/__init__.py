"""Metrics, simulated scenarios, pictures and reports. docs/evaluation.md has the public names."""

from .scenarios import Scenario, simulate
from .scores import Scores, evaluate

__all__ = ["Scenario", "Scores", "evaluate", "simulate"]
