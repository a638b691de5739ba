"""Frames and trajectories as JSON Lines, one frame on each line. docs/files.md has the keys."""
