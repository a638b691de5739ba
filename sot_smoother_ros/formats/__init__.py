"""CSV, JSON Lines, bags and messages. Nothing here imports rclpy or numba."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .reading import read_frames as read_frames
    from .reading import read_trajectories as read_trajectories
    from .writing import write_frames as write_frames
    from .writing import write_recording as write_recording
    from .writing import write_trajectories as write_trajectories

# Imported on first use, so that a node, which needs only the messages, loads no file readers.
__all__ = [
    "read_frames",
    "read_trajectories",
    "write_frames",
    "write_recording",
    "write_trajectories",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(
        import_module(".reading" if name.startswith("read") else ".writing", __name__), name
    )
