"""From the particles to one set of trajectories."""
