"""From models.md of release 0.2. Never adapt it to a later release."""

import numpy as np


class Damped:
    """Objects that slow down."""

    state_names = ("x", "y", "vx", "vy")  # positions first

    def __init__(self, config):
        self.density = config.motion.noise_density

    def predict(self, means, dt):
        kept = np.exp(-dt)
        transition = np.kron([[1, 1 - kept], [0, kept]], np.eye(2))
        noise = self.density * np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(2))
        return means @ transition.T, transition, noise


def indoors(config):
    return lambda means, dt: np.where(np.abs(means[:, 0]) < 20, 0.99, 0.1) ** dt
