"""Backward simulation for sets of trajectories, its estimates and the sliding window."""
