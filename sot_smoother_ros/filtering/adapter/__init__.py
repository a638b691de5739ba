"""Other people's filters and trackers as input. docs/sending.md says what they should send."""

from .sender import Sender
from .withheld import with_withheld

__all__ = ["Sender", "with_withheld"]
