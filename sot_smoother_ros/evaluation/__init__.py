"""Metrics, simulated scenarios, pictures and reports. docs/evaluation.md has the public names."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .scenarios import Scenario, simulate

if TYPE_CHECKING:
    from .scores import Scores, evaluate

__all__ = ["Scenario", "Scores", "evaluate", "simulate"]


def __getattr__(name: str) -> Any:
    """Import the metrics on first use, so that `sot-smoother --help` does not wait for scipy."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(".scores", __name__), name)
