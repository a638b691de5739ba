"""Frames, trajectories, motion and birth models, and the rules for time and numbers."""
