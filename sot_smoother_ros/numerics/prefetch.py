"""Asking for memory before it is needed, where the processor cannot guess the order.

It stays because it saves a fifth of the filter's time on 10,000 objects.
"""

from collections.abc import Callable
from typing import Any

from . import backend

# Start to load the item at a flat place of an array. No place is out of bounds for this.
prefetch: Callable[[Any, int], None] = backend.prefetch
