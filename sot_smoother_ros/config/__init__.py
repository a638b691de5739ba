"""The one configuration that serves the library, the command and the nodes."""

from .config import Config, declaration
from .parameter import Parameter

__all__ = ["Config", "Parameter", "declaration"]
