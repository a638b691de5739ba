"""Detections, trajectories and samples as CSV. docs/files.md has the columns."""
