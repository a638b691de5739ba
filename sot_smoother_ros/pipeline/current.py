"""The current states alone, for a thread that no pass may delay."""

from __future__ import annotations

from ..config import Config
from ..data.frames import Frame, MultiBernoulliFrame
from ..data.trajectories import TrajectorySet
from ..diagnostics.monitor import Monitor
from ..ingest.intake import Intake
from ..ingest.timeline import Event, Restart
from ..tracks.current import CurrentTracks
from .forward import with_live_keys
from .front_end import FrontEnd


class CurrentStream:
    """Gives the current states of a smoother that gets the same frames.

    That smoother's `on_correction` should be `tracks.hear`. It also reports the faults.
    """

    def __init__(self, config: Config) -> None:
        self._config, unheard = config, Monitor(lambda fault: None)
        self._front_end, self.tracks = FrontEnd(config, unheard), CurrentTracks(config)
        self._intake = Intake(config, self._front_end.model.state_names, unheard)

    def push(self, frame: Frame, *, is_wanted: bool = True) -> list[TrajectorySet]:
        """Take a frame, and return the states at each stamp that it releases, if wanted."""
        return self._take(self._intake.push(frame), is_wanted)

    def flush(self, *, is_wanted: bool = True) -> list[TrajectorySet]:
        """Do the same with the frames that were held, and start afresh."""
        return self._take([*self._intake.flush(), Restart()], is_wanted)

    def peek(self, density: MultiBernoulliFrame) -> TrajectorySet | None:
        """Return the states in a later density, which a filter may still revise."""
        self.tracks.describe()
        checked = self._intake.checked(density)
        return None if checked is None else self.tracks.peek(checked, self._front_end.model)

    def reconfigure(self, config: Config) -> None:
        self._config = with_live_keys(self._config, config)
        self._front_end.reconfigure(self._config)

    def _take(self, events: list[Event], is_wanted: bool) -> list[TrajectorySet]:
        states = []
        if is_wanted:
            self.tracks.describe()  # what nobody wanted then is old news
        for event in events:
            if isinstance(event, Restart):
                self._front_end.restart()
                self.tracks.restart()
            else:
                self.tracks.observe(self._front_end.step(event).density, self._front_end.model)
                states += self.tracks.describe() if is_wanted else []
        return states
