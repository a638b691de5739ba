"""How one object moves between two frames."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Floats
from ..config import Config
from ..config.tracking import Motion
from ..data.frames import IMAGE_STATES, LEAST_HEIGHT
from ..errors import InputError
from ..numerics.compiled import kernel
from .plugins import build_plugin, checked_result

_ORDERS = {"constant_velocity": 2, "constant_acceleration": 3}
_SMALL_TURN = 1e-3  # rad; below it the closed forms lose more digits than their series
_HUGE = 1e30  # an unstable F stops growing here, long after it has forgotten the state


class Transition(NamedTuple):
    """x' ~ N(mean + jacobian (x - m), noise) around each of n states m.

    The arrays are float64 and C-contiguous. They may be shared between calls: don't change them.
    """

    means: Floats  # (n, s)
    jacobians: Floats  # (n, s, s), or (1, s, s) when the same for all
    noises: Floats  # (n, s, s), or (1, s, s)


# A Transition for kernels. Where the motion is linear it may have no means: see `moved`.
Moves = tuple[Floats, Floats, Floats]


class MotionModel(Protocol):
    """What filter and smoother know of motion. docs/models.md shows how to write one."""

    state_names: tuple[str, ...]  # positions first, then velocities, then the others

    def predict(self, means: Floats, dt: float) -> Transition:
        """Linearise the motion over `dt` seconds around each row of `means`."""


def motion_model(config: Config) -> MotionModel:
    """Build the model that `motion.model` names."""
    motion = config.motion
    if motion.model != "linear" and (motion.transition or motion.process_noise):
        raise InputError("motion.transition and motion.process_noise need motion.model: linear")
    if motion.model in _ORDERS:
        order = _ORDERS[motion.model]
        matrices = partial(_kinematics, order, motion)
        return _Linear(_state_names(motion.dimensions, order * motion.dimensions), matrices)
    if motion.model == "linear":
        stepped = _SteppedMatrices(motion)
        return _Linear(_state_names(motion.dimensions, stepped.size), stepped)
    if motion.model == "coordinated_turn":
        return _CoordinatedTurn(motion)
    if motion.model == "image_box":
        return _ImageBox(motion)
    if ":" in motion.model:
        return _PlugIn(config)
    raise InputError(
        f"motion.model must be {', '.join(_ORDERS)}, coordinated_turn, image_box, linear or "
        f"module:name, not {motion.model!r}"
    )


def linear_moves(motion: MotionModel, dt: float) -> Moves | None:
    """Return what holds for every state, if the motion is linear."""
    if not isinstance(motion, _Linear):
        return None
    return np.empty((0, len(motion.state_names))), *motion.matrices(dt)


@kernel
def moved(means: Floats, moves: Moves) -> Floats:
    """Return the predicted means."""
    if len(moves[0]):
        return moves[0]
    jacobian, predicted = moves[1][0], np.empty(means.shape)
    for i in range(len(means)):
        for r in range(len(jacobian)):
            total = 0.0
            for c in range(len(jacobian)):
                total += jacobian[r, c] * means[i, c]
            predicted[i, r] = total
    return predicted


def _state_names(dimensions: int, size: int) -> tuple[str, ...]:
    known = [kind + axis for kind in ("", "v", "a") for axis in "xyz"[:dimensions]]
    return tuple(known[i] if i < len(known) else f"state_{i}" for i in range(size))


def _kinematics(order: int, motion: Motion, dt: float) -> tuple[Floats, Floats]:
    """Return F and Q where white noise drives the last of `order` derivatives on each axis."""
    dimensions, size = motion.dimensions, order * motion.dimensions
    transition, noise = np.zeros((size, size)), np.zeros((size, size))
    for i in range(order):
        for j in range(order):
            a, b = order - 1 - i, order - 1 - j
            step = dt ** (j - i) / math.factorial(j - i) if j >= i else 0.0
            spread = dt ** (a + b + 1) / (math.factorial(a) * math.factorial(b) * (a + b + 1))
            for axis in range(dimensions):
                cell = i * dimensions + axis, j * dimensions + axis
                transition[cell], noise[cell] = step, motion.noise_density * spread
    noise[range(dimensions), range(dimensions)] += motion.drift_density * dt
    return transition, noise


class _Linear:
    def __init__(
        self, state_names: tuple[str, ...], matrices: Callable[[float], tuple[Floats, Floats]]
    ) -> None:
        self.state_names = state_names

        @lru_cache(64)
        def stacked(dt: float) -> tuple[Floats, Floats]:
            jacobian, noise = matrices(dt)
            return jacobian[None].copy(), noise[None].copy()

        self.matrices = stacked

    def predict(self, means: Floats, dt: float) -> Transition:
        jacobians, noises = self.matrices(dt)
        return Transition(means.dot(jacobians[0].T), jacobians, noises)


class _ImageBox:
    """Constant velocity in an image. A near object is tall and moves far; drift shakes all."""

    state_names: tuple[str, ...] = IMAGE_STATES

    def __init__(self, motion: Motion) -> None:
        self._own = _Linear(
            IMAGE_STATES, partial(_kinematics, 2, replace(motion, drift_density=0.0))
        )
        self._drift = np.diag([motion.drift_density] * 3 + [0.0] * 3)

    def predict(self, means: Floats, dt: float) -> Transition:
        predicted, jacobians, noises = self._own.predict(means, dt)
        squares = means[:, 2, None, None].clip(LEAST_HEIGHT) ** 2
        return Transition(predicted, jacobians, noises * squares + self._drift * dt)


class _SteppedMatrices:
    """The user's F and Q at any dt: whole steps exactly, and the rest as F^f with noise f Q."""

    def __init__(self, motion: Motion) -> None:
        self.size = size = math.isqrt(len(motion.transition))
        if size**2 != len(motion.transition) or size < motion.dimensions:
            raise InputError(
                f"motion.transition must be a square matrix of at least {motion.dimensions} rows "
                f"(motion.dimensions), as one flat list; it has {len(motion.transition)} numbers"
            )
        if len(motion.process_noise) != size**2:
            raise InputError(
                f"motion.process_noise needs {size**2} numbers, as motion.transition has, "
                f"not {len(motion.process_noise)}"
            )
        self._step = motion.step
        self._transition = np.reshape(motion.transition, (size, size))
        noise = np.reshape(motion.process_noise, (size, size))
        rounding = 1e-6 * np.abs(noise).max()
        if np.abs(noise - noise.T).max() > rounding or np.linalg.eigvalsh(noise)[0] < -rounding:
            raise InputError("motion.process_noise must be symmetric and positive semi-definite")
        self._noise = (noise + noise.T) / 2

    def __call__(self, dt: float) -> tuple[Floats, Floats]:
        steps = dt / self._step
        if abs(steps - round(steps)) < 1e-6 * min(steps, 1.0):
            steps = round(steps)
        whole, fraction = int(steps), steps % 1
        total = self._power(fraction), fraction * self._noise
        doubled = self._transition, self._noise
        while whole:
            if whole & 1:
                total = _compose(total, doubled)
            doubled, whole = _compose(doubled, doubled), whole >> 1
        return total

    def _power(self, fraction: float) -> Floats:
        """Return F^fraction, or the straight line from I to F where F has no real power."""
        identity = np.eye(self.size)
        roots = np.linalg.eigvals(self._transition)
        if fraction == 0 or ((roots.real < 1e-9) & (np.abs(roots.imag) < 1e-9)).any():
            return np.asarray(identity + fraction * (self._transition - identity))
        from scipy.linalg import fractional_matrix_power  # slow to import, and rarely needed

        return np.array(fractional_matrix_power(self._transition, fraction).real)


