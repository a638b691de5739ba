"""Backward simulation: particles go from the newest frame to the oldest."""
