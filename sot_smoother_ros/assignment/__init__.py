"""Ranked assignments and random matchings. Knows nothing of tracking."""

from .ranking import Assignment, murty

__all__ = ["Assignment", "murty"]