def _compose(first: tuple[Floats, Floats], second: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    transition = second[0] @ first[0]
    if np.abs(transition).max() > _HUGE:
        return first
    noise = second[0] @ first[1] @ second[0].T + second[1]
    return transition, (noise + noise.T) / 2


class _CoordinatedTurn:
    """Constant speed and turn rate in the plane, each disturbed by white noise."""

    state_names: tuple[str, ...] = ("x", "y", "vx", "vy", "turn_rate")

    def __init__(self, motion: Motion) -> None:
        if motion.dimensions != 2:
            raise InputError("motion.model: coordinated_turn needs motion.dimensions: 2")
        self._motion = motion

    def predict(self, means: Floats, dt: float) -> Transition:
        # In complex numbers the velocity becomes v e^(i angle), and the position gains v arc.
        velocity, angle = means[:, 2] + 1j * means[:, 3], means[:, 4] * dt
        rotation = np.exp(1j * angle)
        small = np.abs(angle) < _SMALL_TURN
        divisor = np.where(small, 1.0, angle)
        arc = np.where(small, 1 + 0.5j * angle - angle**2 / 6, (rotation - 1) / (1j * divisor))
        arc_slope = np.where(
            small, 0.5j - angle / 3 - 0.125j * angle**2, (rotation - arc) / divisor
        )

        jacobians = np.tile(np.eye(5), (len(means), 1, 1))
        predicted = means.copy()
        predicted[:, 2:4] = 0.0
        for row, factor, slope in ((0, dt * arc, dt * arc_slope), (2, rotation, 1j * rotation)):
            terms = np.stack([factor, 1j * factor, dt * slope * velocity, factor * velocity], 1)
            jacobians[:, row, 2:], jacobians[:, row + 1, 2:] = terms.real[:, :3], terms.imag[:, :3]
            predicted[:, row] += terms.real[:, 3]
            predicted[:, row + 1] += terms.imag[:, 3]

        noises = np.zeros((1, 5, 5))
        noises[0, :4, :4] = _kinematics(2, self._motion, dt)[1]
        noises[0, 4, 4] = self._motion.turn_noise_density * dt
        return Transition(predicted, jacobians, noises)


class _PlugIn:
    """The user's model, with its results checked before compiled code reads them."""

    def __init__(self, config: Config) -> None:
        self._name = f"motion.model {config.motion.model!r}"
        self._model = build_plugin("motion.model", config.motion.model, config)
        self.state_names = names = tuple(getattr(self._model, "state_names", ()))
        positions = tuple("xyz"[: config.motion.dimensions])
        if names[: len(positions)] != positions or len(set(names)) < len(names):
            raise InputError(
                f"{self._name} needs distinct state_names that start with {positions} "
                f"(motion.dimensions), not {names}"
            )
        if not callable(getattr(self._model, "predict", None)):
            raise InputError(f"{self._name} needs a method predict(means, dt)")
        self.predict(np.ones((2, len(names))), 0.1)  # a wrong shape shows at the start

    def predict(self, means: Floats, dt: float) -> Transition:
        count, size = means.shape
        if count == 0:
            return Transition(means.copy(), np.eye(size)[None], np.eye(size)[None])
        try:
            predicted, jacobians, noises = self._model.predict(means.copy(), dt)
        except Exception as error:  # the user's code may raise anything
            raise InputError(f"{self._name}: {type(error).__name__}: {error}") from error
        shapes = (count, size, size), (1, size, size), (size, size)
        return Transition(
            checked_result(f"{self._name}: the means", predicted, (count, size)),
            checked_result(f"{self._name}: the jacobians", jacobians, *shapes).reshape(
                -1, size, size
            ),
            checked_result(f"{self._name}: the noises", noises, *shapes).reshape(-1, size, size),
        )
