"""A topic with frames, and how it finds its message type."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from ..data.frames import Frame
from ..errors import InputError
from .health import RateMeter
from .interfaces import FrameReader
from .transport import Inlet


class Input:
    """`reader_for` is given a type's name, and raises an InputError if that cannot be read."""

    def __init__(self, name: str, inlet: Inlet, reader_for: Callable[[str], FrameReader]) -> None:
        self.name, self.inlet, self._reader_for = name, inlet, reader_for  # the name is resolved
        self.received = 0
        self.last_arrival = math.nan  # by the monotonic clock
        self.rate = RateMeter()
        self.refusal = ""  # why what is published cannot be read
        self._offered: Sequence[str] = ()
        self._reader = None if inlet.follows else reader_for(inlet.type_name)

    @property
    def names_frames(self) -> bool:
        """Whether a detection may be in another frame than its message."""
        return self._reader is not None and self._reader.names_frames

    def read(self, data: bytes) -> list[Frame]:
        self._reader = self._reader or self._reader_for(self.inlet.type_name)
        return self._reader(data)

    def choose(self, offered: Sequence[str]) -> str | None:
        """Take the publishers' types. If they have changed, return the one to listen to, or ""."""
        if offered == self._offered:
            return None
        self._offered, self.refusal = offered, ""
        for type_name in sorted(offered, key=lambda name: name != self.inlet.type_name):
            try:
                self._reader, self.refusal = self._reader_for(type_name), ""
                return type_name
            except InputError as error:
                self.refusal = self.refusal or f"{self.name} cannot be used: {error}"
        return ""
