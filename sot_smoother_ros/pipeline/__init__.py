"""The core that nodes, command and library share: frames in, trajectories out."""

from .compiling import warm_up
from .forward import StreamFilter
from .recordings import current_states, sample, settle, smooth
from .smoother import FixedLagSmoother

__all__ = [
    "FixedLagSmoother",
    "StreamFilter",
    "current_states",
    "sample",
    "settle",
    "smooth",
    "warm_up",
]
