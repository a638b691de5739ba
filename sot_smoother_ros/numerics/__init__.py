"""Compiled building blocks that know nothing of tracking."""

from ..versions import require

require("numba")
