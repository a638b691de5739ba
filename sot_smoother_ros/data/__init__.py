"""Frames and trajectories: immutable records of arrays."""
