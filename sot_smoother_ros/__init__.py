"""Fixed-lag smoothing for sets of trajectories. docs/python.md describes the public names."""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

# Lets a source checkout find the generated msg/ of an installed copy further down sys.path.
__path__ = extend_path(__path__, __name__)
__version__ = "0.3.0"

if TYPE_CHECKING:
    from .config import Config as Config
    from .data.attributes import Attributes as Attributes
    from .data.frames import DetectionFrame as DetectionFrame
    from .data.frames import Fault as Fault
    from .data.frames import MultiBernoulliFrame as MultiBernoulliFrame
    from .data.frames import PoissonIntensity as PoissonIntensity
    from .data.frames import SensorPose as SensorPose
    from .data.trajectories import Trajectory as Trajectory
    from .data.trajectories import TrajectorySet as TrajectorySet
    from .data.trajectories import Update as Update
    from .diagnostics.monitor import Monitor as Monitor
    from .errors import InputError as InputError
    from .formats import read_frames as read_frames
    from .formats import read_trajectories as read_trajectories
    from .formats import write_trajectories as write_trajectories
    from .library import current_states as current_states
    from .library import sample as sample
    from .library import smooth as smooth
    from .pipeline import FixedLagSmoother as FixedLagSmoother

# Imported on first use, so that `sot-smoother --help` does not wait for numba.
_HOMES = {
    "Attributes": ".data.attributes",
    "Config": ".config",
    "DetectionFrame": ".data.frames",
    "Fault": ".data.frames",
    "FixedLagSmoother": ".pipeline",
    "InputError": ".errors",
    "Monitor": ".diagnostics.monitor",
    "MultiBernoulliFrame": ".data.frames",
    "PoissonIntensity": ".data.frames",
    "SensorPose": ".data.frames",
    "Trajectory": ".data.trajectories",
    "TrajectorySet": ".data.trajectories",
    "Update": ".data.trajectories",
    "current_states": ".library",
    "read_frames": ".formats",
    "read_trajectories": ".formats",
    "sample": ".library",
    "smooth": ".library",
    "write_trajectories": ".formats",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
